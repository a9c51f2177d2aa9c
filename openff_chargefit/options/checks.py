"""What each option may be. A value is checked where it is given, long before it is used."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

from openff_chargefit.errors import ChargeFitError, unknown

MAX_CONFORMERS = 1000
MOMENTS = ("none", "dipole", "quadrupole", "octupole")

Check = Callable[[str, Any], Any]


def checked_option(name: str, value: Any) -> Any:
    """The value in its plain form."""
    return _CHECKS[name](name, value) if name in _CHECKS else value


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def refusal(name: str, value: Any, wanted: str) -> ChargeFitError:
    shown = repr(value)
    return ChargeFitError(
        f"`{name}` must be {wanted}, not {shown if len(shown) < 80 else type(value).__name__}."
    )


def _between(low: float, high: float, unit: str = "") -> Check:
    def check(name: str, value: Any) -> float:
        if not is_number(value) or not low <= value <= high:
            raise refusal(name, value, f"a number from {low:g} to {high:g}{unit}")
        return float(value)

    return check


def _whole(low: int, high: int) -> Check:
    def check(name: str, value: Any) -> int:
        if not is_whole(value) or not low <= value <= high:
            raise refusal(name, value, f"a whole number from {low} to {high}")
        return int(value)

    return check


def one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            raise unknown(f"value of `{name}`,", value, choices)
        return value.lower()

    return check


def _listed(name: str, value: Any, wanted: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping):
        raise refusal(name, value, wanted)
    try:
        return list(value)
    except TypeError:
        raise refusal(name, value, wanted) from None


def _flag(name: str, value: Any) -> bool:
    if type(value).__name__ != "bool":  # NumPy's has that name too.
        raise refusal(name, value, "True or False")
    return bool(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refusal(name, value, "a string")
    return value


def _conformers(name: str, value: Any) -> Any:
    wanted = "a count, 'input', or a list of coordinate arrays"
    if isinstance(value, numbers.Number):
        return _whole(1, MAX_CONFORMERS)(name, value)
    if isinstance(value, str):
        return one_of("input")(name, value)
    given = _listed(name, value, wanted)
    if not given:
        raise refusal(name, value, wanted)
    return (value,) if len(getattr(value, "shape", ())) == 2 else tuple(given)


def _shells(name: str, value: Any) -> tuple[float, ...]:
    shells = tuple(_between(0.1, 20)(name, shell) for shell in _listed(name, value, "a list of numbers"))
    if not 0 < len(shells) <= 100:
        raise refusal(name, value, "a list of 1 to 100 numbers")
    return shells


def _radii(name: str, value: Any) -> str | dict[str, float]:
    from openff_chargefit.chemistry.elements import NUMBERS

    if isinstance(value, str):
        return one_of("mk", "chelpg", "chelp", "crc")(name, value)
    if not isinstance(value, Mapping):
        raise refusal(name, value, "the name of a table, or radii by element, such as {'Br': 1.85}")
    for element in value:
        if str(element).capitalize() not in NUMBERS:
            raise ChargeFitError(f"`radii` has the key {element!r}, which is not an element's symbol.")
    return {key.capitalize(): _between(0.1, 10, " Å")(f"radii[{key!r}]", value[key]) for key in value}


def _probe(name: str, value: Any) -> tuple[float, float]:
    wanted = "(Rmin/2 in Å, ε in kJ/mol)"
    pair = _listed(name, value, wanted)
    if len(pair) != 2:
        raise refusal(name, value, wanted)
    return _between(0.5, 5, " Å")("probe[0]", pair[0]), _between(1e-4, 100, " kJ/mol")("probe[1]", pair[1])


def _solvent(name: str, value: Any) -> str | float:
    return value.lower() if isinstance(value, str) else _between(1, 1e6, " or a solvent's name")(name, value)


def _weights(name: str, value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return one_of("boltzmann")(name, value)
    wanted = "'boltzmann', or a list of numbers that are not negative and not all zero"
    weights = _listed(name, value, wanted)
    if not all(is_number(weight) and weight >= 0 for weight in weights) or not any(weights):
        raise refusal(name, value, wanted)
    return tuple(map(float, weights))


def _constraints(name: str, value: Any) -> tuple[Any, ...]:
    from openff_chargefit.options.constraints import Constraint

    wanted = "a list of FixedCharge, GroupSum and EqualCharges"
    given = [value] if isinstance(value, Constraint) else _listed(name, value, wanted)
    for constraint in given:
        if not isinstance(constraint, Constraint):
            raise refusal(name, constraint, wanted)
    return tuple(given)


def _folder(name: str, value: Any) -> str | bool:
    if value is False:
        return False
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise refusal(name, value, "a folder, or False for no cache")
    return os.fspath(value)


_CHECKS: dict[str, Check] = {
    "cache": _folder,
    "charge": _whole(-200, 200),
    "conformer_weights": _weights,
    "conformers": _conformers,
    "constraints": _constraints,
    "delta": _between(0, 1),
    "density": _between(1e-3, 100, " points/Å²"),
    "exact_moments": one_of(*MOMENTS, "auto-dipole", "auto-quadrupole"),
    "hydrogen_dipoles": one_of("bond", "free"),
    "hydrogen_restraint": _between(0, 1e3),
    "inner": _between(0.05, 20),
    "isodensity": _between(1e-6, 1e-2, " e/bohr³"),
    "level": _text,
    "max_memory": _between(1e-6, 1e6, " GB"),
    "multiplicity": _whole(1, 50),
    "optimize": one_of("xtb", "qm", "auto"),
    "outer": _between(0.05, 20),
    "padding": _between(0.1, 100, " Å"),
    "points": one_of("mk", "chelpg", "chelp", "a", "b", "c", "d"),
    "probe": _probe,
    "radii": _radii,
    "rank": _whole(1, 4),
    "reach": _between(0.5, 20, " Å"),
    "resolution": _between(0.5, 5),
    "scale": _between(0.1, 10),
    "screen": one_of("all", "p-block"),
    "shells": _shells,
    "solvent": _solvent,
    "spacing": _between(0.02, 5, " Å"),
    "strength": _between(0, 1e3),
    "symmetrize": _flag,
    "temperature": _between(1, 1e4, " K"),
    "tightness": _between(1e-4, 10, " e"),
}
