"""One pass of a fit: what it may change, what it keeps equal, and what it restrains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from openff_chargefit.core.checks import one_of, refusal
from openff_chargefit.fitting.restraints import SELECTIONS, Restraint
from openff_chargefit.options.part import Part


@dataclass(frozen=True)
class Stage(Part):
    restraint: Restraint | None = None
    atoms: Annotated[str, one_of(*SELECTIONS)] = "all"
    """The atoms that are fitted. The others keep the charges of the stage before."""
    symmetry: Annotated[str, one_of("equivalenced", "averaged", "free")] = "equivalenced"
    """Equivalent atoms are "equivalenced" in the fit, "averaged" after it, or left "free"."""
    exempt: Annotated[str, one_of(*SELECTIONS)] = "none"
    """Atoms that `symmetry` leaves free."""

    def __post_init__(self) -> None:
        if self.restraint is not None and not isinstance(self.restraint, Restraint):
            raise refusal("restraint", self.restraint, "a Harmonic, a Hyperbolic or None")
        super().__post_init__()

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | {"restraint": self.restraint and self.restraint.describe(numbers)}
