"""The multiplicity of a molecule whose ground state is certain. Any other is refused."""

from rdkit import Chem

from openff_chargefit.chemistry.arrangement import ligands_of, opposite_pairs
from openff_chargefit.chemistry.elements import is_metal, is_transition_metal, period
from openff_chargefit.chemistry.molecule import all_matches, atom_label, atomic_numbers, atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError

_NOBLE = (2, 10, 18, 36, 54, 86, 118)
_ZINC_GROUP = (30, 48, 80)
_WAY_OUT = "Give `multiplicity` (--multiplicity)"
_LONE_PAIR = "#7X3+0,#15X3+0,#8X2+0,#16X2+0,#34X2+0,#9X1,#17X1,#35X1,#53X1,#7-,#8-,#16-"
# With their like among other elements and ions, and isocyanides that are written without charges.
_SINGLET_CARBENE = Chem.MolFromSmarts(f"[$([X2]-,:[{_LONE_PAIR}]),$([#6X1]=[#7,#8,#16])]")
# Like O=O, it has two electrons for two orbitals of one energy, but substituents can part them.
_CYCLOPENTADIENYL_CATION = Chem.MolFromSmarts("[#6X3+;R1]1-[#6X3;R1]=[#6X3;R1]-[#6X3;R1]=[#6X3;R1]-1")
# These take electrons from a metal or give it some, so its charge does not count its own.
_NON_INNOCENT = Chem.MolFromSmarts("[$([#7;D1,D2]~[#8D1]),$([#8]~[#8D1])]")


def certain_multiplicity(molecule: Chem.Mol, positions: Array | None = None) -> int:
    """`positions`, (atoms, 3) in Å, show the shape around a metal."""
    atoms = atoms_of(molecule)
    pairs = _like_dioxygen(atoms)
    paired = {atom for pair in pairs for atom in pair}
    paired.update(
        index
        for (index,) in all_matches(molecule, _SINGLET_CARBENE)
        if atoms[index].GetNumRadicalElectrons() == 2
    )
    # Each site, with its unpaired electrons.
    sites = [(atoms[first], 2) for first, _ in pairs]
    for atom in atoms:
        if is_transition_metal(atom.GetAtomicNum()):
            sites.append((atom, _unpaired_on_metal(atom, molecule, positions)))
        elif atom.GetIdx() not in paired:
            sites.append((atom, _unpaired(atom)))
    if match := molecule.GetSubstructMatch(_CYCLOPENTADIENYL_CATION):
        raise InputError(
            f"The cyclopentadienyl cation at {atom_label(atoms[match[0]])} can be a singlet or a triplet, "
            f"which have different charges. {_WAY_OUT}."
        )
    sites = [site for site in sites if site[1]]
    if len(sites) > 1:
        raise InputError(
            f"The bonds do not say how the spins of {', '.join(atom_label(atom) for atom, _ in sites[:4])} "
            f"are coupled, and the charges depend on it. {_WAY_OUT}: it is "
            f"{1 + sum(count for _, count in sites)} if all are parallel."
        )
    # A metal's formal charge can leave an odd electron that no atom is marked with.
    return 1 + (
        sites[0][1] if sites else (sum(atomic_numbers(molecule)) - Chem.GetFormalCharge(molecule)) % 2
    )


def check_pairing(molecule: Chem.Mol, multiplicity: int) -> None:
    """A singlet's SCF puts its electrons in pairs, which would turn two distant radicals into ions."""
    atoms = atoms_of(molecule)
    if multiplicity != 1 or any(is_metal(atom.GetAtomicNum()) for atom in atoms):
        return
    radicals = [atom.GetIdx() for atom in atoms if atom.GetNumRadicalElectrons() == 1]
    if len(radicals) == 2:
        path = Chem.GetShortestPath(molecule, *radicals)
        if len(path) > 5 and any(atoms[index].GetDegree() == 4 for index in path):
            raise InputError(
                f"The radicals at {' and '.join(atom_label(atoms[index]) for index in radicals)} lie too "
                "far apart to pair, as the SCF of a singlet would make them. Give multiplicity=3, which then "
                "has nearly the same density, or an unrestricted wavefunction as `esp`."
            )


def may_be_open(molecule: Chem.Mol) -> bool:
    """Whether a multiplicity above 1 can be meant for it."""
    atoms = atoms_of(molecule)
    return bool(
        _like_dioxygen(atoms)
        or molecule.HasSubstructMatch(_CYCLOPENTADIENYL_CATION)
        or any(
            _d_electrons(atom) not in (0, 10)
            if is_transition_metal(atom.GetAtomicNum())
            else atom.GetNumRadicalElectrons()
            for atom in atoms
        )
    )


def _like_dioxygen(atoms: list[Chem.Atom]) -> list[tuple[int, int]]:
    """Diatomics with twelve valence electrons, such as SO and NO⁻: triplets, however they are drawn."""
    pairs = []
    for atom in atoms:
        if atom.GetAtomicNum() > 2 and atom.GetDegree() == 1:
            (other,) = atom.GetNeighbors()
            if other.GetDegree() == 1 and other.GetIdx() > atom.GetIdx() and other.GetAtomicNum() > 2:
                metal = is_metal(atom.GetAtomicNum()) or is_metal(other.GetAtomicNum())
                if not metal and _outer_electrons(atom) + _outer_electrons(other) == 12:
                    pairs.append((atom.GetIdx(), other.GetIdx()))
    return pairs


