"""PDB files with all their hydrogens. Each MODEL is a record."""

import re
from collections.abc import Iterator

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.perception import connect, perceive
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import Line, Text, shown

NAME = "PDB"
EXTENSIONS = (".pdb", ".ent")
SUPPLIES = ("coordinates",)

_ATOM = re.compile(r"\s*(ATOM\s|HETATM)")
_COLUMNS = re.compile(r"(ATOM  |HETATM)[^\t]{24}([ \d-]{4}\.\d{3}){3}(?!\d)")
_WORDS = re.compile(
    r"\s*(ATOM|HETATM)\s*(\d{1,5})\s+(\S{1,4})\s+(\S{1,4})\s+(?:([A-Za-z])\s*)?(-?\d{1,4})\s+"
    r"((?:\s*-?\d+\.\d+){3})(?![\d.])(?:.*\s([A-Za-z]{1,2})(\d[-+])?\s*$)?"
)


def recognises(head: list[str]) -> bool:
    return any(
        _ATOM.match(line) or re.match(r"(HEADER|CRYST1) {3}|REMARK [ \d]{2}\d ", line) for line in head
    )


def split(text: Text) -> Iterator[Block]:
    def cut(lines: list[str]) -> int | None:
        return len(lines) if lines[-1].strip() in ("END", "ENDMDL") else None

    return blocks.with_content(blocks.split(text, cut), _ATOM)


def parse(block: Block, charge: int | None, multiplicity: int | None) -> Chem.Mol:
    rows, links = [], []
    locations: dict[str, str] = {}
    for line in block.content():
        if line.text.startswith(("COMPND", "TITLE")) and not block.title:
            block.title = line.text[6:].strip()
        elif line.text.startswith("CONECT"):
            links.append(_serials(line.text[6:].rstrip()))
        elif _ATOM.match(line.text):
            row = _in_columns(line)
            location = row.text[16]
            if location == " " or locations.setdefault(row.text[21:27], location) == location:
                rows.append(row)
            else:
                block.text.notice("atoms have alternate locations; the first of each residue is used.")
    blocks.check_size(len(rows), rows[0])
    numbers = [_element(row) for row in rows]
    positions = np.array([[row.numbers(1, row.text[i : i + 8])[0] for i in (30, 38, 46)] for row in rows])
    bonds = set(connect(numbers, positions))
    index = {row.text[6:11].strip(): i for i, row in enumerate(rows)}
    if len(index) == len(rows):
        known = ([index[serial] for serial in link if serial in index] for link in links if link[0] in index)
        bonds |= {(min(i, j), max(i, j)) for i, *others in known for j in others if i != j}
    # Few programs fill the charge columns, and some only for ions: they can confirm a total, not give it.
    marked = [int(row.text[79] + row.text[78]) for row in rows if re.match("[0-9][-+]", row.text[78:])]
    molecule = perceive(
        numbers,
        positions,
        sorted(bonds),
        charge=charge,
        multiplicity=multiplicity,
        expected=sum(marked) if marked else None,
        origin=block.text.name,
    )
    for atom, row in zip(molecule.GetAtoms(), rows, strict=True):
        atom.SetMonomerInfo(_residue(row.text, atom.GetIdx() + 1))
    return molecule


def _serials(text: str) -> list[str]:
    words = text.split()
    if any(len(word) > 5 for word in words):
        words = [text[i : i + 5].strip() for i in range(0, len(text), 5)]
    return words[:5] or [""]  # later fields were hydrogen bonds in old versions of the format


def _in_columns(line: Line) -> Line:
    """The line at its full width, and back in its columns if an editor moved them."""
    text = line.text
    if not _COLUMNS.match(text):
        match = _WORDS.match(text)
        if not match:
            line.numbers(3, text[30:54])
            raise line.error(f"the atom is not in the columns of the PDB format: {shown(text)}.")
        record, serial, name, residue, chain, number, position, symbol, charge = match.groups("")
        fields = "".join(f"{value:8.3f}" for value in line.numbers(3, position))
        if len(fields) > 24:
            raise line.error("a coordinate is too large for the format.")
        name = name if len(name) == 4 else f" {name}"
        text = f"{record:6}{serial:>5} {name:4} {residue:4}{chain:1}{number:>4}    "
        text += f"{fields:46}{symbol:>2}{charge}"
    return Line(text.ljust(80), line.number, line.file)


def _element(row: Line) -> int:
    symbol, name = row.text[76:78].strip(), row.text[12:16].strip()
    # Some programs write the symbol a column off, which would turn Cl into C.
    spilt = re.search(r"\s([A-Za-z]{2})\s*$", row.text[74:80])
    if spilt and spilt[1].lower() in blocks.ELEMENTS:
        return blocks.element(spilt[1], row)
    if symbol.isalpha():
        return blocks.element(symbol, row)
    ion = name.lower().rstrip("0123456789+-")
    if ion in blocks.ELEMENTS and name.upper() == row.text[17:21].strip().upper():
        return blocks.ELEMENTS[ion]
    return blocks.element_from_name(name, row)


def _residue(text: str, serial: int) -> Chem.AtomPDBResidueInfo:
    # RDKit's writer cuts names at a byte count, so they must be ASCII.
    text = text.encode("ascii", "replace").decode()
    number = text[22:26].strip()
    return Chem.AtomPDBResidueInfo(
        text[12:16],
        serialNumber=serial,
        residueName=text[17:21].strip().rjust(3),
        residueNumber=int(number) if re.fullmatch(r"-?\d+", number) else 1,
        chainId=text[21],
        insertionCode=text[26],
        isHeteroAtom=text.startswith("HETATM"),
    )
