"""Checks of plain values. A check takes a name and a value, and gives the value in its plain form."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from openff_chargefit.errors import InputError, unknown

Check = Callable[[str, Any], Any]


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def refusal(name: str, value: Any, wanted: str) -> InputError:
    shown = repr(value)
    return InputError(f"`{name}` must be {wanted}, not {shown if len(shown) < 80 else type(value).__name__}.")


def between(low: float, high: float, unit: str = "") -> Check:
    def check(name: str, value: Any) -> float:
        if not is_number(value) or not low <= value <= high:
            raise refusal(name, value, f"a number from {low:g} to {high:g}{unit}")
        return float(value)

    return check


def whole(low: int, high: int) -> Check:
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


def listed(name: str, value: Any, wanted: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping):
        raise refusal(name, value, wanted)
    try:
        return list(value)
    except TypeError:
        raise refusal(name, value, wanted) from None


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise refusal(name, value, "a string")
    return value
