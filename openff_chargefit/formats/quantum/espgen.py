"""The input of Amber's `resp`, as `espgen` writes it, in atomic units. Conformers follow one another."""

import re
from itertools import chain, pairwise

import numpy as np

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.formats.text import MAX_ATOMS, MAX_POINTS, Text, holds_numbers, is_filler, shown

NAME = "Amber espgen file"
EXTENSIONS = (".esp", ".dat")
SUPPLIES = ("potential", "coordinates")

_COUNTS = re.compile(r"\s*(?:(\d{1,5})\s+(\d+)|(\d{6,}))(\s+[^\s.]+)*\s*$")
# For polarisable models, espgen adds the atomic number and a type.
_EXTRA = re.compile(r"\s\d{1,3}\s+[A-Za-z]\S*\s*$")


def _is_atom(line: str) -> bool:
    return "." in line and holds_numbers(_EXTRA.sub("", line[:200]), 3)


def recognises(head: list[str]) -> bool:
    start = [line for line in head[:50] if not is_filler(line)][:5]
    return any(_COUNTS.match(first) and _is_atom(second) for first, second in pairwise(start))


def read(text: Text) -> list[SampledPotential]:
    potentials = []
    for line in chain([text.skip_to(_COUNTS.match, "its counts")], text.content()):
        match = _COUNTS.match(line.text)
        if not match:
            raise line.error(f"expected the next conformer's counts of atoms and points: {shown(line.text)}.")
        # The counts have five columns each, and touch from 10,000 points on.
        words = (match[1], match[2]) if match[1] else (line.text[:5], line.text[5 : match.end(3)])
        atoms, points = line.count(words[0], "atoms", MAX_ATOMS), line.count(words[1], "points", MAX_POINTS)
        text.check_room(3 * atoms + 4 * points, f"{atoms:,} atoms and {points:,} points")
        rows = (text.take("the last atom") for _ in range(atoms))
        coordinates = np.array([row.numbers(3, _EXTRA.sub("", row.text[:200])) for row in rows])
        table = text.table(points, 4, "points")
        potentials.append(SampledPotential(table[:, 1:], table[:, 0], coordinates, origin=text.name))
    return potentials
