"""One pass of a fit: what it may change, what it keeps equal, and what it restrains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from openff_chargefit.fitting.restraints import SELECTIONS, Restraint
from openff_chargefit.options.checks import one_of, refusal
from openff_chargefit.options.part import Part


@dataclass(frozen=True)
class Stage(Part):
    restraint: Restraint | None = None
    atoms: str = "all"
    """The atoms that are fitted. The others keep the charges of the stage before."""
    symmetry: str = "equivalenced"
    """Equivalent atoms are "equivalenced" in the fit, "averaged" after it, or left "free"."""
    exempt: str = "none"
    """Atoms that `symmetry` leaves free."""

    def __post_init__(self) -> None:
        if self.restraint is not None and not isinstance(self.restraint, Restraint):
            raise refusal("restraint", self.restraint, "a Harmonic, a Hyperbolic or None")
        for name, choices in (
            ("atoms", SELECTIONS),
            ("symmetry", ("equivalenced", "averaged", "free")),
            ("exempt", SELECTIONS),
        ):
            object.__setattr__(self, name, one_of(*choices)(name, getattr(self, name)))

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | {"restraint": self.restraint and self.restraint.describe(numbers)}
