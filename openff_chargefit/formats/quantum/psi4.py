"""Psi4's `grid.dat` (x, y, z in the units of its molecule) with `grid_esp.dat` (hartree/e)."""

import re
from dataclasses import dataclass
from pathlib import Path

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import Array
from openff_chargefit.formats.blocks import named_errors
from openff_chargefit.formats.text import FileError, Text, holds_numbers, is_filler, open_text

NAME = "Psi4 grid"
EXTENSIONS = (".dat",)
SUPPLIES = ("potential",)


@dataclass(frozen=True, eq=False)
class GridFile:
    """One file of the two: (points, 3) positions or (points, 1) values."""

    name: str
    table: Array

    @property
    def is_grid(self) -> bool:
        return self.table.shape[1] == 3


def _layout(head: list[str]) -> tuple[int, int] | None:
    """The columns of the table, and the title lines above it."""
    start = [line for line in head[:50] if not is_filler(line)][:6]
    titles = int(bool(start and re.search("[^\\W\\dEeDd]", start[0])))
    rows = start[titles:]
    for columns in 1, 3:
        if "." in "".join(rows) and all(holds_numbers(line, columns) for line in rows[:3]):
            return columns, titles
    return None


def recognises(head: list[str]) -> bool:
    return _layout(head) is not None


def read(text: Text) -> list[GridFile]:
    columns, titles = _layout(text.head) or (3, 0)
    for _ in range(titles):
        text.take("the points")
    return [GridFile(text.name, text.table(None, columns, "points"))]


def _partner(half: GridFile) -> Path:
    """Where Psi4, or the `resp` plugin with its prefixes, puts the other file."""
    path = Path(half.name)
    old, new = ("grid", "grid_esp") if half.is_grid else ("grid_esp", "grid")
    start = path.name.lower().rfind(old)
    if start < 0:
        return path
    new = new.upper() if path.name[start].isupper() and path.name[start + 1].isupper() else new
    return path.parent / (path.name[: start + 1] + new[1:] + path.name[start + len(old) :])


def pair(half: GridFile, others: list[GridFile], bohr_per_unit: float) -> SampledPotential:
    """Join `half` with its partner, which is taken out of `others` or else read from beside it."""
    path = _partner(half)
    opposite = [other for other in others if other.is_grid != half.is_grid]
    named = [other for other in opposite if Path(other.name) == path]
    beside = path != Path(half.name) and path.is_file()
    # A file that is listed beats one that merely lies there, unless it has a partner of its own.
    free = [other for other in opposite if not beside or _partner(other) == Path(other.name)]
    if named or free:
        other = (named or free)[0]
        others.remove(other)
    elif beside:
        with named_errors(path), open_text(path) as text:
            other = GridFile(text.name, text.table(None, 1 if half.is_grid else 3, "points"))
    else:
        held, wanted = ("points", "grid_esp.dat") if half.is_grid else ("values", "grid.dat")
        raise FileError(
            f"{half.name} holds only the {held} of a potential. Give Psi4's {wanted} as well, "
            "or keep it in the same folder."
        )
    grid, values = (half, other) if half.is_grid else (other, half)
    if len(grid.table) != len(values.table):
        raise FileError(
            f"{grid.name} has {len(grid.table):,} points but {values.name} has {len(values.table):,} values. "
            "One is cut short, or they are from different jobs."
        )
    return SampledPotential(grid.table * bohr_per_unit, values.table[:, 0], origin=values.name)
