"""The frames of a GROMACS `.gro` file, as the file has them. `gro` makes molecules of them."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from sys import intern

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.formats.text import MAX_ATOMS, Text, is_filler, shown

COUNT = re.compile(r"\s*[0-9]+\s*$")
ATOM = re.compile(
    r"\s*(-?[0-9]{1,5}) ?\s*([^\s.,]{1,5}?)\s*(\S{1,5}?)\s*[0-9]{1,5}((?:\s*-?[0-9]+\.[0-9]+){3})"
)
_WORDS = re.compile(r"\s*(-?[0-9]{1,5})\s*(\S{1,5})\s+(\S{1,5})\s+[0-9]{1,5}\s+(\S+\s+\S+\s+\S+)")
_NANOMETRE = 10.0


@dataclass(frozen=True, eq=False)
class GroFrame:
    title: str
    line: int
    """The number of the line that holds the count of atoms."""
    names: list[str]
    residue_names: list[str]
    residue_numbers: list[int]
    """They start again at 0 after 99,999."""
    positions: Array
    """(atoms, 3), Å."""
    box: Array | None
    """(3, 3), Å, a vector to a row. `None` if it has no volume."""


def read_frames(text: Text, most_atoms: int = MAX_ATOMS) -> Iterator[GroFrame]:
    title, count = "", None
    for row in text:
        if count is not None and ATOM.match(row[:100]):
            yield _frame(text, title, count.count(count.text, "atoms", most_atoms), count.number, row)
            title, count = "", None
        elif COUNT.match(row):
            title, count = count.text.strip() if count else title, text.line(row)  # a title may be a number
        elif ATOM.match(row[:100]):
            raise text.error("there are more atoms than the frame declares, or its count is missing.")
        elif not is_filler(row):
            title, count = row.strip(), None
    if count is not None:
        raise text.error(f"expected the {count.text.strip()[:20]} atoms that line {count.number} declares.")


def _frame(text: Text, title: str, count: int, start: int, row: str) -> GroFrame:
    text.check_room(10 * count, f"{count:,} atoms")
    names, residues, numbers, values = [], [], [], array("d")
    # The precision is free, and shows in the distance between two decimal points.
    point = row.find(".", 20)
    width = row.find(".", point + 1) - point
    x, y, z, end = (20 + width * index for index in range(4))
    for index in range(count):
        if index:
            row = next(iter(text), "")
            row = text.take("the last atom").text if is_filler(row) else row
        try:
            if point != 24 or not row[24] == row[y + 4] == row[z + 4] == "." or row[end - 1] == " ":
                raise ValueError
            position = [float(row[x:y]), float(row[y:z]), float(row[z:end])]
            number, residue, name = int(row[:5]), row[5:10].strip(), row[10:15].strip()
        except (ValueError, IndexError):
            if not (words := _WORDS.match(row)):  # an editor moved the columns
                raise text.error(
                    f"expected atom {index} of the {count:,} that the frame declares, but found {shown(row)}."
                ) from None
            number, residue, name = int(words[1]), words[2], words[3]
            position = text.line(row).numbers(3, words[4])
        names.append(intern(name))
        residues.append(intern(residue))
        numbers.append(number)
        values.extend(position)
    positions = _NANOMETRE * np.frombuffer(values).reshape(-1, 3)
    return GroFrame(title, start, names, residues, numbers, positions, _box(text))


def _box(text: Text) -> Array | None:
    line = text.take("the box")
    if re.search("[A-Za-z]{2}", line.text):
        raise line.error(f"expected the box after the atoms that the frame declares: {shown(line.text)}.")
    values = line.numbers()
    if len(values) not in (3, 9):
        raise line.error(f"expected the box, which is 3 or 9 numbers, but found {shown(line.text)}.")
    box = np.diag(values[:3])
    box[~np.eye(3, dtype=bool)] = values[3:] or 0
    return _NANOMETRE * box if np.linalg.det(box) > 1e-6 else None
