"""GDAC as a method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from rdkit import Chem

from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.model import TypedMolecule
from openff_chargefit.equalisation.parameter_sets import Parameters, find_parameters
from openff_chargefit.errors import InputError
from openff_chargefit.methods.base import DirectMethod
from openff_chargefit.options.settings import Settings
from openff_chargefit.sampling.conformer_data import ConformerData


@dataclass(frozen=True)
class Gdac(DirectMethod):
    """Charges from electronegativities."""

    needs_quantum_data: ClassVar[bool] = False
    uses_own_coordinates: ClassVar[bool] = True

    name: str
    """Also that of its atom types, and of the built-in parameters for them."""
    summary: str = ""
    citation: str = ""
    level: str = DirectMethod.level
    parameters: Parameters | None = field(default=None, hash=False)
    """The user's."""
    typed: TypedMolecule | None = field(default=None, compare=False)

    @property
    def atom_types(self) -> tuple[str, ...] | None:
        return self.typed.types if self.typed else None

    def options(self) -> set[str]:
        return super().options() | {"parameters"}

    def with_options(self, settings: Settings) -> Self:
        given = None if settings.parameters is None else find_parameters(settings.parameters)
        if given and given.types != self.name:
            raise InputError(
                f"`parameters` is for the atom types of {given.types!r}. Use that method, not {self.name!r}."
            )
        return replace(self, parameters=given, level=settings.level or self.level)

    def for_molecule(self, molecule: Chem.Mol) -> Self:
        return replace(self, typed=TypedMolecule(molecule, self.parameters or self.name))

    def resolved(self, numbers: Sequence[int]) -> dict[str, Any]:
        # The values that were used, in a form that `parameters` takes again.
        return {"parameters": self.parameters.to_plain(only=self.atom_types)} if self.parameters else {}

    def charges(self, molecule: Chem.Mol, conformers: Array, quantum: Sequence[ConformerData]) -> Array:
        assert self.typed
        return self.typed.charges(conformers)
