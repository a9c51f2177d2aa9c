"""The bonds that join a force field's residues, and the backbone atoms at their ends."""

from dataclasses import dataclass

from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bond, pair
from openff_chargefit.chemistry.molecule import all_matches, bonds_of

RESIDUE_LINK = "residue_link"
"""A bond with this property parts two residues, each of which has a whole charge."""

_STRAINED_RING = 7
"""Atoms. In a ring up to this size an amide is cis, and no link of a chain."""

_ALPHA = Chem.MolFromSmarts("[#7;A]-[CX4,$([CX3]=[#6])]-[$([CX3]=[O,S])]")
_ACYL_N, _AMIDE_C = "[$([NX3]-[CX3]=O)]", "[$([CX3](=O)-[NX3])]"
_LONGER = [Chem.MolFromSmarts(f"{_ACYL_N}{'-[CX4]' * count}-{_AMIDE_C}") for count in (2, 3)]
# Not a carbamate, a urea, an imide, a hydrazide or a hydroxamic acid.
_AMIDE = Chem.MolFromSmarts(
    "[CX3;$(C(=O)-[#6,#1])]-[NX3+0;!$(N~[!#6;!#1]);!$(N(-[#6]=,#[!#6])-[#6]=,#[!#6])]"
)
_CYSTEINE_S = "[$([SX2+0]-[CX4H2]-[CX4H1](-[#7])-[CX3]=[O,S])]"
_CYSTINE = Chem.MolFromSmarts(f"{_CYSTEINE_S}-{_CYSTEINE_S}")
_PHOSPHODIESTER = Chem.MolFromSmarts(
    "[$([OX2]-[CX4]1[#6][#6][#8][#6]1)]-[$([PX4](-[OX2]-[CX4H1])-[OX2]-[CX4;H2,H3])]"
)
_JOINT = Chem.MolFromSmarts("[$([CX3]=[O,S]),SX2]-[$([NX3,OX2,SX2;+0]-[#6]);!$(*~[!#1;!#6;!#16])]")
_CENTRE = Chem.MolFromSmarts("[$([CX4,$([CX3]=[#6])](-[N,$([OX2]-[CX3]=O)])-[CX3]=[O,S])]")


@dataclass(frozen=True)
class Links:
    backbones: frozenset[tuple[int, ...]]
    """The path from N to the carbonyl C of each amino acid."""
    ends: frozenset[int]
    """Their first and last atoms."""
    amides: frozenset[Bond]
    """(C, N) of the plain amides with an atom in `ends`."""
    disulfides: frozenset[Bond]
    """Between two cysteines."""
    phosphodiesters: frozenset[Bond]
    """(O3′, P)."""

    def joins(self, first: int, second: int) -> bool:
        kinds = self.amides, self.disulfides, self.phosphodiesters
        return any((first, second) in kind or (second, first) in kind for kind in kinds)


def links_of(molecule: Chem.Mol) -> Links:
    backbones = set(all_matches(molecule, _ALPHA))
    # A side chain's amide also lies two or three carbons from the backbone's.
    taken = {atom for path in backbones for atom in path}
    backbones.update(path for own in _LONGER for path in all_matches(molecule, own) if taken.isdisjoint(path))
    ends = frozenset(atom for path in backbones for atom in (path[0], path[-1]))
    return Links(
        frozenset(backbones),
        ends,
        frozenset(bond for bond in _bonds(molecule, _AMIDE) if not ends.isdisjoint(bond)),
        frozenset(_bonds(molecule, _CYSTINE)),
        frozenset(_bonds(molecule, _PHOSPHODIESTER)),
    )


def possible_joints(molecule: Chem.Mol) -> list[Bond]:
    """Amides, esters, disulfides and their like. Such a bond parts two residues if it lies between them."""
    return _bonds(molecule, _JOINT)


def marked_links(molecule: Chem.Mol) -> set[Bond]:
    marked = (bond for bond in bonds_of(molecule) if bond.HasProp(RESIDUE_LINK))
    return {pair(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in marked}


def residue_centres(molecule: Chem.Mol, links: Links) -> set[int]:
    """An atom of each amino acid's backbone, and of each hydroxy acid's."""
    return {path[1] for path in links.backbones} | {atom for (atom,) in all_matches(molecule, _CENTRE)}


def _bonds(molecule: Chem.Mol, pattern: Chem.Mol) -> list[Bond]:
    rings = molecule.GetRingInfo()
    return [
        (first, second)
        for first, second in all_matches(molecule, pattern)
        if not 0
        < rings.MinBondRingSize(molecule.GetBondBetweenAtoms(first, second).GetIdx())
        <= _STRAINED_RING
    ]