def _unpaired(atom: Chem.Atom) -> int:
    """Of a main-group atom."""
    if not atom.GetDegree():
        # RDKit gives a bare carbon four, and Hund's rule two.
        outer = _outer_electrons(atom)
        return (
            outer % 2 if outer <= 2 or atom.GetAtomicNum() <= 2 else max(min(outer - 2, 8 - outer), outer % 2)
        )
    count = atom.GetNumRadicalElectrons()
    if count < 2:
        return count
    # A pair that is given to a metal, or the inert pair of thallium(I) or lead(II).
    gives = any(_is_dative(bond) and bond.GetBeginAtomIdx() == atom.GetIdx() for bond in atom.GetBonds())
    if count == 2 and (gives or is_metal(atom.GetAtomicNum())):
        return 0
    raise InputError(
        f"The bonds do not say whether the {count} spare electrons of {atom_label(atom)} are paired, and the "
        f"charges depend on it. {_WAY_OUT}, such as {1 + count % 2} or {1 + count}. If the atom lacks "
        "hydrogens or a formal charge, add them."
    )


def _outer_electrons(atom: Chem.Atom) -> int:
    """Of a main-group atom: those in s and p orbitals."""
    number = atom.GetAtomicNum()
    before = max((noble for noble in _NOBLE if noble < number), default=0)
    after = min(noble for noble in _NOBLE if noble >= number)
    return (number - before if number - before <= 2 else 8 - (after - number)) - atom.GetFormalCharge()


def _unpaired_on_metal(metal: Chem.Atom, molecule: Chem.Mol, positions: Array | None) -> int:
    count, charge = _d_electrons(metal), metal.GetFormalCharge()
    free = not metal.GetDegree() and (positions is None or molecule.GetNumAtoms() == 1)
    if count is not None and 0 <= count <= 10 and molecule.GetNumAtoms() == 1 and charge >= 2:
        return min(count, 10 - count)  # Hund's rule
    # Free atoms of nickel and platinum have electrons in their s orbitals, and are triplets.
    if count in (0, 10) and not (free and not charge and metal.GetAtomicNum() in (28, 78)):
        return 0
    if count is not None and not free and _is_low_spin(metal, count, molecule, positions):
        return count % 2
    shell = "f" if count is None else "d"
    raise InputError(
        f"The spin of the open {shell} shell of {atom_label(metal)} cannot be told from the structure, and "
        f"the charges depend on it. {_WAY_OUT}: the number of unpaired electrons, plus 1."
    )


def _d_electrons(metal: Chem.Atom) -> int | None:
    """`None` for an open f shell. A bond's electrons count as the ligand's, so Cl[Ni]Cl holds nickel(II)."""
    number = metal.GetAtomicNum()
    if number in _ZINC_GROUP:
        return 10
    shared = sum(bond.GetValenceContrib(metal) for bond in metal.GetBonds() if not _is_dative(bond))
    electrons = number - metal.GetFormalCharge() - round(shared)
    if 57 <= number <= 70 or number >= 89:
        return 0 if electrons in (54, 68, 86) else None
    return electrons - (18 if number < 37 else 36 if number < 55 else 68)


def _is_low_spin(metal: Chem.Atom, count: int, molecule: Chem.Mol, positions: Array | None) -> bool:
    """Whether it is sure to have at most one unpaired electron."""
    number, index = metal.GetAtomicNum(), metal.GetIdx()
    bonded = [other.GetIdx() for other in metal.GetNeighbors()]
    ligands = bonded if positions is None else ligands_of(molecule, positions)[index]
    donors = [molecule.GetAtomWithIdx(ligand).GetAtomicNum() for ligand in ligands]
    if any(map(is_transition_metal, donors)) or _has_non_innocent(molecule, ligands):
        return False
    if count in (1, 9):
        return True
    # The strong field of carbonyls, cyanides, phosphines and rings pairs a full shell of eighteen.
    if set(donors) <= {1, 6, 15} and count >= 6 and count + _donated(molecule, ligands) == 18:
        return True
    if positions is None:
        return False
    shape = len(ligands), len(opposite_pairs(molecule, positions, index, ligands))
    heavy = period(number) > 4
    if shape == (4, 2):
        return count == 8 and (heavy or number in (28, 29))
    # Of cobalt(III)'s octahedra, only some with fluoride or oxygen have a high spin.
    cobalt = number == 27 and count == 6 and sum(donor in (6, 7) for donor in donors) >= 4
    return shape == (6, 3) and (cobalt or (heavy and count in (5, 6)))


def _has_non_innocent(molecule: Chem.Mol, ligands: list[int]) -> bool:
    matches = all_matches(molecule, _NON_INNOCENT)
    return any(index in ligands for (index,) in matches)


def _donated(molecule: Chem.Mol, ligands: list[int]) -> int:
    """Two electrons from each ligand, but a ring or an alkene gives one an atom, rounded up to a pair."""
    waiting, total = set(ligands), 0
    while waiting:
        group = [waiting.pop()]
        for atom in group:
            joined = waiting.intersection(a.GetIdx() for a in molecule.GetAtomWithIdx(atom).GetNeighbors())
            waiting -= joined
            group += joined
        total += len(group) + len(group) % 2
    return total


def _is_dative(bond: Chem.Bond) -> bool:
    return bond.GetBondType() in (Chem.BondType.DATIVE, Chem.BondType.DATIVEONE)
