"""GROMACS coordinates, in nanometres. Each frame is a record, and the atoms' names give the elements."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.chemistry.connectivity import connect, covalent_radii
from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Array
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import gro_frames
from openff_chargefit.formats.text import Line, Text, is_filler

NAME = "GROMACS gro"
EXTENSIONS = (".gro",)
SUPPLIES = ("coordinates",)

_SLACK = 0.3
"""Å by which a bond through a wall of the box may exceed the sum of the covalent radii."""


@dataclass(kw_only=True)
class _Record(Block):
    frame: gro_frames.GroFrame


def recognises(head: list[str]) -> bool:
    start = [line[:100] for line in head[:20] if not is_filler(line)]
    # An XYZ file with atomic numbers has no letters on its atoms' lines.
    return any(
        gro_frames.COUNT.match(first)
        and (atom := gro_frames.ATOM.match(second))
        and atom[3][:2].strip("0123456789.-")
        for first, second in pairwise(start)
    )


def split(text: Text) -> Iterator[Block]:
    for frame in gro_frames.read_frames(text):
        yield _Record(text, frame.line, [""], frame.title, frame=frame)


def parse(block: Block) -> Evidence:
    assert isinstance(block, _Record)
    frame = block.frame
    numbers = [
        element(name, residue, Line("", frame.line + index, block.text.name))
        for index, (name, residue) in enumerate(zip(frame.names, frame.residue_names, strict=True), 1)
    ]
    positions = frame.positions
    if frame.box is not None and len(numbers) > 1:
        positions = _whole(numbers, positions, frame.box)
        if not np.array_equal(positions, frame.positions):
            block.text.notice("a molecule was split across the periodic box, and has been made whole.")
    residues = list(map(ResidueLabel, frame.residue_names, frame.residue_numbers))
    return Evidence(numbers, positions, names=frame.names, residues=residues)


def element(name: str, residue: str, line: Line) -> int:
    """`CA` is calcium in a residue of that name, and carbon in any other."""
    ion, own = (label.lower().rstrip("0123456789+-") for label in (name, residue))
    known = (blocks.ELEMENTS.get(ion) or blocks.ION_NAMES.get(ion)) if own in (ion, "ion") else None
    return known or blocks.element_from_name(name, line)


def _whole(numbers: list[int], positions: Array, box: Array) -> Array:
    """The positions, with each piece of a molecule moved by box vectors to where it is bonded."""
    piece = part_labels(len(numbers), connect(numbers, positions))
    if not piece.any():
        return positions
    links = defaultdict(list)
    for i, j, shift in _bonds_through_walls(numbers, positions, box):
        if piece[i] == piece[j]:  # the box only outlines the atoms, as editconf's default does
            return positions
        links[piece[i]].append((piece[j], shift))
    shifts: dict[int, Array] = {}
    for start in np.argsort(-np.bincount(piece), kind="stable"):  # the largest piece stays
        waiting = [(start, np.zeros(3))]
        while waiting:
            current, shift = waiting.pop()
            if current not in shifts:
                shifts[current] = shift
                waiting += [(other, shift + step) for other, step in links[current]]
    return positions + np.array([shifts[index] for index in range(len(shifts))])[piece] @ box


def _bonds_through_walls(
    numbers: list[int], positions: Array, box: Array
) -> Iterator[tuple[int, int, Array]]:
    """Atom i is bonded to the image of atom j that is so many box vectors away."""
    radii = covalent_radii(numbers)
    cells = np.floor(positions @ np.linalg.inv(box))
    inside = positions - cells @ box
    tree = KDTree(inside)
    for step in product((-1, 0, 1), repeat=3):
        # A bond that can join two pieces is among an atom's shortest contacts.
        gaps, nearest = tree.query(inside + step @ box, k=6, distance_upper_bound=2 * radii.max() + _SLACK)
        for j, rank in zip(*np.nonzero(np.isfinite(gaps)), strict=True):
            i = nearest[j, rank]
            shift = step + cells[i] - cells[j]
            if shift.any() and gaps[j, rank] < radii[i] + radii[j] + _SLACK:
                yield i, j, shift
