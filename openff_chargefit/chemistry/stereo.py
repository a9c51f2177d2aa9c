"""Stereochemistry: what is undefined, and whether a geometry agrees with what is defined."""

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import atom_label, atoms_of, with_conformers
from openff_chargefit.core.units import Array

HANDS = {Chem.ChiralType.CHI_TETRAHEDRAL_CCW: 1, Chem.ChiralType.CHI_TETRAHEDRAL_CW: -1}
SIDES = {
    Chem.BondStereo.STEREOZ: 1,
    Chem.BondStereo.STEREOCIS: 1,
    Chem.BondStereo.STEREOE: -1,
    Chem.BondStereo.STEREOTRANS: -1,
}


def _potential_stereo(molecule: Chem.Mol) -> list[Chem.StereoInfo]:
    """RDKit 2025.3 overlooks a ring's cis and trans centres when their hydrogens are atoms of the graph."""
    found = list(Chem.FindPotentialStereo(Chem.Mol(molecule), cleanIt=True))
    if rdBase.rdkitVersion >= "2025.09":
        return found
    heavy = Chem.Mol(molecule)
    for atom in heavy.GetAtoms():
        atom.SetIntProp("index", atom.GetIdx())
    heavy = Chem.RemoveHs(heavy, updateExplicitCount=True, sanitize=False)
    heavy.UpdatePropertyCache(strict=False)
    known = {element.centeredOn for element in found if element.type == Chem.StereoType.Atom_Tetrahedral}
    for element in Chem.FindPotentialStereo(heavy):
        if element.type == Chem.StereoType.Atom_Tetrahedral:
            element.centeredOn = heavy.GetAtomWithIdx(element.centeredOn).GetIntProp("index")
            if element.centeredOn not in known:
                found.append(element)
    return found


def undefined_stereo(molecule: Chem.Mol) -> list[tuple[int, ...]]:
    """The atom of each undefined centre, and the two atoms of each undefined double bond."""
    undefined: list[tuple[int, ...]] = []
    for element in _potential_stereo(molecule):
        if element.specified == Chem.StereoSpecified.Specified:
            continue
        if element.type == Chem.StereoType.Atom_Tetrahedral:
            if can_keep_hand(molecule.GetAtomWithIdx(element.centeredOn)):
                undefined.append((element.centeredOn,))
        elif element.type == Chem.StereoType.Bond_Double:
            bond = molecule.GetBondWithIdx(element.centeredOn)
            ends = [bond.GetBeginAtom(), bond.GetEndAtom()]
            if not any(_is_fluxional_end(atom) for atom in ends):
                undefined.append((ends[0].GetIdx(), ends[1].GetIdx()))
    return undefined


def settle_stereo(molecule: Chem.Mol, positions: Array) -> Chem.Mol:
    """A copy whose undefined stereochemistry is that of this geometry."""
    seen = with_conformers(molecule, [positions])
    Chem.AssignStereochemistryFrom3D(seen)
    settled = Chem.Mol(molecule)
    for atoms in undefined_stereo(molecule):
        if len(atoms) == 1:
            settled.GetAtomWithIdx(atoms[0]).SetChiralTag(seen.GetAtomWithIdx(atoms[0]).GetChiralTag())
        elif (source := seen.GetBondBetweenAtoms(*atoms)).GetStereo() in SIDES:
            bond = settled.GetBondBetweenAtoms(*atoms)
            bond.SetStereoAtoms(*source.GetStereoAtoms())
            bond.SetStereo(source.GetStereo())
    Chem.SetDoubleBondNeighborDirections(settled)
    return settled


def contradicted_stereo(molecule: Chem.Mol, positions: Array) -> str | None:
    """Names a stereocentre or double bond that the geometry has the other way round."""
    for atom in atoms_of(molecule):
        index = atom.GetIdx()
        hand = HANDS.get(atom.GetChiralTag())
        if hand and atom.GetDegree() in (3, 4) and (atom.GetAtomicNum(), atom.GetDegree()) != (7, 3):
            around = [other.GetIdx() for other in atom.GetNeighbors()]
            if hand * hand_at(positions, index, around) < 0:
                return atom_label(atom)
        for bond in atom.GetBonds():
            side = SIDES.get(bond.GetStereo())
            if side and bond.GetBeginAtomIdx() == index and len(bond.GetStereoAtoms()) == 2:
                before, after = bond.GetStereoAtoms()
                if side * side_at(positions, before, index, bond.GetEndAtomIdx(), after) < 0:
                    return f"the double bond from {atom_label(atom)} to {atom_label(bond.GetEndAtom())}"
    return None


def hand_at(positions: Array, centre: int, around: list[int]) -> float:
    """A volume, with the sign that `HANDS` gives a centre whose neighbours are in this order."""
    return np.linalg.det(positions[around[:3]] - positions[around[3] if len(around) == 4 else centre])


def side_at(positions: Array, *atoms: int) -> float:
    """Positive if the first and the last of four atoms are cis."""
    before, begin, end, after = positions[list(atoms)]
    return float(np.cross(before - begin, end - begin) @ np.cross(after - end, end - begin))


def can_keep_hand(atom: Chem.Atom) -> bool:
    """Amines invert, and only the Lewis structure tells a phosphate's two bare oxygens apart."""
    ends = [other.GetAtomicNum() for other in atom.GetNeighbors() if other.GetDegree() == 1]
    return len(set(ends)) == len(ends) and (atom.GetAtomicNum(), atom.GetDegree()) != (7, 3)


def mirror_image(molecule: Chem.Mol) -> Chem.Mol:
    """Of the graph. The coordinates stay."""
    image = Chem.Mol(molecule)
    for atom in atoms_of(image):
        atom.InvertChirality()
    return image


def is_even(atom: Chem.Atom, leading: list[int]) -> bool:
    """Whether the permutation is even that puts these neighbours first."""
    around = [bond.GetOtherAtomIdx(atom.GetIdx()) for bond in atom.GetBonds()]
    order = [around.index(other) for other in (*leading, *(a for a in around if a not in leading))]
    return bool(np.linalg.det(np.eye(len(order))[order]) > 0)


def _is_fluxional_end(atom: Chem.Atom) -> bool:
    """An imine's NH, or the linear middle of a diazo group, an azide or an allene."""
    if atom.GetDegree() != 2:
        return False
    return any(other.GetAtomicNum() == 1 for other in atom.GetNeighbors()) or all(
        bond.GetBondType() == Chem.BondType.DOUBLE for bond in atom.GetBonds()
    )
