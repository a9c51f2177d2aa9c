"""Molden files, in the dialects that IOData knows: ORCA, Psi4, Turbomole, Molpro and the standard one."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.perception import Evidence, understand
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import InputError
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import Line, Text, shown

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "Molden file"
EXTENSIONS = (".molden", ".molden.input", ".mold")
SUPPLIES = wavefunctions.SUPPLIES

_START = re.compile(r"\s*\[(Molden\s+Format|Atoms)\]", re.IGNORECASE)
_SPHERICAL = {"[5d]": (2, 3), "[5d7f]": (2, 3), "[5d10f]": (2,), "[7f]": (3,), "[9g]": (4, 5)}
MOMENTA = "spdfgh"


@dataclass
class Orbital:
    coefficients: "array[float]" = field(default_factory=lambda: array("d"))
    occupation: float | None = None
    beta: bool = False


def recognises(head: list[str]) -> bool:
    return any(map(_START.match, head[:50]))


def read(text: Text) -> "list[Wavefunction]":
    cores: list[tuple[str, Line]] = []
    data = wavefunctions.load("molden", text, _lines(text, cores))
    for section, line in cores:
        _reduce_nuclei(data, section, line)
    if semi_empirical := not cores and _is_xtb(data):
        data.atcorenums = np.array([_valence(number) for number in data.atnums], dtype=float)
        text.notice(
            "the basis has only valence orbitals, as xtb writes it, so the nuclear charges are reduced to "
            "match. The density is semi-empirical: its charges differ from those of HF or DFT."
        )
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
    result = wavefunctions.convert(text, data, "in Molden's [Atoms] section, that is the third column")
    if orbitals.norba < data.obasis.nbasis and orbitals.occs[-1] > 0:
        _check_total(text, result[0])
    return [replace(result[0], density_kind="semi-empirical")] if semi_empirical else result


def _check_total(text: Text, found: "Wavefunction") -> None:
    """For a file that ends in an occupied orbital, only the molecule can show that none is lost."""
    evidence = Evidence(found.numbers, found.coordinates * BOHR, all_hydrogens=True)
    try:
        usual = Chem.GetFormalCharge(understand(evidence, notify=lambda note: None))
    except InputError:
        if found.charge > 0:
            text.notice(f"the format states no total charge; {found.charge:+} is what its orbitals leave.")
        return
    if found.charge >= usual + 2:
        raise text.error(
            f"the orbitals leave a total charge of {found.charge:+}, but the atoms suggest {usual:+}, so the "
            "file seems to be cut short. If it is whole, write the virtual orbitals too."
        )


def _valence(number: int) -> int:
    """The electrons that GFN-xTB treats. It counts a full d shell, and any f shell, as core."""
    for last, core in (2, 0), (10, 2), (18, 10), (29, 18), (36, 28), (47, 36), (54, 46), (57, 54):
        if number <= last:
            return number - core
    return 3 if number <= 71 else number - (68 if number <= 79 else 78)


def _is_xtb(data: Any) -> bool:
    """Whether the nuclei are whole, while no atom past helium has two shells of one angular momentum."""
    shells = [(s.icenter, int(s.angmoms[0])) for s in data.obasis.shells]
    heavy = [shell for shell in shells if shell[0] < data.natom and data.atnums[shell[0]] > 2]
    minimal = bool(heavy) and len(set(heavy)) == len(heavy) and data.atnums.max() <= 86
    return minimal and np.array_equal(data.atnums, data.atcorenums)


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
    section, atoms = "", 0
    sections: set[str] = set()
    momenta: list[int] = []
    orbitals: list[Orbital] = []
    for line in text.content():
        row, words = line.text, line.text.split()
        if words[0][0] == "[":
            if section == "[gto]":
                yield ""
            section, atoms = row.strip().lower().partition("]")[0] + "]", 0
            sections.add(section)
            if section not in ("[title]", "[mo]"):
                yield row
        elif section == "[atoms]":
            values = line.numbers(5, " ".join(words[1:]))
            yield " ".join([words[0].rstrip("0123456789"), *map(repr, values)])
        elif section == "[gto]" and words[0].isdigit() and words[1:] in ([], ["0"]):
            yield from [""] * bool(atoms) + [row]
            atoms += 1
        elif section == "[gto]":
            count = line.count("".join(words[1:2]), "primitives", 1000)
            rows = [text.take("the end of a shell") for _ in range(count)]
            yield from shell_lines(line, words[0], rows)
            momenta += map(MOMENTA.index, words[0].lower())
        elif section == "[mo]":
            _add_to_orbitals(orbitals, line)
        elif section in ("[core]", "[pseudo]", "[nval]"):
            cores.append((section, line))
    if section == "[gto]":
        yield ""
    # The marks of spherical functions may follow the orbitals, and only they give an orbital's length.
    pure = {momentum for name in sections for momentum in _SPHERICAL.get(name, ())}
    yield from orbital_lines(
        orbitals, sum(2 * m + 1 if m in pure else (m + 1) * (m + 2) // 2 for m in momenta)
    )


def _add_to_orbitals(orbitals: list[Orbital], line: Line) -> None:
    key, is_field, value = line.text.lower().partition("=")
    if not orbitals or (is_field and orbitals[-1].coefficients):
        orbitals.append(Orbital())
    orbital = orbitals[-1]
    if key.strip() == "occup":
        orbital.occupation = line.numbers(1, value)[0]
    elif key.strip() == "spin":
        orbital.beta = value.strip() != "alpha"
    elif not is_field:
        number, coefficient = line.numbers(2)
        skipped = int(number) - len(orbital.coefficients) - 1  # zeros may be left out
        if not 0 <= skipped < 100_000 or number > 100_000:
            raise line.error("the coefficients of an orbital are out of order.")
        orbital.coefficients.extend([*[0.0] * skipped, coefficient])


def shell_lines(header: Line, kind: str, rows: list[Line]) -> Iterator[str]:
    """A shell in Molden's layout. An `sp` shell is an s shell and a p shell with the same exponents."""
    if kind.lower() not in ("sp", *MOMENTA):
        raise header.error(f"expected a shell such as 's', 'p' or 'sp', but found {shown(header.text)}.")
    table = [row.numbers(1 + len(kind)) for row in rows]
    for column, letter in enumerate(kind.lower(), 1):
        yield f"{letter} {len(table)} 1.0"
        yield from (f"{values[0]!r} {values[column]!r}" for values in table)


def orbital_lines(orbitals: list[Orbital], functions: int) -> Iterator[str]:
    """The [MO] section, with each orbital filled up with zeros to the size of the basis."""
    from openff_chargefit.qm.imported import check_size

    check_size(functions)
    if not 0 < len(orbitals) <= 2 * functions:
        raise InputError(
            f"there are {len(orbitals):,} orbitals in {functions:,} functions. Is the file cut short?"
        )
    yield "[MO]"
    for orbital in orbitals:
        if orbital.occupation is None or not orbital.coefficients:
            raise InputError("an orbital lacks its occupation or its coefficients. Is the file cut short?")
        yield from ("Ene=0", f"Spin={'beta' if orbital.beta else 'alpha'}", f"Occup={orbital.occupation!r}")
        yield from (f"{index} {value!r}" for index, value in enumerate(orbital.coefficients, 1))
        yield from (f"{index + 1} 0" for index in range(len(orbital.coefficients), functions))
