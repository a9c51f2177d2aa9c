"""The units of an Amber library, as the file has them. `amber_lib` makes molecules of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules.leap_bonds import accepted_bonds
from openff_chargefit.formats.text import Line, Text, is_filler, shown

ENTRY = re.compile(r"\s*!entry\.(\S+)\.unit\.(\w+)\s")
_ATOM = re.compile(r'\s*"([^"]*)"\s+"([^"]*)"\s+\S+\s+(\S+)\s+(\S+)\s+\S+\s+(\S+)\s+(\S+)\s*$')
_PERTURBED = 2
"""LEaP's flag on an atom."""


class LibAtom(NamedTuple):
    line: Line
    """Its last word is the charge."""
    name: str
    type: str
    residue: int
    """An index into the unit's `residues`."""
    number: int
    """The atomic number, or 0 or less where LEaP did not know it."""
    charge: float
    flags: int


@dataclass(frozen=True, eq=False)
class LibUnit:
    name: str
    atoms: list[LibAtom]
    residues: list[str]
    bonds: list[tuple[int, int]]
    """Atoms count from 0."""
    positions: Array | None
    """(atoms, 3), Å. Some libraries have only zeros."""
    ends: list[int]
    """The head and the tail, where they are set. LEaP may set them on a whole molecule too."""
    links: list[int]
    """The atoms that its residues name for further bonds, such as a disulfide's sulfur."""
    perturbed: dict[int, Line]
    """The atoms that have a B state, each with the line that says so."""


def split(text: Text) -> Iterator[Block]:
    """A block for each unit, with its name as the title."""

    def cut(lines: list[str]) -> int | None:
        return len(lines) - 1 if (entry := ENTRY.match(lines[-1])) and entry[2] == "atoms" else None

    for block in blocks.split(text, cut):
        if entry := ENTRY.match(block.lines[0]):
            block.title = entry[1]
            yield block


def read_unit(block: Block) -> LibUnit:
    tables: dict[str, list[Line]] = {}
    rows: list[Line] = []
    for line in map(block.line, range(len(block.lines))):
        if line.text.lstrip().startswith(("!entry", "!!index")):
            entry, rows = ENTRY.match(line.text), []
            tables[entry[2] if entry else ""] = rows
        elif not is_filler(line.text):
            rows.append(line)
    start = block.line(0)
    if not tables.get("atoms") or not tables.get("residues"):
        raise start.error(
            f"the unit {shown(block.title)} has no atoms or no residues. Is the file cut short?"
        )
    blocks.check_size(count := len(tables["atoms"]), start)
    residues = ["".join(re.findall('"([^"]*)"', row.text)[:1]) for row in tables["residues"]]
    atoms = [_atom(row, len(residues)) for row in tables["atoms"]]
    bonds = [_indices(row, row.numbers(3)[:2], count) for row in tables.get("connectivity", [])]
    ends = [
        _indices(row, row.numbers(1), count)[0] for row in tables.get("connect", []) if any(row.numbers(1))
    ]
    # Some of Amber's own units have a row too many.
    positions = np.array([row.numbers(3) for row in tables.get("positions", [])[:count]])
    if len(positions) not in (0, count):
        raise start.error(f"the unit {shown(block.title)} has {count} atoms but {len(positions)} positions.")
    hydrogens = {
        index for index, atom in enumerate(atoms) if atom.number == 1 and not atom.flags & _PERTURBED
    }
    pairs = accepted_bonds(bonds, [atom.type for atom in atoms], hydrogens)
    links = [
        atom
        for row in tables.get("residueconnect", [])
        for atom in _indices(row, sorted(set(row.numbers()[2:]) - {0}), count)
    ]
    states = zip(atoms, tables.get("atomspertinfo", []), strict=False)
    perturbed = {index: row for index, (atom, row) in enumerate(states) if _has_b_state(atom, row)}
    placed = positions if len(positions) else None
    return LibUnit(block.title, atoms, residues, pairs, placed, ends, links, perturbed)


def _atom(line: Line, residues: int) -> LibAtom:
    if not (match := _ATOM.match(line.text)):
        raise line.error(f"expected an atom's name, type and six numbers, but found {shown(line.text)}.")
    residue = line.integer(match[3], "a residue") - 1
    if not 0 <= residue < residues:
        raise line.error(f"the atom is in residue {residue + 1}, but the unit has {residues}.")
    flags, number = line.integer(match[4], "its flags"), line.integer(match[5], "an atomic number")
    return LibAtom(line, match[1], match[2], residue, number, line.numbers(1, match[6])[0], flags)


def _has_b_state(atom: LibAtom, row: Line) -> bool:
    """The row gives the B state's type, and what it adds to the charge.

    The flag alone is none. It also lifts LEaP's limits on bonds, and Amber's cholesterol and NADH carry it.
    """
    kind = "".join(re.findall('"([^"]*)"', row.text)[1:2]) or atom.type
    elements = {own.lstrip("0123456789")[:1].upper() for own in (kind, atom.type)}
    return any(row.numbers(part=row.text.split()[-1])) or bool(atom.flags & _PERTURBED and len(elements) > 1)


def _indices(line: Line, serials: list[float], count: int) -> list[int]:
    if not all(serial.is_integer() and 0 < serial <= count for serial in serials) or (
        len(set(serials)) < len(serials)
    ):
        raise line.error(f"{shown(line.text)} does not fit the unit's {count} atoms.")
    return [int(serial) - 1 for serial in serials]
