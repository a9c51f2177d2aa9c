"""How ligands lie around a centre that is not tetrahedral. The bonds do not say which are trans."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal, is_transition_metal
from openff_chargefit.chemistry.fragments.graph import metal_contacts
from openff_chargefit.chemistry.molecule import all_matches, neighbour_lists
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes, refined
from openff_chargefit.core.units import Array, Indices

_TABLE = Chem.GetPeriodicTable()
_HEAVY = Chem.MolFromSmarts("[!#1;!#6;!#7;!#8;!#9;!#5]")
_SHAPES = (
    Chem.ChiralType.CHI_SQUAREPLANAR,
    Chem.ChiralType.CHI_TRIGONALBIPYRAMIDAL,
    Chem.ChiralType.CHI_OCTAHEDRAL,
)
_UNEQUAL = 0.15
"""Å. Bonds to like ligands differ by more where the Jahn-Teller effect stretches two of them."""

Pair = tuple[int, int]


def centres(molecule: Chem.Mol) -> list[int]:
    """Those whose ligands may be trans: metals, and atoms with five or more neighbours and lone pairs."""
    found = []
    for (index,) in all_matches(molecule, _HEAVY):
        atom = molecule.GetAtomWithIdx(index)
        number, degree = atom.GetAtomicNum(), atom.GetDegree()
        if is_transition_metal(number) or (degree >= 3 and (is_metal(number) or domains(atom) >= 5)):
            found.append(index)
    return found


def ligands_of(molecule: Chem.Mol, positions: Array) -> dict[int, list[int]]:
    """For each centre, its neighbours. Those of a transition metal need not be drawn as bonded."""
    around = {i: [a.GetIdx() for a in molecule.GetAtomWithIdx(i).GetNeighbors()] for i in centres(molecule)}
    metals = {i for i in around if is_transition_metal(molecule.GetAtomWithIdx(i).GetAtomicNum())}
    for metal, donor in metal_contacts(molecule, positions) if metals else ():
        if metal in metals:
            around[metal].append(donor)
    return around


def opposite_pairs(molecule: Chem.Mol, positions: Array, centre: int, ligands: Sequence[int]) -> list[Pair]:
    """The ligands that are trans. A ring or an alkene that is bound side-on turns freely, and has none."""
    ends = [a for a in ligands if not any(molecule.GetBondBetweenAtoms(a, b) for b in ligands if b != a)]
    arms = positions[ends] - positions[centre]
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    angles = np.degrees(np.arccos(np.clip(arms @ arms.T, -1, 1)))
    # Across a square pyramid's base there can be 145°, but also in a bent bipyramid's or a pentagonal belt.
    limit = max(140, angles.max(initial=0) - 20) if len(ligands) <= 5 else 150
    pairs = combinations(range(len(ends)), 2) if len(ligands) > 2 else ()
    return [(min(ends[i], ends[j]), max(ends[i], ends[j])) for i, j in pairs if angles[i, j] > limit]


def places(molecule: Chem.Mol, conformers: Sequence[Array]) -> Indices | None:
    """One label an atom, shared by those that both the bonds and these conformers (Å) make equivalent.

    `None` if the conformers tell no more than the bonds do.
    """
    if not len(conformers) or not centres(molecule):
        return None
    opposite, spheres = Counter[Pair](), dict[int, set[int]]()
    for positions in conformers:
        for centre, ligands in ligands_of(molecule, positions).items():
            if pairs := opposite_pairs(molecule, positions, centre, ligands):
                opposite.update(pairs)
                spheres.setdefault(centre, set()).update(ligands)
    if not opposite:
        return None

    # Each relation becomes one more node of the graph, so that a split carries on along the ligands.
    classes, links = equivalence_classes(molecule), list[tuple[Hashable, Pair]]()
    links += [(("opposite", count), pair) for pair, count in opposite.items()]
    for centre, sphere in spheres.items():
        for label in {classes[atom] for atom in sphere}:
            alike = [atom for atom in sphere if classes[atom] == label]
            lengths = np.mean(
                [np.linalg.norm(xyz[alike] - xyz[centre], axis=1) for xyz in conformers], axis=0
            )
            steps = np.sort(lengths)[1:][np.diff(np.sort(lengths)) > _UNEQUAL]
            for atom, length in zip(alike, lengths, strict=True):
                if not any(molecule.GetBondBetweenAtoms(atom, other) for other in sphere - {atom}):
                    links.append((("length", int((length >= steps).sum())), (centre, atom)))
    neighbours = neighbour_lists(molecule)
    for _, pair in links:
        for atom in pair:
            neighbours[atom].append(len(neighbours))
        neighbours.append(list(pair))
    kinds = [*classes.tolist(), *(kind for kind, _ in links)]
    labels = np.unique(refined(kinds, neighbours)[: len(classes)], return_inverse=True)[1]
    return labels if labels.max() >= len(set(classes)) else None


def renumbering(molecule: Chem.Mol, positions: Array, like: Array) -> Indices | None:
    """The order of equivalent atoms with which `positions[order]` has the same ligands trans as `like`.

    `None` if the two are different arrangements.
    """
    ours, theirs = all_opposite_pairs(molecule, positions), all_opposite_pairs(molecule, like)
    if ours == theirs:
        return np.arange(len(positions))
    if len(ours) != len(theirs):
        return None
    target, query = Chem.RWMol(molecule), Chem.RWMol(molecule)
    for graph, pairs in ((target, ours), (query, theirs)):
        for pair in sorted(pairs):
            graph.AddBond(*pair, Chem.BondType.ZERO)
    orders = map(np.array, target.GetSubstructMatches(query, uniquify=False))
    return next((order for order in orders if not contradicted_stereo(molecule, positions[order])), None)


def all_opposite_pairs(molecule: Chem.Mol, positions: Array) -> set[Pair]:
    spheres = ligands_of(molecule, positions).items()
    return {pair for centre, own in spheres for pair in opposite_pairs(molecule, positions, centre, own)}


def with_cis_and_trans(molecule: Chem.Mol) -> Chem.Atom | None:
    """An octahedral or square centre whose ligands can lie in several ways, which are lasting isomers."""
    for atom in map(molecule.GetAtomWithIdx, centres(molecule)):
        if atom.GetDegree() in (4, 6) and domains(atom) == 6 and not has_shape(atom):
            classes = equivalence_classes(molecule)[[other.GetIdx() for other in atom.GetNeighbors()]]
            if np.bincount(classes).max() < atom.GetDegree() - 1:
                return atom
    return None


def has_shape(atom: Chem.Atom) -> bool:
    """Whether its chiral tag says how its ligands lie, as @SP1, @TB1 and @OH1 do in SMILES."""
    return atom.GetChiralTag() in _SHAPES and atom.HasProp("_chiralPermutation")


def domains(atom: Chem.Atom) -> int:
    """Of a main-group atom: its neighbours and its lone pairs."""
    spare = _TABLE.GetNOuterElecs(atom.GetAtomicNum()) - atom.GetFormalCharge() - atom.GetTotalValence()
    return atom.GetDegree() + max(spare, 0) // 2
