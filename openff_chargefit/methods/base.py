"""What a method tells the steps about itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, ClassVar, Self

from rdkit import Chem

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.models.charges import Model, PointCharges
from openff_chargefit.options.declaration import Scope
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import options_of
from openff_chargefit.sampling.conformer_data import ConformerData


class BaseMethod:
    """The steps ask a method what it needs. They never ask for its name."""

    needs_quantum_data: ClassVar[bool] = True
    """If not, no SCF is run, and `level` serves only `optimize="qm"`."""
    fits_potential: ClassVar[bool] = False
    """Whether it goes through the solver, and so can meet constraints."""
    uses_own_coordinates: ClassVar[bool] = False
    """Whether the input's coordinates are the default, in place of a conformer that is made."""

    name: str
    summary: str = ""
    citation: str = ""
    level: str = "hf/6-31g*"
    solvent: str | float | None = None
    delta: float | None = None
    """The share of the solvated charges, the rest being the gas phase's. `None` for a single phase."""
    model: Model = PointCharges()

    @property
    def frame_free(self) -> bool:
        """Whether the charges are the same however the molecule is turned."""
        return True

    @property
    def needs_past_points(self) -> str | None:
        """What it needs that a file of potential points does not hold."""
        return "the wavefunction"

    @property
    def fits_point_charges(self) -> bool:
        """To a potential, and nothing else: only such charges carry over from a fragment."""
        return False

    @property
    def takes_estimates(self) -> bool:
        """Whether a conformer's potential is enough for it, so that GFN2-xTB can stand in for an SCF."""
        return False

    def options(self) -> set[str]:
        """The options that it takes."""
        return options_of(Scope.ALL) | (options_of(Scope.QUANTUM) if self.needs_quantum_data else set())

    def with_options(self, settings: Settings) -> Self:
        """A copy that has the values of the options that it takes."""
        changed = copy(self)
        vars(changed).update(settings.only(("level", "solvent", "delta")).given)
        return changed

    def for_molecule(self, molecule: Chem.Mol) -> Self:
        """Made ready for one molecule. It refuses here what it cannot do, before any long work."""
        return self

    def parts(self, numbers: Sequence[int]) -> dict[str, Any]:
        """For the provenance: what it is made of."""
        return {}

    def resolved(self, numbers: Sequence[int]) -> dict[str, Any]:
        """For the provenance: the values that it uses for its own options."""
        return {}

    def check_charges_alone(self, holder: str, other_way: str = "") -> None:
        """Refuses to give `holder` charges that are wrong without their multipoles."""
        if self.model.has_multipoles:
            raise InputError(
                f"{holder} holds only charges, but those of {self.name!r} go with atomic dipoles and "
                f"quadrupoles, and would be wrong alone. Use the method 'mame-charges'{other_way}."
            )


class DirectMethod(BaseMethod, ABC):
    """A method that fits nothing. The steps average its charges over conformers and equivalent atoms."""

    @property
    def atom_types(self) -> tuple[str, ...] | None:
        """For the provenance: those of the molecule that it was made ready for."""
        return None

    @abstractmethod
    def charges(self, molecule: Chem.Mol, conformers: Array, quantum: Sequence[ConformerData]) -> Array:
        """(conformers, atoms), e, for (conformers, atoms, 3) in Å.

        `quantum` has an entry for each conformer of each component, if the method needs quantum data.
        """
