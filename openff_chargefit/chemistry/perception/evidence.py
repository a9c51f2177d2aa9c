"""What a file states about a molecule, and what its user does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bond
from openff_chargefit.chemistry.molecule import atom_name, atomic_numbers, atoms_of, bonds_of, label
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, Note

AROMATIC = 1.5
"""The order of an aromatic or delocalised bond."""

GIVE_CHARGE = "Give the total charge with --charge (charge=), and --multiplicity for a radical."
GIVE_TEMPLATE = "Give the molecule's SMILES with --template (template=)"
CONFIRM = "confirm that with --multiplicity (multiplicity=)."
ADD_HYDROGENS = f"Hydrogens seem to be missing. {GIVE_TEMPLATE}, or add them to the file."
HYDROGENS_ADDED = Note(
    "hydrogens were missing and have been added after the other atoms, as the bonds ask.", "added hydrogens"
)

Notify = Callable[[str], None]
"""Takes a warning."""


class ResidueLabel(NamedTuple):
    name: str
    number: int | str = 1
    chain: str = ""
    insertion: str = ""
    hetero: bool = True


@dataclass(frozen=True)
class Given:
    """The user's options."""

    charge: int | None = None
    multiplicity: int | None = None
    template: Chem.Mol | None = None
    """Sanitised, with or without explicit hydrogens."""

    def check_total(self, total: int, what: str) -> None:
        if self.charge not in (None, total):
            raise InputError(
                f"{what} add up to {total:+}, but the total charge is given as {self.charge:+}. "
                "Correct the structure or the charge."
            )


@dataclass(frozen=True, eq=False)
class Evidence:
    """Leave out whatever the file does not state. Atoms count from 0, and a sequence has one item an atom."""

    numbers: Sequence[int]
    positions: Array | None = None
    """(atoms, 3), Å. A drawing, or all zeros, is recognised as such."""
    bonds: Sequence[Bond] | None = None
    """Without them, the distances decide."""
    orders: Sequence[float | None] | None = None
    """For each of `bonds`: 1, 2, 3, `AROMATIC`, or `None` if it is not stated."""
    formal_charges: Sequence[int] | None = None
    unpaired: Mapping[int, int] = field(default_factory=dict)
    """The electrons of the atoms that are marked as radicals or carbenes."""
    charge: int | None = None
    """The total, if the file declares it. The sum of partial charges is no such declaration."""
    disputed_charge: int | None = None
    """A total that the file declares against its own formal charges. The user has to settle that."""
    multiplicity: int | None = None
    partial_charges: Sequence[float] | None = None
    """May be all zero, or hold NaN."""
    suggested_charge: int | None = None
    """A total that counts no more than the sum of partial charges, for which it stands in."""

    names: Sequence[str] | None = None
    residues: Sequence[ResidueLabel] | None = None
    types: Sequence[str] | None = None
    """SYBYL or force-field types, which a mol2 output keeps. They need `names` and `residues`."""
    neighbours: Mapping[int, int] = field(default_factory=dict)
    """How many neighbours, hydrogens included, an atom's type stands for."""

    all_bonds: bool = True
    """False if `bonds` may leave some out, as a PDB file's CONECT records do."""
    all_charges: bool = False
    """Whether a formal charge of 0 is a statement, as in an SDF, rather than an empty column."""
    all_hydrogens: bool = False
    """Whether no hydrogen can be missing, as in a topology or a finished calculation."""
    deliberate: bool = False
    """Whether the multiplicity is the user's or a finished calculation's, and no converter's default."""
    molecule: Chem.Mol | None = None
    """These atoms as RDKit read them. Their names, isotopes, wedges, tags and conformers are kept."""
    template: Chem.Mol | None = None
    """The file's own, which the user's goes before."""
    incomplete: str = ""
    """If the atoms are known not to be a whole molecule: what to say where no template completes them."""

    @classmethod
    def of(cls, molecule: Chem.Mol) -> "Evidence":
        """What an RDKit molecule states. It need not be sanitised."""
        atoms, bonds = atoms_of(molecule), bonds_of(molecule)
        known = (1, AROMATIC, 2, 3)
        return cls(
            atomic_numbers(molecule),
            molecule.GetConformer().GetPositions() if molecule.GetNumConformers() else None,
            [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in bonds] or None,
            [order if (order := bond.GetBondTypeAsDouble()) in known else None for bond in bonds] or None,
            [atom.GetFormalCharge() for atom in atoms],
            {a.GetIdx(): a.GetNumRadicalElectrons() for a in atoms if a.GetNumRadicalElectrons()},
            names=[atom_name(atom) for atom in atoms],
            all_charges=True,
            molecule=molecule,
        )

    def label(self, atom: int) -> str:
        return label(self.numbers, atom, self.names)

    @property
    def formal_total(self) -> int | None:
        """The sum of the formal charges, if the file has any."""
        if self.formal_charges is None or not (self.all_charges or any(self.formal_charges)):
            return None
        return sum(self.formal_charges)

    @property
    def partial_total(self) -> int | None:
        """The sum of the partial charges, if there are any and it is a whole number."""
        if self.partial_charges is None or not np.any(self.partial_charges):
            return self.suggested_charge
        total = sum(self.partial_charges)
        return round(total) if abs(total) < 1e6 and abs(total - round(total)) < 0.05 else None
