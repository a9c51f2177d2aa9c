"""The ESP files that Gaussian writes with `IOp(6/50=1)`, in atomic units."""

import re

import numpy as np

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.text import MAX_ATOMS, MAX_POINTS, Line, Text, shown

NAME = "Gaussian ESP file"
EXTENSIONS = (".gesp", ".esp")
SUPPLIES = ("potential", "coordinates", "elements", "charge")

_START = re.compile(r"\s*ESP\s+FILE\s+-\s+ATOMIC\s+UNITS")


def recognises(head: list[str]) -> bool:
    return any(map(_START.match, head[:50]))


def read(text: Text) -> list[SampledPotential]:
    text.skip_to(_START.match, "its header")
    potential = _block(text)
    for line in text.content():
        if not _START.match(line.text):
            raise line.error("the file goes on after the points that its header declares.")
        # An optimisation writes its first geometry and then its last.
        text.notice("the file has several blocks, as from an optimisation, and only the last is used.")
        potential = _block(text)
    return [potential]


def _fields(line: Line, pattern: str, what: str) -> re.Match[str]:
    if match := re.search(pattern, line.text):
        return match
    raise line.error(f"expected {what}, but found {shown(line.text)}.")


def _block(text: Text) -> SampledPotential:
    line = text.take("the charge")
    state = _fields(line, r"CHARGE\s*=\s*(\S+)\s+-\s+MULTIPLICITY\s*=\s*(\S+)", "the charge and multiplicity")
    charge, multiplicity = line.integer(state[1], "the charge"), line.integer(state[2], "the multiplicity")
    line = text.take("the atoms")
    count = line.count(_fields(line, r"#\s*ATOMS\s*=\s*(\S+)", "'#ATOMS ='")[1], "atoms", MAX_ATOMS)
    text.check_room(4 * count, f"{count:,} atoms")
    numbers, coordinates = [], []
    for _ in range(count):
        line = text.take("the last atom")
        symbol = line.text.split()[0]
        numbers.append(element(symbol, line))
        coordinates.append(line.numbers(4, line.text.partition(symbol)[2])[:3])
    line = text.take("the points")
    _fields(line, "^(?!\\s*[A-Za-z]{1,2}\\s+-?\\d)", f"no more than {count} atoms")
    if "POINTS" not in line.text:
        line = text.skip_to(lambda line: "POINTS" in line, "the points")
    count = line.count(_fields(line, r"POINTS\s*=\s*(\S+)", "'#POINTS ='")[1], "points", MAX_POINTS)
    table = text.table(count, 4, "points")
    return SampledPotential(
        table[:, 1:], table[:, 0], np.array(coordinates), tuple(numbers), charge, multiplicity, text.name
    )
