"""The residues of an Amber prep file, as the file has them. `amber_prep` makes molecules of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import zmatrix
from openff_chargefit.formats.text import Line, Text, shown

HEADER = re.compile(r"\s*(\S{1,8})\s+(INT|XYZ)(\s+[0-9]+)?\s*$")
CONTROL = re.compile(r"\s*(CORR|CHAN)\w*\s+N?OMI\w*\s+(\S+)")
_BRANCHES = {"E": 0, "S": 1, "B": 2, "3": 3, "4": 4, "5": 5, "6": 6}
_ENDS = ("DONE", "STOP")
_KEYWORDS = ("LOOP", "IMPROPER", "CHARGE", *_ENDS)


class PrepAtom(NamedTuple):
    line: Line
    name: str
    type: str
    charge: float
    """From the CHARGE section if there is one, which overrules the atom's line."""
    charge_on_line: bool
    """Whether the line ends in a charge."""


@dataclass(frozen=True, eq=False)
class PrepResidue:
    name: str
    atoms: list[PrepAtom]
    """Without the dummy atoms."""
    bonds: list[tuple[int, int]]
    """Those of the tree and the loops. Atoms count from 0."""
    cutoff: float
    """Å. Atoms that are closer than this are bonded too."""
    positions: Array
    """(atoms, 3), Å."""
    ends: list[int]
    """The first and last atoms of the main chain. A whole molecule has them too."""
    charge_lines: list[Line]
    """The CHARGE section's: a number for each of `atoms`."""


def split(text: Text) -> Iterator[Block]:
    """A block for each residue, with its name as the title."""
    for block in blocks.split(text, lambda lines: len(lines) if lines[-1].strip() in _ENDS else None):
        headers = [header[1] for line in block.lines if (header := HEADER.match(line))]
        if headers or any(map(CONTROL.match, block.lines)):
            block.title = "".join(headers[:1])
            yield block


def read_residue(block: Block) -> PrepResidue:
    lines = list(block.content())
    start = next((index for index, line in enumerate(lines) if CONTROL.match(line.text)), None)
    if start is None or lines[-1].text.strip() not in _ENDS:
        raise lines[-1].error("the residue lacks its CORRECT or CHANGE line, or its DONE. Is it cut short?")
    control = CONTROL.match(lines[start].text)
    assert control
    cutoff = lines[start + 1].numbers(1)[0]
    rows: list[Line] = []
    sections = {"": rows}
    for line in lines[start + 2 :]:
        if (keyword := line.text.split()[0]) in _KEYWORDS:
            rows = sections.setdefault(keyword, [])
        else:
            rows.append(line)
    blocks.check_size(len(rows := sections[""]), lines[start])
    atoms, parents, positions = _atoms(rows, cartesian=control[1] == "CHAN")
    real = [index for index, atom in enumerate(atoms) if atom.type != control[2]]
    if not real:
        raise lines[start].error("the residue has only dummy atoms.")
    place = {old: new for new, old in enumerate(real)}
    atoms = [atoms[index] for index in real]
    bonds = {(place[parents[index]], place[index]) for index in real if parents[index] in place}
    bonds |= {_loop(line, atoms) for line in sections.get("LOOP", [])}
    if charge_lines := sections.get("CHARGE", []):
        charges = [value for line in charge_lines for value in line.numbers()]
        if len(charges) != len(atoms):
            raise charge_lines[-1].error(f"there are {len(charges)} charges for {len(atoms)} atoms.")
        atoms = [atom._replace(charge=charge) for atom, charge in zip(atoms, charges, strict=True)]
    main = [index for index, atom in enumerate(atoms) if atom.line.text.split()[3] == "M"]
    ends = main[:1] + main[-1:]
    return PrepResidue(block.title, atoms, sorted(bonds), cutoff, positions[real], ends, charge_lines)


def _atoms(rows: list[Line], cartesian: bool) -> tuple[list[PrepAtom], list[int], Array]:
    """The atoms with the dummies, the atom that each hangs on (-1 for the first), and their positions."""
    atoms: list[PrepAtom] = []
    parents: list[int] = []
    positions = np.zeros((len(rows), 3))
    main, waiting = -1, list[int]()
    in_order = all(line.text.split()[0] == str(serial) for serial, line in enumerate(rows, 1))
    for index, line in enumerate(rows):
        words = line.text.split(None, 4)
        if len(words) < 5 or words[3] not in ("M", *_BRANCHES):
            raise line.error(f"expected an atom's number, name, type and tree letter: {shown(line.text)}.")
        parent = waiting.pop() if waiting and words[3] != "M" else main
        if words[3] == "M":
            main, waiting = index, []
        else:
            waiting += [index] * _BRANCHES[words[3]]
        values = line.numbers(part=words[4])
        stated, values = ([], values) if cartesian and len(values) < 6 else (values[:3], values[3:])
        if len(values) > 4 or len(values) < (3 if cartesian else min(index, 3)):
            raise line.error(f"expected three coordinates and a charge, but found {shown(line.text)}.")
        references = [int(serial) - 1 for serial in stated[: min(index, 3)]]
        # Some of Amber's own files have wrong numbers, or zeros. The tree then says what an atom hangs on.
        if cartesian or not (in_order and references and all(0 <= other < index for other in references)):
            references = [parent]
            while len(references) < 3 and references[-1] >= 0:
                references.append(parents[references[-1]])
        parents.append(references[0])
        if cartesian:
            positions[index] = values[:3]
        else:
            internal = [*values[:1], *np.radians(values[1:3])]
            positions[index] = zmatrix.place(line, [positions[i] for i in references if i >= 0], internal)
        atoms.append(PrepAtom(line, words[1], words[2], sum(values[3:]), len(values) == 4))
    return atoms, parents, positions


def _loop(line: Line, atoms: list[PrepAtom]) -> tuple[int, int]:
    names = line.text.split()
    ends = [index for index, atom in enumerate(atoms) if atom.name in names]
    if len(ends) != 2 or len(names) != 2:
        raise line.error(f"the loop {shown(line.text)} must name two atoms, each with a name of its own.")
    return ends[0], ends[1]
