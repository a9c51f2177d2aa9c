"""AIM wavefunction files in the old, fixed-column format."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from openff_chargefit.formats import wavefunctions
from openff_chargefit.formats.text import MAX_ATOMS, Text

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "wfn file"
EXTENSIONS = (".wfn",)
SUPPLIES = wavefunctions.SUPPLIES

_COUNTS = re.compile(r"\s*(?:GAUSSIAN|GTO)\s+(\d+)\s+MOL\s+ORBITALS\s+(\d+)\s+PRIMITIVES\s+(\d+)\s+NUCLEI")


def recognises(head: list[str]) -> bool:
    return any(map(_COUNTS.match, head[:20]))


def read(text: Text) -> "list[Wavefunction]":
    nuclear_charges: list[float] = []
    data = wavefunctions.load("wfn", text, _lines(text, nuclear_charges))
    data.atcorenums = np.array(nuclear_charges)  # IOData skips them, but an ECP reduces them
    return wavefunctions.convert(text, data)


def _lines(text: Text, nuclear_charges: list[float]) -> Iterator[str]:
    line = text.skip_to(_COUNTS.match, "its counts")
    words = re.findall(r"\d+", line.text)
    orbitals, primitives = line.count(words[0], "orbitals", 10**5), line.count(words[1], "primitives", 10**5)
    atoms = line.count(words[2], "atoms", MAX_ATOMS)
    text.check_room(orbitals * primitives, f"{orbitals:,} orbitals of {primitives:,} primitives")
    yield from ("title", line.text)
    for _ in range(atoms):
        line = text.take("the last atom")
        nuclear_charges += line.numbers(1, line.text.partition("=")[2])
        yield line.text
    yield from (line.text.rstrip() for line in text.content())
