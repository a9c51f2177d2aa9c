"""The multiplicity that a graph suggests, and what it leaves open."""

from rdkit import Chem

from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of

_NOBLE = (2, 10, 18, 36, 54, 86, 118)
_FULL_D_SHELLS = (28, 46, 78)
_ZINC_GROUP = (30, 48, 80)
# Like O=O, it has two electrons for two orbitals of one energy.
_CYCLOPENTADIENYL_CATION = Chem.MolFromSmarts("[#6X3+;R1]1-[#6X3;R1]=[#6X3;R1]-[#6X3;R1]=[#6X3;R1]-1")


def assumed_multiplicity(molecule: Chem.Mol) -> tuple[int, str | None]:
    """The multiplicity, and a warning if another is plausible."""
    atoms = atoms_of(molecule)
    unpaired = [_unpaired(atom) for atom in atoms]
    radicals = [atom for atom, count in zip(atoms, unpaired, strict=True) if count]
    if metals := [atom for atom in atoms if is_transition_metal(atom.GetAtomicNum())]:
        lowest = 1 + (sum(atomic_numbers(molecule)) - Chem.GetFormalCharge(molecule)) % 2
        unclear = [atom for atom in metals if not _has_closed_shell(atom)] or radicals * (sum(unpaired) > 1)
        if not unclear:
            return lowest, None
        return lowest, (
            f"The spin state of {atom_label(unclear[0])} cannot be told from its bonds: the lowest "
            f"multiplicity, {lowest}, is assumed. Give `multiplicity`."
        )
    multiplicity = 1 + sum(unpaired)
    if multiplicity > 2:
        return multiplicity, (
            f"The bonds do not say whether the {sum(unpaired)} radical electrons of "
            f"{', '.join(map(atom_label, radicals[:4]))} are paired: multiplicity {multiplicity} is assumed, "
            f"but {multiplicity - 2} can give very different charges. Give `multiplicity`."
        )
    if not radicals and (atom := _hidden_triplet(molecule)):
        return multiplicity, (
            f"The bonds at {atom_label(atom)} are those of a singlet, so multiplicity 1 is assumed, but the "
            "ground state is probably a triplet, as that of O₂ is. Give `multiplicity`."
        )
    return multiplicity, None


def _unpaired(atom: Chem.Atom) -> int:
    # RDKit's radical electrons say nothing about a d shell.
    if is_transition_metal(atom.GetAtomicNum()):
        return 0
    if atom.GetDegree():
        return atom.GetNumRadicalElectrons()
    # RDKit gives a bare carbon four, and Hund's rule two.
    outer = _outer_electrons(atom)
    return outer % 2 if outer <= 2 or atom.GetAtomicNum() <= 2 else max(min(outer - 2, 8 - outer), outer % 2)


def _outer_electrons(atom: Chem.Atom) -> int:
    """Of a main-group atom: those in s and p orbitals."""
    number = atom.GetAtomicNum()
    before = max((noble for noble in _NOBLE if noble < number), default=0)
    after = min(noble for noble in _NOBLE if noble >= number)
    return (number - before if number - before <= 2 else 8 - (after - number)) - atom.GetFormalCharge()


def _has_closed_shell(metal: Chem.Atom) -> bool:
    """A bond's electrons count as the ligand's, so that Cl[Ni]Cl holds nickel(II)."""
    shared = sum(
        bond.GetValenceContrib(metal) for bond in metal.GetBonds() if "DATIVE" not in bond.GetBondType().name
    )
    electrons = metal.GetAtomicNum() - metal.GetFormalCharge() - shared
    if not metal.GetDegree() and not metal.GetFormalCharge():  # A free nickel atom is a triplet.
        return metal.GetAtomicNum() in (*_ZINC_GROUP, 46)
    return electrons in (*_NOBLE, *_FULL_D_SHELLS) or metal.GetAtomicNum() in _ZINC_GROUP


def _hidden_triplet(molecule: Chem.Mol) -> Chem.Atom | None:
    for bond in molecule.GetBonds():
        pair = bond.GetBeginAtom(), bond.GetEndAtom()
        alone = all(atom.GetDegree() == 1 and atom.GetAtomicNum() > 2 for atom in pair)
        if alone and sum(map(_outer_electrons, pair)) == 12:
            return pair[0]
    match = molecule.GetSubstructMatch(_CYCLOPENTADIENYL_CATION)
    return molecule.GetAtomWithIdx(match[0]) if match else None
