"""Gaussian input, with Cartesian coordinates or a Z-matrix. Each job that has its own atoms is a record."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from openff_chargefit.chemistry.perception import AROMATIC, Evidence
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import zmatrix
from openff_chargefit.formats.text import FileError, Line, Text, shown

NAME = "Gaussian input"
EXTENSIONS = (".gjf", ".com", ".gau", ".gjc", ".gcrt", ".gzmat")
SUPPLIES = ("coordinates", "charge")

# Further pairs are those of fragments or ONIOM layers.
_STATE = re.compile(r"\s*([-+]?[0-9]{1,3})[\s,/]+([0-9]{1,3})(?:[\s,/]+[-+]?[0-9]{1,3})*[\s,]*(?:!.*)?$")
_ATOM = re.compile(r"\s*([A-Za-z]\w*|-?[0-9]{1,3})(-[^\s,(]*)?(\([^)]*\))?(?:[\s,]+(.*))?$")
# A scan's steps, or a letter that freezes it, may follow the value.
_VARIABLE = re.compile(
    r"\s*([A-Za-z]\w*)[\s=,]+([-+]?[\d.][^\s,]*)"
    r"(?:[\s,]+[A-Za-z](?:[\s,]+[-+\d.]+)*|[\s,]+\d+[\s,]+[-+\d.]+)?\s*$"
)
_HEADING = re.compile(r"(?i)\s*(variables|constants)\s*:?\s*$")
_CHECKPOINT = re.compile(r"geom\w*\s*[=(][^\s]*(check|chk)")
_UNITS = re.compile(r"\bunits?\s*[=(]\s*(\([^)]*|[^\s)]+)")
_ORDERS = {1.0: 1, 1.5: AROMATIC, 2.0: 2, 3.0: 3}


def recognises(head: list[str]) -> bool:
    lines = [line for line in head[:100] if line.strip() and line.lstrip()[0] != "!"]
    route = next((index for index, line in enumerate(lines) if line.lstrip().startswith("#")), len(lines))
    return any(
        _STATE.match(state) and _ATOM.match(atom.partition("!")[0]) for state, atom in pairwise(lines[route:])
    )


def split(text: Text) -> Iterator[Block]:
    jobs = blocks.split(text, lambda lines: len(lines) if lines[-1].strip().lower() == "--link1--" else None)
    found = False
    for block in blocks.with_content(jobs, re.compile(r"\s*#")):
        routes = " ".join(line for section in _sections(block)[:1] for line in (row.text for row in section))
        if not _CHECKPOINT.search(routes.lower()) and any(map(_STATE.match, block.lines)):
            found = True
            yield block
    if not found:
        raise FileError(
            f"{text.name}: no job has a route, a charge with a multiplicity, and atoms. If the geometry is "
            "in a checkpoint, give the log or the formatted checkpoint instead."
        )


def _sections(block: Block) -> list[list[Line]]:
    """Blank lines part the sections, but a line that holds only a comment does not."""
    lines = [block.line(i) for i, line in enumerate(block.lines) if line.lstrip()[:1] not in ("!", "`", "%")]
    lines = [Line(line.text.partition("!")[0], line.number, line.file) for line in lines]
    filled = groupby(lines, lambda line: line.text.strip().lower() not in ("", "--link1--"))
    return [list(section) for kept, section in filled if kept]


def _start(sections: list[list[Line]]) -> tuple[int, int]:
    """The section and the row of the charge and multiplicity.

    They open the third section, after the route and a title that may hold anything, such as a date.
    """
    starts = [
        (index, row)
        for index, section in enumerate(sections)
        for row, line in enumerate(section[:-1])
        if _STATE.match(line.text)
    ]
    route = next((i for i, lines in enumerate(sections) if any(r.text.lstrip()[0] == "#" for r in lines)), 0)
    if (route + 2, 0) in starts and not _STATE.match(sections[route + 2][1].text):
        return route + 2, 0
    # People leave the title or a blank line out.
    for index, row in starts:
        if "/" not in sections[index][row].text:
            return index, row
    raise InputError("expected a line with the charge and the multiplicity, and the atoms right below it.")


def parse(block: Block) -> Evidence:
    sections = _sections(block)
    index, row = _start(sections)
    above = [
        [line.text.strip() for line in lines] for lines in (*sections[:index], sections[index][:row]) if lines
    ]
    route = " ".join(" ".join(lines) for lines in above if any(line[0] == "#" for line in lines)).lower()
    if re.search(r"\bmassage\b", route):
        raise InputError("Massage changes the nuclei, and is not read. Write a ghost atom as O-Bq.")
    if len(above) > 1 and above[-1][0][0] != "#":
        block.title = " ".join(above[-1])
    state, *rows = sections[index][row:]
    end = next((i for i, line in enumerate(rows) if _HEADING.match(line.text)), len(rows))
    rows, below = rows[:end], [lines for lines in (rows[end:], *sections[index + 1 :]) if lines]
    blocks.check_size(len(rows), state)
    block.text.check_last_number(rows[-1] if rows else state, [line.text for line in rows[:-1]])
    variables = _variables(below)
    if below and re.match(r"\s*[A-Za-z]\S*(\s+-?\d+)?(\s+-?\d*\.\d*){3}", below[0][0].text):
        raise below[0][0].error("a blank line parts this atom from the others. Remove it.")
    numbers, positions = _atoms(rows, variables, " ".join(_UNITS.findall(route)))
    real = [atom for atom, number in enumerate(numbers) if number > 0]
    if not real:
        raise state.error("the job has no atoms.")
    if 0 in numbers:
        block.text.notice("ghost atoms (Bq) are left out.")
    # With dummy atoms, programs disagree on how the connectivity numbers the atoms.
    listed = re.search(r"geom\w*\s*[=(].*conn", route) and below and len(real) == len(rows)
    bonds = _connectivity(below[0], len(rows)) if listed else {}
    pair = _STATE.match(state.text)
    assert pair
    return Evidence(
        [numbers[atom] for atom in real],
        positions[real],
        list(bonds) or None,
        list(bonds.values()) or None,
        charge=int(pair[1]),
        multiplicity=int(pair[2]),
        all_bonds=False,
        all_hydrogens=bool(bonds) or len(real) == 1,
    )


def _variables(sections: list[list[Line]]) -> dict[str, float]:
    """Takes the sections of variables and constants off the front."""
    values = {}
    while sections and all(_HEADING.match(line.text) or _VARIABLE.match(line.text) for line in sections[0]):
        for line in sections.pop(0):
            if match := _VARIABLE.match(line.text):
                values[match[1].lower()] = line.numbers(1, match[2])[0]
    return values


def _atoms(rows: list[Line], variables: dict[str, float], units: str) -> tuple[list[int], Array]:
    """Atomic numbers, with 0 for a ghost and -1 for a dummy, and positions in Å."""
    length = BOHR if re.search(r"\b(au|bohrs?)\b", units) else 1.0
    angle = 1.0 if "rad" in units else math.pi / 180
    numbers, positions = [], np.zeros((len(rows), 3))
    labels: dict[str, int] = {}
    for index, line in enumerate(rows):
        if not (atom := _ATOM.match(line.text)):
            raise line.error(f"expected an atom, but found {shown(line.text)}.")
        numbers.append(0 if re.match("(?i)-bq", atom[2] or "") else _element(atom[1], line))
        words = (atom[4] or "").lower().replace(",", " ").split()
        words = _without_layer(words, variables, labels)
        if len(words) in (4, 7) and re.fullmatch("0|-[0-9]+", words[0]):  # whether the atom is frozen
            del words[0]
        if len(words) == 7 and words.pop() != "0":
            raise line.error(
                "an atom that is placed by two angles is not read. Give a dihedral, or x, y and z."
            )
        if len(words) == 3:
            positions[index] = [length * _value(word, variables, line) for word in words]
        elif len(words) == 2 * min(index, 3):
            references = [labels.get(word, -1) for word in words[::2]]
            if -1 in references or len(set(references)) < len(references):
                raise line.error(f"{shown(line.text)} must refer to different atoms that come before it.")
            values = [
                u * _value(w, variables, line)
                for u, w in zip((length, angle, angle), words[1::2], strict=False)
            ]
            positions[index] = zmatrix.place(line, list(positions[references]), values)
        else:
            raise line.error(f"expected x, y and z, or a row of a Z-matrix, but found {shown(line.text)}.")
        labels[atom[1].lower()] = index if atom[1][0].isalpha() else labels.get(atom[1], -1)
        labels[str(index + 1)] = index
    return numbers, positions


def _without_layer(words: list[str], variables: dict[str, float], labels: dict[str, int]) -> list[str]:
    """ONIOM's layer follows the position, but in a Z-matrix `H` can be an atom or a variable."""
    for index, word in enumerate(words):
        if word in ("h", "m", "l") and word not in variables and not (word in labels and words[0] in labels):
            return words[:index]
    return words


