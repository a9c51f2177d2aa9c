"""The residues of an Amber prep file, as LEaP reads them. `amber_prep` makes molecules of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.core.units import Array
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import zmatrix
from openff_chargefit.formats.molecules.leap_bonds import accepted_bonds
from openff_chargefit.formats.text import Line, Text, is_filler, shown

CONTROL = re.compile(r"\s*(CORR|CHAN)\w*\s+N?OMI\w*\s+(\S+)")
_HEADER = re.compile(r"\s*\S{1,8}\s+(INT|XYZ)(\s+[0-9]+)?\s*$")
_ATOM = re.compile(r"\s*\d+\s+\S+\s+\S+\s+[MESB3-6]\s+[-.\d]")
_END = re.compile(r"\s*(DONE(\s|$)|STOP\s*$)")
_BRANCHES = {"E": 0, "S": 1, "B": 2, "3": 3, "4": 4, "5": 5, "6": 6, "M": np.inf}
"""How many later atoms hang on an atom with each tree letter."""
_DUMMY = "DU"
_LONGEST_CUTOFF = 3.0
_CHARGES_A_LINE = 5


class NumberPlace(NamedTuple):
    """Where a number stands."""

    line: Line
    column: int
    """Where the line's numbers start."""
    place: int
    """Among those numbers."""


class PrepAtom(NamedTuple):
    line: Line
    name: str
    type: str
    charge: float
    fields: tuple[NumberPlace, ...]
    """Its charge on its own line and in the CHARGE section, which overrules that. Either may be missing."""


@dataclass(frozen=True, eq=False)
class PrepResidue:
    name: str
    atoms: list[PrepAtom]
    """Without the dummy atoms."""
    bonds: list[tuple[int, int]]
    """Those of the tree, the loops and the cutoff. Atoms count from 0."""
    positions: Array
    """(atoms, 3), Å."""
    ends: list[int]
    """The first and last atoms of the main chain. A whole molecule has them too."""


def split(text: Text) -> Iterator[Block]:
    """A block for each residue, with its name as the title."""
    for block in blocks.split(text, lambda lines: len(lines) if _END.match(lines[-1]) else None):
        if (control := _control(block)) is not None:
            block.title = "".join(" ".join(block.lines[control - 1 : control]).split()[:1])
            yield block


def _control(block: Block) -> int | None:
    """The index of the line that says CORRECT or CHANGE. The name is on the line before it."""
    lines = list(enumerate(block.lines))
    after_header = (index + 1 for index, line in lines if _HEADER.match(line))
    return next((index for index, line in lines if CONTROL.match(line)), next(after_header, None))


def read_residue(block: Block) -> PrepResidue:
    start = _control(block)
    if start is None or start + 2 >= len(block.lines) or not _END.match(block.lines[-1]):
        raise block.line(-1).error("the residue lacks its atoms or its DONE. Is the file cut short?")
    control, cutoff, *rest = map(block.line, range(start, len(block.lines) - 1))
    # A blank line ends a section, so only comments are left out.
    lines = (line for line in rest if not line.text.strip() or not is_filler(line.text))
    rows = _section(lines)
    blocks.check_size(len(rows), control)
    if changed := not control.text.lstrip().startswith("CORR"):
        rows.sort(key=lambda line: line.integer(line.text.split()[0], "an atom's number"))
    atoms, parents, positions = _atoms(rows)
    real = [index for index, atom in enumerate(atoms) if atom.type != _DUMMY]
    place = {old: new for new, old in enumerate(real)}
    tree = [(place[parents[index]], place[index]) for index in real if parents[index] in place]
    atoms, positions, bonds = [atoms[index] for index in real], positions[real], list(tree)
    for line in lines:
        if (keyword := line.text.split()[:1]) == ["LOOP"]:
            bonds += [_loop(row, atoms) for row in _section(lines)]
        elif keyword == ["CHARGE"]:
            atoms = _with_charges(atoms, line, _section(lines))
        elif keyword == ["IMPROPER"]:
            _section(lines)
        elif _ATOM.match(line.text):
            raise line.error("LEaP ignores this atom, as a blank line above ends the list. Remove that line.")
    if not atoms:
        raise control.error("the residue has only dummy atoms.")
    if changed:
        bonds += sorted(_within(cutoff, positions))
    types = [atom.type for atom in atoms]
    # The types of hafnium and mercury start with an H too.
    hydrogens = {i for i, kind in enumerate(types) if kind[0] in "Hh" and kind.lower() not in ("hf", "hg")}
    # The tree may hang an extra point on a hydrogen.
    bonds = sorted({*tree, *accepted_bonds(bonds, types, hydrogens)})
    main = [index for index, atom in enumerate(atoms) if atom.line.text.split()[3] == "M"]
    return PrepResidue(block.title, atoms, bonds, positions, main[:1] + main[-1:])


