"""Values taken from a stored result, checked. Each raises `ChargeFitError` with the place and the cause."""

from collections.abc import Collection
from typing import Any

import numpy as np

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

_KINDS = {str: "text", int: "a whole number", bool: "true or false", list: "a list", dict: "an object"}


def typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise InputError(f"{what} must be {_KINDS[kind]}")
    return value


def entries(
    value: Any, what: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """An object with these keys. Another key may be a misspelt one, whose value would be lost."""
    for key in typed(value, dict, what):
        if key not in required and key not in optional:
            raise InputError(f"{what} has the unknown entry {key[:40]!r}")
    for key in required:
        if key not in value:
            raise InputError(f"{what} lacks the entry {key!r}")
    return value


def whole(value: Any, what: str, lowest: int, highest: int) -> int:
    if not lowest <= typed(value, int, what) <= highest:
        raise InputError(f"{what} must be from {lowest} to {highest}")
    return value


def indices(value: Any, what: str, atoms: int) -> Indices:
    return np.array(
        [whole(i, f"each of {what}", 0, atoms - 1) for i in typed(value, list, what)], dtype=np.intp
    )


def numbers(value: Any, what: str, *shape: int) -> Array:
    try:
        table = np.array(value, dtype=object)
        if not table.size and 0 in shape:
            return np.zeros(shape)
        plain = table.shape == shape and {type(entry) for entry in table.ravel()} <= {int, float}
        if plain and np.isfinite(array := table.astype(float)).all():
            return array
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{what} must be {' × '.join(map(str, shape)) or 1} finite number{'s' * bool(shape)}")


def chosen(value: Any, what: str, choices: dict[str, Any]) -> Any:
    if typed(value, str, what) not in choices:
        raise InputError(f"{what} cannot be {value[:40]!r}")
    return choices[value]
