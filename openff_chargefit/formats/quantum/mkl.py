"""Molekel files, as `orca_2mkl` writes them. They hold what a Molden file does, and are read as one.

IOData's own parser refuses restricted open shells, natural orbitals and effective core potentials.
"""

from array import array
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.quantum import molden, wavefunctions
from openff_chargefit.formats.text import Line, Text, shown

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "Molekel file"
EXTENSIONS = (".mkl",)
SUPPLIES = wavefunctions.SUPPLIES

_SPHERICAL = {("5", "d"): "[5d10f]", ("7", "f"): "[7f]", ("9", "g"): "[9g]", ("11", "h"): "[9g]"}


def recognises(head: list[str]) -> bool:
    return any(line.strip() in ("$MKL", "$CHAR_MULT") for line in head[:50])


def read(text: Text) -> "list[Wavefunction]":
    stated: dict[str, int] = {}
    data = wavefunctions.load("molden", text, _lines(text, stated), "mkl")
    if not stated:
        raise text.error("the file has no $CHAR_MULT section. Is it cut short or damaged?")
    if data.mo.kind == "unrestricted":  # the orbitals show the spin, and some writers state a wrong one
        del stated["multiplicity"]
    field = "this format cannot, so write a Molden file and correct the third column of [Atoms]"
    return wavefunctions.convert(text, data, field, **stated)


def _section(text: Text, name: str) -> Iterator[Line]:
    while (line := text.take(f"the $END of {name}")).text.strip() != "$END":
        yield line


def _lines(text: Text, stated: dict[str, int]) -> Iterator[str]:
    yield "[Molden Format]"
    sizes: list[int] = []
    orbitals: dict[str, list[molden.Orbital]] = {"ALPHA": [], "BETA": []}
    for start in text.content():
        name = start.text.strip()
        rows, spin = _section(text, name), name.partition("_")[2]
        if name == "$CHAR_MULT":
            for row in rows:
                stated["charge"], stated["multiplicity"] = map(round, row.numbers(2))
        elif name == "$COORD":
            yield "[Atoms] Angs"
            for row in rows:
                number = element(row.text.split()[0], row)
                yield " ".join(map(str, [symbol(number), 0, number, *row.numbers(4)[1:]]))
        elif name == "$BASIS":
            yield from _basis(rows, sizes)
        elif name in ("$COEFF_ALPHA", "$COEFF_BETA"):
            orbitals[spin] = list(_orbitals(rows, sum(sizes), spin == "BETA"))
        elif name in ("$OCC_ALPHA", "$OCC_BETA"):
            occupations = [value for row in rows for value in row.numbers()]
            if len(occupations) != len(orbitals[spin]):
                raise start.error(
                    f"there are {len(occupations)} occupations for {len(orbitals[spin])} orbitals."
                )
            for orbital, occupation in zip(orbitals[spin], occupations, strict=True):
                orbital.occupation = occupation
    yield from molden.orbital_lines(orbitals["ALPHA"] + orbitals["BETA"], sum(sizes))


def _basis(rows: Iterator[Line], sizes: list[int]) -> Iterator[str]:
    """`$$` parts the atoms, and a shell starts with its size and its letter."""
    yield "[GTO]"
    marks = set()
    atoms = (list(lines) for parted, lines in groupby(rows, lambda row: "$$" in row.text) if not parted)
    for atom, lines in enumerate(atoms, 1):
        yield f"{atom} 0"
        starts = [i for i, line in enumerate(lines) if not i or "".join(line.text.split()[1:2]).isalpha()]
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
            header = lines[start]
            size, kind, *_ = [*header.text.lower().split(), ""]
            sizes.append(header.count(size, "functions in a shell", 21))
            marks.add(_SPHERICAL.get((size, kind), ""))
            yield from molden.shell_lines(header, kind, lines[start + 1 : end])
        yield ""
    yield from sorted(marks - {""})


def _orbitals(rows: Iterator[Line], functions: int, beta: bool) -> Iterator[molden.Orbital]:
    """Orbitals stand side by side, under a line of symmetries and one of energies."""
    for symmetries in rows:
        width = len(symmetries.text.split())
        table = [row.numbers(width) for _, row in zip(range(functions + 1), rows, strict=False)]
        if len(table) <= functions:
            raise symmetries.error(f"the orbitals under {shown(symmetries.text)} lack coefficients.")
        yield from (molden.Orbital(array("d", column), beta=beta) for column in zip(*table[1:], strict=True))
