"""The input of Amber's `resp`, as `espgen` writes it, in atomic units. Conformers follow one another."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from openff_chargefit.core.potentials import SampledPotential, free_fit, thinned
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.text import MAX_ATOMS, MAX_POINTS, Line, Text, holds_numbers, is_filler, shown

NAME = "Amber espgen file"
EXTENSIONS = (".esp", ".dat")
SUPPLIES = ("potential", "coordinates")

_COUNTS = re.compile(r"\s*(?:(\d{1,5})\s+(\d+)|(\d{6,}))((?:\s+[^\s.]+)*)\s*$")
# For polarisable models, the atomic number follows the position, and then a type and perhaps more.
_EXTRA = re.compile(r"\s(\d{1,3})(\s+[^\s.]+(\s.*)?)?\s*$")


def _is_atom(line: str) -> bool:
    return "." in line and holds_numbers(_EXTRA.sub("", line[:200]), 3)


def recognises(head: list[str]) -> bool:
    start = [line for line in head[:50] if not is_filler(line)][:5]
    return any(
        _COUNTS.match(first) and _is_atom(second) and "." in second.split()[0]
        for first, second in pairwise(start)
    )


def read(text: Text) -> list[SampledPotential]:
    potentials = []
    line: Line | None = text.skip_to(_COUNTS.match, "its counts")
    while line is not None:
        potentials.append(_conformer(text, line))
        line = _past_moments(text.content())
    return potentials


def _conformer(text: Text, line: Line) -> SampledPotential:
    match = _COUNTS.match(line.text)
    if not match:
        raise line.error(f"expected the next conformer's counts of atoms and points: {shown(line.text)}.")
    # The counts have five columns each, and touch from 10,000 points on.
    words = (match[1], match[2]) if match[1] else (line.text[:5], line.text[5 : match.end(3)])
    atoms, points = line.count(words[0], "atoms", MAX_ATOMS), line.count(words[1], "points", MAX_POINTS)
    text.check_room(3 * atoms + 4 * points, f"{atoms:,} atoms and {points:,} points")
    rows = [text.take("the last atom") for _ in range(atoms)]
    coordinates = np.array([row.numbers(3, _EXTRA.sub("", row.text[:200])) for row in rows])
    table = text.table(points, 4, "points")
    potential = SampledPotential(table[:, 1:], table[:, 0], coordinates, origin=text.name)
    extras = [(extra[1], row) for row in rows if (extra := _EXTRA.search(row.text[:200])) and int(extra[1])]
    if len(extras) < atoms:
        return potential
    potential = replace(potential, numbers=tuple(element(*extra) for extra in extras))
    # espgen writes a charge of 0 for ions too, so it counts only where the potential bears it out.
    stated = re.match(r"\s+(-?[0-9]{1,3})\b", match[4])
    if not stated or not atoms * 5 <= points or atoms > 1000:
        return potential
    measured = free_fit(*thinned(potential, 20_000), coordinates).sum()
    return replace(potential, charge=int(stated[1])) if abs(measured - int(stated[1])) < 0.2 else potential


def _past_moments(lines: Iterator[Line]) -> Line | None:
    """The next line after the dipole and the two lines of the quadrupole that `espgen -dq 1` adds."""
    first = next(lines, None)
    if first is None or _COUNTS.match(first.text):
        return first
    rest = [next(lines, first) for _ in range(2)]
    dipole = holds_numbers(first.text, 3) or holds_numbers(first.text, 4)
    whole = dipole and all(line is not first and holds_numbers(line.text, 3) for line in rest)
    return next(lines, None) if whole else first
