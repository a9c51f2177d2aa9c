"""PDB files. Each MODEL is a record."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import Line, Text, shown

NAME = "PDB"
EXTENSIONS = (".pdb", ".ent")
SUPPLIES = ("coordinates",)

ATOM = re.compile(r"\s*(ATOM\s|HETATM)")
_COLUMNS = re.compile(r"(ATOM  |HETATM)[^\t]{24}([ \d-]{4}\.\d{3}){3}(?!\d)")
_WORDS = re.compile(
    r"\s*(ATOM|HETATM)\s*(\d{1,5})\s+(\S{1,4})\s+(\S{1,4})\s+(?:([A-Za-z])\s*)?(-?\d{1,4})\s+"
    r"((?:\s*-?\d+\.\d+){3})(?![\d.])(?:.*\s([A-Za-z]{1,2})(\d[-+])?\s*$)?"
)


def recognises(head: list[str]) -> bool:
    """Many a program's log has a line that starts with ATOM, so the rest of it counts too."""
    return any(
        _COLUMNS.match(line)
        or _WORDS.match(line[:200])
        or re.match(r"(HEADER|CRYST1) {3}|REMARK [ \d]{2}\d ", line)
        for line in head
    )


def split(text: Text) -> Iterator[Block]:
    def cut(lines: list[str]) -> int | None:
        return len(lines) if lines[-1].strip() in ("END", "ENDMDL") else None

    return blocks.with_content(blocks.split(text, cut), ATOM)


def parse(block: Block) -> Evidence:
    rows, links = list[Line](), []
    locations: dict[str, str] = {}
    for line in block.content():
        if line.text.startswith(("COMPND", "TITLE")) and not block.title:
            block.title = line.text[6:].strip()
        elif line.text.startswith("CONECT"):
            links.append(_serials(line.text[6:].rstrip()))
        elif ATOM.match(line.text):
            row = in_columns(line)
            location = row.text[16]
            if location == " " or locations.setdefault(row.text[21:27], location) == location:
                rows.append(row)
                blocks.check_size(len(rows), row)
            else:
                block.text.notice("atoms have alternate locations; the first of each residue is used.")
    aligned = any(row.text[12] == " " for row in rows)
    numbers = [element_of(row, aligned) for row in rows]
    positions = np.array([[row.numbers(1, row.text[i : i + 8])[0] for i in (30, 38, 46)] for row in rows])
    listed = _listed_bonds(rows, links)
    # Open Babel, RDKit and PyMOL list a double bond twice.
    ordered = any(times > 1 for times in listed.values())
    marks = [re.fullmatch(r"([0-9])([-+])|([-+])([0-9])", row.text[78:80]) for row in rows]
    return Evidence(
        numbers,
        positions,
        list(listed) or None,
        [min(times, 3) for times in listed.values()] if ordered else None,
        [int(f"{m[2] or m[3]}{m[1] or m[4]}") if m else 0 for m in marks],
        names=[row.text[12:16] for row in rows],
        residues=[_residue(row.text) for row in rows],
        all_bonds=False,
    )


def _listed_bonds(rows: list[Line], links: list[list[str]]) -> dict[tuple[int, int], int]:
    """The bonds of the CONECT records, and how often one of their atoms lists the other."""
    index = {row.text[6:11].strip(): i for i, row in enumerate(rows)}
    if len(index) != len(rows):
        return {}
    times = Counter(
        (index[first], index[other])
        for first, *others in links
        for other in others
        if first in index and other in index and first != other
    )
    listed = {(min(i, j), max(i, j)): max(times[i, j], times[j, i]) for i, j in times}
    # Records that were written twice say nothing of orders.
    return dict.fromkeys(listed, 1) if len(links) == 2 * len(set(map(tuple, links))) else listed


def _serials(text: str) -> list[str]:
    words = text.split()
    if any(len(word) > 5 for word in words):
        words = [text[i : i + 5].strip() for i in range(0, len(text), 5)]
    return words[:5] or [""]  # later fields were hydrogen bonds in old versions of the format


def in_columns(line: Line) -> Line:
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


def element_of(row: Line, aligned: bool) -> int:
    """Where names are `aligned` as the format asks, only a symbol of two letters starts in column 13."""
    symbol, name = row.text[76:78].strip(), row.text[12:16].strip()
    # Some programs write the symbol a column off, which would turn Cl into C.
    spilt = re.search(r"\s([A-Za-z]{2})\s*$", row.text[74:80])
    if spilt and spilt[1].lower() in blocks.ELEMENTS:
        return blocks.element(spilt[1], row)
    if symbol.isalpha():
        return blocks.element(symbol, row)
    ion = name.lower().rstrip("0123456789+-")
    if name.upper() == row.text[17:21].strip().upper() and (
        known := blocks.ION_NAMES.get(ion) or blocks.ELEMENTS.get(ion)
    ):
        return known
    if aligned and re.fullmatch(r"[A-GI-Z][A-Z]  |[PS][A-Z]\d ", row.text[12:16]) and ion in blocks.ELEMENTS:
        return blocks.ELEMENTS[ion]
    return blocks.element_from_name(name, row)


def _residue(text: str) -> ResidueLabel:
    return ResidueLabel(
        text[17:21].strip(), text[22:26].strip(), text[21], text[26], text.startswith("HETATM")
    )
