"""What a fit of a capped residue gives."""

import os
from dataclasses import dataclass

from openff_chargefit.chemistry.caps import Caps
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.result import ChargeResult, Geometry


@dataclass(frozen=True, repr=False)
class ResidueResult:
    """The charges of a residue without its caps. Immutable."""

    capped: ChargeResult
    """The fit of the whole capped molecule. For a repeat unit, that is a long chain."""
    caps: Caps
    """The atoms of each cap, as indices in the capped molecule."""
    oligomers: tuple[ChargeResult, ...] = ()
    """For a repeat unit, the chains of one repeat, two and so on, as far as they need fits of their own."""

    @property
    def name(self) -> str:
        return self.capped.name

    @property
    def method(self) -> str:
        return self.capped.method

    @property
    def atoms(self) -> tuple[int, ...]:
        """The residue's atoms, as rising indices in the capped molecule."""
        return tuple(sorted(set(range(len(self.capped.charges))).difference(*self.caps)))

    @property
    def charges(self) -> Array:
        """(atoms,), e. They add up to the residue's formal charge."""
        charges = self.capped.charges[list(self.atoms)]
        charges.flags.writeable = False
        return charges

    def write(self, path: str | os.PathLike[str], geometry: Geometry | None = None) -> None:
        """Write the file whole or not at all. The extension picks the format: offxml, mol2, json or csv."""
        from openff_chargefit.formats.writers import write_results

        write_results(path, [self], geometry=geometry)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "ResidueResult":
        """The residue that was written to a JSON file."""
        from openff_chargefit.formats.results_json import load_one

        return load_one(path, ResidueResult)

    def __repr__(self) -> str:
        total = round(self.charges.sum(), 4) + 0
        return f"<ResidueResult of {self.name}: {self.method}, {len(self.atoms)} atoms, charge {total:g}>"


Result = ChargeResult | ResidueResult


def checked_repeat_unit(unit: ResidueResult) -> ResidueResult:
    """Its caps are the rest of a chain, so they need not be neutral. The unit has its formal charge."""
    record, atoms = unit.capped._record.unscaled(), list(unit.atoms)
    formal = sum(record.molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in atoms)
    if not atoms or not unit.oligomers or abs(record.folded_charges()[atoms].sum() - formal) > 1e-6:
        raise InputError("the repeat unit's charges do not add up to its formal charge")
    return unit
