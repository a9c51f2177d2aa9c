"""Constraints that a user puts on the charges."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from openff_chargefit.core.checks import is_number, is_whole, refusal
from openff_chargefit.errors import InputError

Selection = str | Iterable[int]
Atoms = Selection | Mapping[int, Selection]
"""Indices from 0, or a SMARTS pattern. In a joint fit, also {a molecule's index: either of those}."""


@dataclass(frozen=True)
class Constraint:
    atoms: Any

    def __post_init__(self) -> None:
        name = f"{type(self).__name__}.atoms"
        if not isinstance(self.atoms, Mapping):
            object.__setattr__(self, "atoms", _selection(name, self.atoms))
        elif self.atoms and all(is_whole(key) and key >= 0 for key in self.atoms):
            object.__setattr__(
                self, "atoms", {int(key): _selection(name, self.atoms[key]) for key in self.atoms}
            )
        else:
            raise refusal(name, self.atoms, "keyed by the molecules' indices, from 0")

    def _keep_number(self, field: str) -> None:
        if not is_number(value := getattr(self, field)) or abs(value) > 200:
            raise refusal(f"{type(self).__name__}.{field}", value, "a plain number, in e")
        object.__setattr__(self, field, float(value))


@dataclass(frozen=True)
class FixedCharge(Constraint):
    """Each of the atoms has this charge, in e."""

    charge: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep_number("charge")


@dataclass(frozen=True)
class GroupSum(Constraint):
    """The charges of the atoms add up to `total`, in e: for a SMARTS pattern, in each match."""

    total: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep_number("total")


@dataclass(frozen=True)
class EqualCharges(Constraint):
    """The atoms have one charge: in each match, or across the matches of a pattern for a single atom."""


def _selection(name: str, atoms: Any) -> str | tuple[int, ...]:
    if isinstance(atoms, str):
        return atoms
    wanted = "a SMARTS pattern or a list of atom indices, from 0"
    try:
        indices = [atoms] if is_whole(atoms) else list(atoms)
    except TypeError:
        raise refusal(name, atoms, wanted) from None
    if not indices or not all(is_whole(index) and index >= 0 for index in indices):
        raise refusal(name, atoms, wanted)
    if len(set(indices)) < len(indices):
        raise InputError(f"`{name}` lists an atom twice: {atoms!r}.")
    return tuple(map(int, indices))
