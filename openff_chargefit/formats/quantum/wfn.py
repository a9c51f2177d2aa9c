"""AIM wavefunction files in the old, fixed-column format."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import MAX_ATOMS, Line, Text, shown

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "wfn file"
EXTENSIONS = (".wfn",)
SUPPLIES = wavefunctions.SUPPLIES

_COUNTS = re.compile(r"\s*(?:GAUSSIAN|GTO)\s+(\d+)\s+MOL\s+ORBITALS\s+(\d+)\s+PRIMITIVES\s+(\d+)\s+NUCLEI")
_ATOM = re.compile(r"\s*([A-Za-z]{1,2})[^)]*\)(.*)CHARGE\s*=(.*)")
_ORBITAL = re.compile(r"MO ?(\d{1,5}) .*OCC NO ?=(.*)ORB\. ENERGY ?=(.*)")


def recognises(head: list[str]) -> bool:
    return any(map(_COUNTS.match, head[:20]))


def read(text: Text) -> "list[Wavefunction]":
    nuclear_charges: list[float] = []
    data = wavefunctions.load("wfn", text, _lines(text, nuclear_charges))
    data.atcorenums = np.array(nuclear_charges)  # IOData skips them, but an ECP reduces them
    return wavefunctions.convert(text, data, "correct the atom's CHARGE")


def _lines(text: Text, nuclear_charges: list[float]) -> Iterator[str]:
    line = text.skip_to(_COUNTS.match, "its counts")
    words = re.findall(r"\d+", line.text)
    orbitals, primitives = line.count(words[0], "orbitals", 10**5), line.count(words[1], "primitives", 10**5)
    atoms = line.count(words[2], "atoms", MAX_ATOMS)
    text.check_room(orbitals * primitives, f"{orbitals:,} orbitals of {primitives:,} primitives")
    yield from ("title", f"{'GTO':16}{orbitals:7}{primitives:20}{atoms:20}")
    for _ in range(atoms):
        line = text.take("the last atom")
        if not (atom := _ATOM.match(line.text)):
            raise line.error(f"expected an atom with its position and CHARGE, but found {shown(line.text)}.")
        nuclear_charges += line.numbers(1, atom[3])
        position = line.numbers(3, re.sub(r"(\.\d{8})(?=\d{3}\.)", r"\1 ", atom[2]))
        yield f"{atom[1]:24}" + "".join(f"{value:12.8f}"[:12] for value in position)
    yield from map(_in_columns, text.content())


def _in_columns(line: Line) -> str:
    """A line below the atoms, in the columns that IOData cuts it at, whatever its spacing is now."""
    row = " ".join(line.text.split())
    if assigned := re.match("((?:CENTRE|TYPE) ASSIGNMENTS)(.*)", row):
        # Fields of three columns touch from 100 on.
        fields = [field[::-1] for field in reversed(re.findall(r"\S{1,3}", assigned[2][::-1]))]
        return f"{assigned[1]:20}" + "".join(f"{field:>3}" for field in fields)
    if row.startswith("EXPONENTS"):
        return "EXPONENTS " + "".join(f"{value:14.7E}" for value in line.numbers(part=row[9:]))
    if orbital := _ORBITAL.match(row):
        occupation, energy = (f"{line.numbers(1, orbital[i])[0]:12.8f}"[:12] for i in (2, 3))
        return f"MO{orbital[1]:>5}{occupation:>40}{energy:>27}"
    if total := re.search(r"ENERGY.*?= ?(\S+)", row):
        return f"{'ENERGY':17}{total[1]:38}2"  # the virial ratio is not needed
    if re.match(r"-?\d?\.", row):
        return "".join(f"{value:16.8E}" for value in line.numbers())
    return "".join(f"{word:>2}" for word in row.split()) if row[0].isdigit() else row  # Multiwfn's spins
