"""A nucleotide's template lacks the rest of its strand, for which methyl groups and a phosphate stand in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from openff_chargefit.chemistry.connectivity import covalent_radii
from openff_chargefit.chemistry.matching import bare_graph
from openff_chargefit.chemistry.nucleotides import CapAtom, nucleotide_caps, sugars_of
from openff_chargefit.core.units import Array
from openff_chargefit.formats.molecules import zmatrix
from openff_chargefit.formats.text import Line
from openff_chargefit.topologies.elements import guessed_elements
from openff_chargefit.topologies.model import Piece, Residue, Unit, pairs

Cap = Sequence[CapAtom]

_TO_PHOSPHORUS = (1.48, 1.60)
"""Å, of a bare oxygen and of an ester's."""


def strand_caps(unit: Unit) -> dict[int, Cap]:
    """For each open end that is the phosphorus on a sugar's O5′, or its O3′."""
    if not (ends := unit.ends or unit.possible_ends):
        return {}
    numbers = guessed_elements(Piece(unit, np.arange(len(unit.names))), unit.numbers).tolist()
    short = [end for end in ends if (numbers[end], len(unit.neighbours(end))) in ((15, 3), (8, 1))]
    if not short:
        return {}
    closed = bare_graph(
        [(number, 0) for number in [*numbers, *[1] * len(short)]],
        [*unit.bonds.tolist(), *((end, added) for added, end in enumerate(short, len(numbers)))],
    )
    caps: dict[int, Cap] = {}
    for sugar in sugars_of(closed):
        on_head, on_tail = nucleotide_caps(sugar.family)
        for end in short:
            others = unit.neighbours(end)
            if end == sugar.o3:
                caps[end] = on_tail
            elif (
                numbers[end] == 15
                and sugar.o5 in others
                and any(len(unit.neighbours(o)) == 1 for o in others)
            ):
                caps[end] = on_head
    return caps


def share_of(caps: Sequence[Cap]) -> float:
    """What a residue with these caps has beyond its formal charge: nothing, but at a strand's end."""
    return round(sum(atom.formal_charge - atom.charge for cap in caps for atom in cap), 6)


def with_strand_cap(unit: Unit, end: int, cap: Cap, lacking: float) -> Unit:
    """The cap's carbon takes up `lacking`, where a library divides a strand's ends in its own way."""
    count = len(unit.names)
    parents = [end if atom.parent < 0 else count + atom.parent for atom in cap]
    capped = replace(
        unit,
        names=[*unit.names, *(atom.name for atom in cap)],
        numbers=np.append(unit.numbers, [atom.number for atom in cap]),
        masses=np.append(unit.masses, [np.nan] * len(cap)),
        charges=np.append(unit.charges, [atom.charge + lacking * (atom.number == 6) for atom in cap]),
        residue_of=np.append(unit.residue_of, [len(unit.residues)] * len(cap)),
        residues=[*unit.residues, Residue("CAP", str(len(unit.residues) + 1))],
        bonds=np.vstack([unit.bonds, pairs(list(zip(parents, range(count, count + len(cap)), strict=True)))]),
    )
    if (positions := unit.positions) is None:
        return capped
    for parent in parents:
        positions = np.vstack([positions, _next_position(capped, positions, parent)])
    return replace(capped, positions=positions)


def _next_position(unit: Unit, positions: Array, parent: int) -> Array:
    """Of the first atom that has none: at a free corner of its parent's tetrahedron, with the most room."""
    atom = len(positions)
    placed = [other for other in unit.neighbours(parent) if other < atom]
    length = covalent_radii(unit.numbers[[atom, parent]].tolist()).sum()
    if 15 in unit.numbers[[atom, parent]]:
        length = _TO_PHOSPHORUS[len(unit.neighbours(atom)) > 1]
    if len(placed) == 3:
        arms = positions[placed] - positions[parent]
        away = -(arms / np.linalg.norm(arms, axis=1, keepdims=True)).sum(axis=0)
        return positions[parent] + length * away / np.linalg.norm(away)
    before = min(placed)
    references = list(positions[[parent, before, min(set(unit.neighbours(before)) - {parent})]])
    angle = 120 if unit.numbers[parent] == 8 else 109.5
    corners = [
        zmatrix.place(Line("", 0, "CAP"), references, [length, *np.radians([angle, torsion])])
        for torsion in (180, 60, -60)
    ]
    others = np.delete(positions, [parent, before], axis=0)
    return max(corners, key=lambda corner: np.linalg.norm(others - corner, axis=1).min())
