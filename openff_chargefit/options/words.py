"""From the words of a command line to the values of options."""

import re
from collections.abc import Callable
from typing import Any

from openff_chargefit.errors import InputError
from openff_chargefit.options.checks import SITE_NAMES
from openff_chargefit.options.constraints import EqualCharges, FixedCharge, GroupSum

_MAX_RANGE = 100_000


def word_or_none(text: str) -> str | None:
    return None if text.lower() == "none" else text


def number_or_word(text: str) -> Any:
    """The options' own checks then say what is wrong with either."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def numbers_or_word(text: str) -> Any:
    values = [number_or_word(word.strip()) for word in text.split(",")]
    return text if values == [text] else values


def radii(texts: list[str]) -> Any:
    pairs = [word.partition("=") for text in texts for word in text.split(",")]
    if len(pairs) == 1 and not pairs[0][1]:
        return texts[0]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--radii takes either the name of a table, or radii such as Br=1.85,I=1.98.")
    return {element.strip(): number_or_word(radius) for element, _, radius in pairs}


def site_words(texts: list[str]) -> list[str]:
    """Commas part the built-in names, but may be part of a file's."""
    parted = [[word.strip() for word in text.split(",")] for text in texts]
    return [
        word
        for text, own in zip(texts, parted, strict=True)
        for word in (own if own[0].lower() in SITE_NAMES else [text])
    ]


def _atoms(text: str) -> str | list[int]:
    if not re.fullmatch(r"[-0-9,\s]*", text):
        return text
    atoms: list[int] = []
    for word in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*", word)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MAX_RANGE:
            raise InputError(f"{text!r} is not a list of atoms, such as 0,3,5-7, nor a SMARTS pattern.")
        atoms += range(int(match[1]), int(match[2] or match[1]) + 1)
    return atoms


def with_charge(kind: type[FixedCharge | GroupSum]) -> Callable[[list[str]], Any]:
    def constraint(text: str) -> FixedCharge | GroupSum:
        # The last sign, as a SMARTS pattern may hold double bonds.
        atoms, sign, charge = text.rpartition("=")
        if not sign or isinstance(value := number_or_word(charge), str):
            raise InputError(f"{text!r} must be ATOMS=CHARGE, such as 0,1=-0.5 or '[OX1:1]=-0.5'.")
        return kind(_atoms(atoms), value)

    return lambda texts: list(map(constraint, texts))


def equal_charges(texts: list[str]) -> list[EqualCharges]:
    return [EqualCharges(_atoms(text)) for text in texts]
