"""The checks of the options whose values are more than a number or a word."""

import math
import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from openff_chargefit.core.checks import between, is_number, listed, one_of, refusal, whole
from openff_chargefit.errors import InputError
from openff_chargefit.options.constraints import Constraint

MAX_CONFORMERS = 1000
SITE_NAMES = ("halogens", "lone-pairs")


def conformers(name: str, value: Any) -> Any:
    wanted = "a count, 'ensemble', 'input', 'backbones', or a list of coordinate arrays"
    if isinstance(value, numbers.Number):
        return whole(1, MAX_CONFORMERS)(name, value)
    if isinstance(value, str):
        return one_of("ensemble", "input", "backbones")(name, value)
    given = listed(name, value, wanted)
    if not given:
        raise refusal(name, value, wanted)
    return (value,) if len(getattr(value, "shape", ())) == 2 else tuple(given)


def template(name: str, value: Any) -> Any:
    from openff_chargefit.chemistry.molecule import is_molecule

    if not (isinstance(value, str | os.PathLike) or is_molecule(value)):
        raise refusal(name, value, "a SMILES string, an RDKit or OpenFF molecule, or a file")
    return value


def fragments(name: str, value: Any) -> str | bool:
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    if type(value).__name__ != "bool":  # NumPy's has that name too.
        raise refusal(name, value, "True, False or 'auto'")
    return bool(value)


def symmetrize(name: str, value: Any) -> str | bool:
    if isinstance(value, str) and value.lower() == "graph":
        return "graph"
    if type(value).__name__ != "bool":
        raise refusal(name, value, "True or False, or 'graph'")
    return bool(value)


def keep(name: str, value: Any) -> Any:
    """Charges become a tuple of floats. Force fields are checked where they are loaded."""
    wanted = (
        "a SMIRNOFF force field, its file's name, a list of them, or charges with NaN on the atoms to fit"
    )
    if isinstance(value, str | os.PathLike) or hasattr(value, "registered_parameter_handlers"):
        return value
    given = [_in_e(name, entry) for entry in listed(name, value, wanted)]
    plain = [isinstance(entry, numbers.Real) and not isinstance(entry, bool) for entry in given]
    if not given or any(plain) != all(plain):
        raise refusal(name, value, wanted)
    if any(plain) and not all(math.isnan(charge) or abs(charge) <= 20 for charge in given):
        raise refusal(name, value, "charges of at most 20 e, with NaN on the atoms to fit")
    return tuple(map(float, given)) if any(plain) else tuple(given)


def is_charges(kept: Any) -> bool:
    """Whether a checked `keep` holds the user's own charges."""
    return isinstance(kept, tuple) and isinstance(kept[0], float)


def _in_e(name: str, entry: Any) -> Any:
    try:
        if hasattr(entry, "value_in_unit") and entry.unit.get_name() == "elementary charge":
            return entry.value_in_unit(entry.unit)
        return entry.m_as("elementary_charge") if hasattr(entry, "m_as") else entry
    except TypeError:
        raise InputError(f"`{name}` has a unit that is not a charge.") from None


def virtual_sites(name: str, value: Any) -> Any:
    """Force fields are checked where they are loaded."""
    sources = []
    for own in site_sources(value):
        word = own.strip().lower().replace("_", "-") if isinstance(own, str) else None
        if word in SITE_NAMES:
            sources += [word] * (word not in sources)
            continue
        if word and re.fullmatch("[a-z -]{1,80}", word) and not Path(own).exists():
            raise InputError(
                f"`{name}`: {own!r:.80} is neither a file nor a built-in kind of site. Those are "
                f"{' and '.join(map(repr, SITE_NAMES))}."
            )
        sources.append(own)
    if not sources:
        raise refusal(name, value, "'halogens', 'lone-pairs', a SMIRNOFF force field, or a list of them")
    return sources[0] if len(sources) == 1 else tuple(sources)


def site_sources(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def is_site_name(source: Any) -> bool:
    """Whatever files there are. A file of such a name is a `Path`, or "./halogens"."""
    return isinstance(source, str) and source in SITE_NAMES


def shells(name: str, value: Any) -> tuple[float, ...]:
    found = tuple(between(0.1, 20)(name, shell) for shell in listed(name, value, "a list of numbers"))
    if not 0 < len(found) <= 100:
        raise refusal(name, value, "a list of 1 to 100 numbers")
    return found


def radii(name: str, value: Any) -> str | dict[str, float]:
    from openff_chargefit.chemistry.elements import NUMBERS

    if isinstance(value, str):
        return one_of("mk", "chelpg", "chelp", "crc")(name, value)
    if not isinstance(value, Mapping):
        raise refusal(name, value, "the name of a table, or radii by element, such as {'Br': 1.85}")
    for element in value:
        if str(element).capitalize() not in NUMBERS:
            raise InputError(f"`radii` has the key {element!r}, which is not an element's symbol.")
    return {key.capitalize(): between(0.1, 10, " Å")(f"radii[{key!r}]", value[key]) for key in value}


def probe(name: str, value: Any) -> tuple[float, float]:
    wanted = "(Rmin/2 in Å, ε in kJ/mol)"
    pair = listed(name, value, wanted)
    if len(pair) != 2:
        raise refusal(name, value, wanted)
    return between(0.5, 5, " Å")("probe[0]", pair[0]), between(1e-4, 100, " kJ/mol")("probe[1]", pair[1])


def solvent(name: str, value: Any) -> str | float:
    return value.lower() if isinstance(value, str) else between(1, 1e6, " or a solvent's name")(name, value)


def weights(name: str, value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return one_of("boltzmann")(name, value)
    wanted = "'boltzmann', or a list of numbers that are not negative and not all zero"
    found = listed(name, value, wanted)
    if not all(is_number(weight) and weight >= 0 for weight in found) or not any(found):
        raise refusal(name, value, wanted)
    return tuple(map(float, found))


def constraints(name: str, value: Any) -> tuple[Any, ...]:
    wanted = "a list of FixedCharge, GroupSum and EqualCharges"
    given = [value] if isinstance(value, Constraint) else listed(name, value, wanted)
    for constraint in given:
        if not isinstance(constraint, Constraint):
            raise refusal(name, constraint, wanted)
    return tuple(given)


def folder(name: str, value: Any) -> str | bool:
    if value is False:
        return False
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refusal(name, value, "a folder, or False for no cache")
    return os.fspath(value)
