"""Facts about elements."""

from rdkit import Chem

_TABLE = Chem.GetPeriodicTable()
_NON_METALS = frozenset(
    {1, 2, 5, 6, 7, 8, 9, 10, 14, 15, 16, 17, 18, 32, 33, 34, 35, 36, 51, 52, 53, 54, 85, 86}
)
_PERIOD_ENDS = (2, 10, 18, 36, 54, 86, 118)

NUMBERS = {_TABLE.GetElementSymbol(number): number for number in range(1, 119)}


def symbol(number: int) -> str:
    return _TABLE.GetElementSymbol(int(number))


def covalent_radius(number: int) -> float:
    """Ångström."""
    return _TABLE.GetRcovalent(int(number))


def period(number: int) -> int:
    return next(row for row, end in enumerate(_PERIOD_ENDS, 1) if number <= end)


def is_metal(number: int) -> bool:
    return number not in _NON_METALS


def in_p_block(number: int) -> bool:
    """Helium counts, with the other noble gases."""
    return number == 2 or (number > 4 and _PERIOD_ENDS[period(number) - 1] - number < 6)


def is_transition_metal(number: int) -> bool:
    """The d and f blocks."""
    return number > 20 and not in_p_block(number) and number - _PERIOD_ENDS[period(number) - 2] > 2
