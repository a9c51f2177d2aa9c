"""Molden files, in the dialects that IOData knows: ORCA, Psi4, Turbomole, Molpro and the standard one."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import Line, Text, is_filler, shown

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "Molden file"
EXTENSIONS = (".molden", ".molden.input", ".mold")
SUPPLIES = wavefunctions.SUPPLIES

_START = re.compile(r"\s*\[(Molden\s+Format|Atoms)\]", re.IGNORECASE)


def recognises(head: list[str]) -> bool:
    return any(map(_START.match, head[:50]))


def read(text: Text) -> "list[Wavefunction]":
    cores: list[tuple[str, Line]] = []
    data = wavefunctions.load("molden", text, _lines(text, cores))
    for section, line in cores:
        _reduce_nuclei(data, section, line)
    # The format has neither counts nor an end mark, so a file that is cut between orbitals is a cation.
    orbitals, positive = data.mo, data.atcorenums.sum() - data.mo.occs.sum() > 0.5
    if orbitals.kind == "unrestricted":
        cut = orbitals.norbb < orbitals.norba and orbitals.occsa[-1] == 0 and orbitals.occsb[-1] > 0
    else:
        cut = positive and orbitals.occs.max() < 1.001 and orbitals.occs.sum() > 1.5
    if cut:
        raise text.error(
            "orbitals of beta spin are missing. Either the file is cut short, or it gives doubly occupied "
            "orbitals an occupation of 1, as CFOUR does: write 2 there."
        )
    result = wavefunctions.convert(text, data)
    if positive and orbitals.norba < data.obasis.nbasis:
        text.notice(
            f"the orbitals leave a total charge of {result[0].charge:+}. "
            "If that is wrong, the file is cut short."
        )
    return result


def _reduce_nuclei(data: Any, section: str, line: Line) -> None:
    """Apply a line that gives an atom's, or an element's, core electrons or remaining nuclear charge."""
    *_, which, value = ["", "", *line.text.replace(":", " ").split()]
    electrons = round(line.numbers(1, value)[0])
    if which.isdigit():
        chosen = np.arange(1, data.natom + 1) == line.integer(which, "an atom's number")
    else:
        chosen = data.atnums == element(which, line)
    if not chosen.any() or not 0 <= electrons < 119:
        raise line.error(f"{shown(line.text)} in the {section} section fits no atom of the file.")
    data.atcorenums[chosen] = data.atnums[chosen] - electrons if section == "[core]" else electrons


def _lines(text: Text, cores: list[tuple[str, Line]]) -> Iterator[str]:
    """The file with blank lines just where IOData needs them, and with numbers as Python spells them."""
    yield "[Molden Format]"
    section, atoms, index = "", 0, 0
    for row in text:
        if is_filler(row):
            continue
        line, words = text.line(row), row.split()
        if words[0][0] == "[":
            if section == "[gto]":
                yield ""
            section, atoms = row.strip().lower().partition("]")[0] + "]", 0
            if section != "[title]":
                yield row
        elif section == "[atoms]":
            values = line.numbers(5, " ".join(words[1:]))
            yield " ".join([words[0].rstrip("0123456789"), *map(repr, values)])
        elif section == "[gto]":
            if words[0].isdigit() and words[1:] in ([], ["0"]):
                yield from [""] * bool(atoms) + [row]
                atoms += 1
            else:
                yield row if words[0].isalpha() else " ".join(map(repr, line.numbers(2)))
        elif section == "[mo]" and "=" in row:
            key, _, value = row.partition("=")
            index = 0
            yield f"{key}={line.numbers(1, value)[0]}" if key.strip().lower() in ("ene", "occup") else row
        elif section == "[mo]":
            number, coefficient = line.numbers(2)
            if not index < number <= index + 100_000:
                raise line.error("the coefficients of an orbital are out of order.")
            yield from (f"{skipped} 0" for skipped in range(index + 1, int(number)))  # zeros may be left out
            index = int(number)
            yield f"{index} {coefficient!r}"
        elif section in ("[core]", "[pseudo]", "[nval]"):
            cores.append((section, line))
