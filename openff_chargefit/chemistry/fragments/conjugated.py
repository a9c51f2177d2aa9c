"""A conjugated group that is too large for a fragment is cut at the single bonds between its rings."""

from collections import Counter
from dataclasses import replace

from rdkit import Chem

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.fragments.cores import region_around, size_of
from openff_chargefit.chemistry.fragments.graph import Graph, Pair
from openff_chargefit.chemistry.molecule import all_matches

_FEWEST_RINGS = 4
"""Ring systems. With fewer, the fragment of the middle one would hold them all."""
_LARGEST_UNCUT = 60
"""Atoms of the group's fragment."""

_AT_A_RING = Chem.MolFromSmarts("c-!@[!#1;!D1]")
# No resonance form moves these charges into a ring: onium ions, borates, oxo acids, and nitro groups' kin.
_LOCAL_CHARGE = Chem.MolFromSmarts(
    "[X4,$([X1-]-*=[O,S]),$([X1-]-[+]),$([+]-[X1-]),$([N-](S(=O)=O)S(=O)=O),$([N+](=N)=[N-]),$([N-]=[N+]=N)]"
)


def with_seams(graph: Graph, molecule: Chem.Mol) -> Graph:
    """With the cuts in each large conjugated group, unless it holds a charge or a spin that could spread."""
    bonds = [bond for bond in all_matches(molecule, _AT_A_RING) if pair(*bond) not in graph.cuts]
    if len(bonds) < _FEWEST_RINGS - 1:
        return graph
    by_piece: dict[int, list[Pair]] = {}
    for ring_atom, other in bonds:
        by_piece.setdefault(graph.piece_of[ring_atom][0], []).append((ring_atom, other))
    local = {atom for (atom,) in all_matches(molecule, _LOCAL_CHARGE)}
    seams, conjugated = set[Pair](), set[int]()
    for first, own in by_piece.items():
        piece = graph.piece_of[first]
        if (found := _seams_of(graph, piece, own)) and not any(
            is_metal(graph.numbers[atom])
            or molecule.GetAtomWithIdx(atom).GetNumRadicalElectrons()
            or (graph.formal_charges[atom] and atom not in local)
            for atom in piece
        ):
            seams.update(found)
            conjugated.update(piece)
    cuts = graph.cuts | {pair(*bond) for bond in seams}
    return replace(graph, cuts=cuts, seams=frozenset(seams), conjugated=frozenset(conjugated))


def _seams_of(graph: Graph, piece: list[int], bonds: list[Pair]) -> list[Pair]:
    """Those of the `bonds` that lead on to another ring. None if the piece is small enough as it is."""
    ring_atoms = {atom for atom, _ in bonds}
    parts = graph.parts(piece, {pair(*bond) for bond in bonds})
    part_of = {atom: index for index, part in enumerate(parts) for atom in part}
    if len({part_of[atom] for atom in ring_atoms}) < _FEWEST_RINGS:
        return []
    if size_of(graph, region_around(graph, piece)) <= _LARGEST_UNCUT:
        return []
    touches = Counter(part_of[other] for _, other in bonds)
    return [
        bond
        for bond in bonds
        if touches[part_of[bond[1]]] > 1 or not ring_atoms.isdisjoint(parts[part_of[bond[1]]])
    ]
