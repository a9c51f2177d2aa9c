"""Whether a new file may take the place of an old one."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from openff_chargefit.errors import InputError, recorded
from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.formats.writers.holdings import Held, Text

Reader = Callable[[Path], Iterator[Held]]

_ROUNDING = 2e-4
"""Å."""


def other_kind(read: Reader, old: Path) -> str | None:
    """Why no results at all could replace the file, as far as its start tells."""

    def started() -> None:
        next(read(old), None)

    return _judged(old, started)


def is_users(read: Reader, old: Path) -> bool:
    """Whether the file has a molecule that this package did not make."""
    return bool(_judged(old, lambda: next(("theirs" for held in read(old) if not held.is_output), None)))


def loss(read: Reader, old: Path, new: Path, *, is_input: bool) -> str | None:
    """Why `new` must not replace `old`.

    A molecule that this package wrote can be made again, unless the file is an input too. So it only counts
    towards the number of molecules, and with the user's tags that it carries. Any other must be there whole.
    """

    def compared() -> str | None:
        following, count, outputs = read(new), 0, False
        labels, wanted = Counter[str](), list[tuple[str, int, str]]()
        for held in read(old):
            count += 1
            if held.is_output and not is_input:
                outputs = True
                labels.update(label for label, _ in held.data)
                wanted += [(held.name, hash(held.elements), label) for label, _ in held.data]
            elif missing := _missing(held, following):
                return f"the new file would lack {missing}"
        return _fewer(read(new), count, labels, wanted) if outputs else None

    return _judged(old, compared)


def _judged(old: Path, judge: Callable[[], str | None]) -> str | None:
    if not old.exists() or not old.stat().st_size:
        return None
    try:
        with recorded([]):
            return judge()
    except FileError:
        return "it is of another kind, or cannot be read"
    except InputError as error:
        return str(error)


def _missing(old: Held, following: Iterator[Held]) -> str | None:
    """An output keeps its input's order, so each molecule is looked for after the last one."""
    nearest = None
    for new in following:
        # Hydrogens that were added come last.
        count = len(old.elements)
        if not count or new.elements[:count] != old.elements or set(new.elements[count:]) - {1}:
            continue
        if not (part := _missing_part(old, new)):
            return None
        nearest = nearest or part
    name = shown(old.name) if old.name else "a molecule without a name"
    return f"{nearest} of {name}" if nearest else name


def _missing_part(old: Held, new: Held) -> str | None:
    def texts(held: Held) -> Counter[Text]:
        return Counter((*held.data, *held.details))

    if old.pose is not None and (
        new.pose is None or np.abs(new.pose[: len(old.pose)] - old.pose).max() > _ROUNDING
    ):
        return "the coordinates"
    if old.name not in ("", new.name):
        return "the name"
    return next((label for label, _ in texts(old) - texts(new)), None)


def _fewer(
    new: Iterator[Held], count: int, labels: Counter[str], wanted: list[tuple[str, int, str]]
) -> str | None:
    """Tags may have other values. In a library they must stay with their molecule's name or its elements."""
    found, keys = 0, set()
    for held in new:
        found += 1
        for label in (label for label, _ in held.data if label in labels):
            labels[label] -= 1
            keys |= {hash((held.name, label)), hash((hash(held.elements), label))}
    if found < count:
        return f"it holds {count:,} molecules, and the new file only {found:,}"
    for name, elements, label in wanted if count > 1 else ():
        if not keys & {hash((name, label)), hash((elements, label))}:
            return f"the new file would lack {label} of {shown(name)}"
    return next((f"the new file would lack {label} of a molecule" for label in +labels), None)