def _element(label: str, line: Line) -> int:
    """Any letters and digits may follow the symbol."""
    letters = re.sub("[^a-z].*", "", label.lower())
    if letters == "tv":
        raise line.error("the system is periodic; only molecules can be fitted.")
    if letters in ("x", "xx", "bq") or label in ("0", "-1"):
        return 0 if letters == "bq" or label == "0" else -1
    return blocks.element((letters[:2] if letters[:2] in blocks.ELEMENTS else letters[:1]) or label, line)


def _value(word: str, variables: dict[str, float], line: Line) -> float:
    name = word.lstrip("+-")
    if not name[:1].isalpha():
        return line.numbers(1, word)[0]
    if name not in variables:
        raise line.error(f"the variable {shown(name)} has no value. Is the file cut short?")
    return -variables[name] if word[0] == "-" else variables[name]


def _connectivity(rows: list[Line], count: int) -> dict[tuple[int, int], float | None]:
    bonds: dict[tuple[int, int], float | None] = {}
    for line in rows:
        first, *rest = line.numbers(part=line.text.replace(",", " ")) or [0]
        serials = [first, *rest[::2]]
        if len(rest) % 2 or first in rest[::2] or not all(s.is_integer() and 0 < s <= count for s in serials):
            raise line.error(
                f"expected an atom, and then pairs of an atom and a bond order: {shown(line.text)}."
            )
        for other, order in zip(rest[::2], rest[1::2], strict=True):
            if order >= 1:  # the others are hydrogen bonds, and bonds that form or break
                bonds[int(min(first, other)) - 1, int(max(first, other)) - 1] = _ORDERS.get(order)
    return bonds
