"""The output of `orca_vpot`: a count, then x, y, z and the potential, in atomic units."""

import re
from itertools import pairwise

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.formats.text import MAX_POINTS, Text, holds_numbers, is_filler

NAME = "orca_vpot output"
EXTENSIONS = (".vpot", ".espout", ".out")
SUPPLIES = ("potential",)

_COUNT = re.compile(r"\s*\d+\s*$")


def recognises(head: list[str]) -> bool:
    start = [line for line in head[:50] if not is_filler(line)][:5]
    # An XYZ file with atomic numbers has this shape too, but no decimal point in its first column.
    return any(
        _COUNT.match(first) and holds_numbers(second, 4) and "." in second.split()[0]
        for first, second in pairwise(start)
    )


def read(text: Text) -> list[SampledPotential]:
    line = text.skip_to(_COUNT.match, "its count")
    table = text.table(line.count(line.text, "points", MAX_POINTS), 4, "points")
    text.finish("points")
    return [SampledPotential(table[:, :3], table[:, 3], origin=text.name)]