def _section(lines: Iterator[Line]) -> list[Line]:
    return list(takewhile(lambda line: line.text.strip(), lines))


def _atoms(rows: list[Line]) -> tuple[list[PrepAtom], list[int], Array]:
    """The atoms with the dummies, the atom that each hangs on (-1 for none), and their positions.

    The tree letters alone say what an atom hangs on: LEaP does not read the three atom numbers after them.
    """
    atoms: list[PrepAtom] = []
    parents: list[int] = []
    positions = np.zeros((len(rows), 3))
    waiting, left = [-1], {-1: np.inf}
    for index, line in enumerate(rows):
        words = line.text.split(None, 4)
        if len(words) < 5 or words[3] not in _BRANCHES:
            raise line.error(f"expected an atom's number, name, type and tree letter: {shown(line.text)}.")
        parents.append(parent := waiting[-1])
        left[parent] -= 1
        left[index] = _BRANCHES[words[3]]
        if not left[parent]:
            waiting.pop()
        if left[index]:
            waiting.append(index)

        values = line.numbers(part=" ".join(words[4].split()[:7]))
        # The count of the numbers tells their kind, whatever the heading says.
        if len(values) in (3, 4):
            positions[index], charge_at = values[:3], 3
        elif len(values) >= 6 or (index < 3 and len(values) == 5):
            references = [parent]
            while len(references) < 3 and references[-1] >= 0:
                references.append(parents[references[-1]])
            known = [positions[other] for other in references if other >= 0]
            positions[index], charge_at = _placed(line, known, values[3:6]), 6
        else:
            raise line.error(f"expected three coordinates and a charge, but found {shown(line.text)}.")
        fields = (
            (NumberPlace(line, len(line.text) - len(words[4]), charge_at),) if len(values) > charge_at else ()
        )
        atoms.append(PrepAtom(line, words[1], words[2], values[charge_at] if fields else 0.0, fields))
    return atoms, parents, positions


def _placed(line: Line, references: list[Array], values: list[float]) -> Array:
    """Where the references lie on a line, as dummy atoms often do, the dihedral starts from any side."""
    if len(references) > 1 and np.linalg.norm(axis := references[1] - references[0]) < 1e-6:
        references = [references[0], references[0] + [0, 0, 1]]
    elif len(references) > 2 and np.linalg.norm(np.cross(axis, references[2] - references[1])) < 1e-5:
        references = references[:2]
    return zmatrix.place(line, references, [values[0], *np.radians(values[1:])])


def _loop(line: Line, atoms: list[PrepAtom]) -> tuple[int, int]:
    names, wanted = [atom.name for atom in atoms], set(line.text.split()[:2])
    if len(wanted) != 2 or not wanted.issubset(names):
        raise line.error(f"the loop {shown(line.text)} must name two atoms. A blank line ends the loops.")
    return pair(*map(names.index, wanted))


def _with_charges(atoms: list[PrepAtom], heading: Line, rows: list[Line]) -> list[PrepAtom]:
    listed = [
        (value, NumberPlace(line, 0, place)) for line in rows for place, value in enumerate(line.numbers())
    ]
    # LEaP reads five numbers of a line, and drops those for which it has no atom.
    read = [charge for charge in listed if charge[1].place < _CHARGES_A_LINE]
    if len(read) < len(atoms) != len(read := listed):
        raise heading.error(f"there are {len(listed)} charges for {len(atoms)} atoms.")
    return [
        atom._replace(charge=charge, fields=(*atom.fields, field))
        for atom, (charge, field) in zip(atoms, read, strict=False)
    ]


def _within(line: Line, positions: Array) -> set[tuple[int, int]]:
    """The pairs that are closer than the cutoff on this line."""
    cutoff = sum(line.numbers(part="".join(line.text.split()[:1])))
    if cutoff > _LONGEST_CUTOFF:
        raise line.error(f"LEaP would bond all atoms within {cutoff:g} Å. Give a cutoff of 0, and the loops.")
    return KDTree(positions).query_pairs(cutoff) if cutoff > 0.01 else set()
