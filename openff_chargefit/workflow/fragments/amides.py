"""Amber gives the N, H, C and O of all residues of one net charge the same charges. A new residue follows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from openff_chargefit.chemistry.fragments.graph import Graph, pair
from openff_chargefit.workflow.fragments.holds import Holds

_SAME = 0.005
"""e."""

Half = tuple[int, int]
"""One residue's part of a peptide bond: N and H, or C and O."""


def with_shared_amides(graph: Graph, holds: Holds) -> Holds:
    """Fixes a fitted residue's N, H, C and O, if most kept residues of its net charge agree on them."""
    residues, fixed = list(_residues(graph)), holds.fixed.copy()
    seen: dict[tuple[int, int], list[list[float]]] = {}
    for charge, _, halves in residues:
        for half in halves:
            if np.isfinite(values := holds.kept[list(half)]).all():
                seen.setdefault((charge, graph.numbers[half[0]]), []).append(values.tolist())
    shared = {}
    for key, rows in seen.items():
        usual = np.median(rows, axis=0)
        if (np.abs(rows - usual).max(axis=1) < _SAME).mean() > 0.5:
            shared[key] = usual
    for charge, atoms, halves in residues:
        keys = [(charge, graph.numbers[first]) for first, _ in halves]
        is_inner = sorted(keys) == [(charge, 6), (charge, 7)]
        is_new = np.isnan(holds.kept[atoms]).all() and holds.constrained.isdisjoint(atoms)
        if is_inner and is_new and shared.keys() >= set(keys):
            for half, key in zip(halves, keys, strict=True):
                fixed[list(half)] = shared[key]
    return replace(holds, fixed=fixed)


def _residues(graph: Graph) -> Iterator[tuple[int, list[int], list[Half]]]:
    """Each one's net charge, atoms and halves. An N without a hydrogen, as in proline, is no half."""
    for atoms in graph.parts(range(len(graph.numbers)), graph.links) if graph.links else ():
        ends = [inner for inner, outer in graph.border(atoms) if pair(inner, outer) in graph.links]
        halves = [
            (end, other)
            for end in ends
            for other in graph.neighbours[end]
            if (graph.numbers[end], graph.numbers[other]) in ((7, 1), (6, 8))
        ]
        yield sum(graph.formal_charges[atom] for atom in atoms), atoms, halves
