"""The last geometry, charge and multiplicity in a Gaussian or ORCA log that holds no potential."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from openff_chargefit.chemistry.perception import Evidence
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.quantum import gaussian_log
from openff_chargefit.formats.text import MAX_ATOMS, Line, Text, shown

NAME = "Gaussian or ORCA log without a potential"
EXTENSIONS = (".log", ".out")
SUPPLIES = ("coordinates", "charge")

_ORCA = re.compile(
    r"\s*(?:(?P<atoms>CARTESIAN\s+COORDINATES\s+\(ANGSTROEM\))"
    r"|(?P<nuclei>NO\s+LB\s+ZA\s)"
    r"|Total\s+Charge\s+Charge\s+\.+\s*(?P<charge>-?[0-9]{1,4})"
    r"|Multiplicity\s+Mult\s+\.+\s*(?P<multiplicity>[0-9]{1,4})"
    r"|\|\s*\d+>\s*\*\s*[A-Za-z]+\s+(?P<asked>-?[0-9]{1,4}\s+[0-9]{1,4})"
    r"|(?P<unconverged>The\s+optimization\s+did\s+not\s+converge)"
    r"|(?P<finished>\*+ORCA\s+TERMINATED\s+NORMALLY))"
)

_NUCLEUS = re.compile(r"\s*\d+\s+\S+\s+[-\d]")
_NO_ATOM = ("-", "X", "XX", "DA", "Q")
"""ORCA's dummy atoms and point charges."""


@dataclass(kw_only=True)
class _Geometry(Block):
    atoms: list[tuple[str, Line]]
    """Each atom's element, and a line that ends in its position in Å."""
    charge: int | None
    multiplicity: int | None


def recognises(head: list[str]) -> bool:
    return gaussian_log.recognises(head) or any(
        re.search(r"\*\s+O\s+R\s+C\s+A\s+\*", line) for line in head[:100]
    )


def split(text: Text) -> Iterator[Block]:
    is_gaussian = gaussian_log.recognises(text.head)
    geometry = _gaussian(text) if is_gaussian else _orca(text)
    if not geometry.atoms:
        raise text.error("the log holds no geometry. Give the job's input, or a file with its wavefunction.")
    text.notice(
        "the log holds no potential, so only its last geometry, charge and multiplicity are read. Unless "
        "--esp gives a potential, the SCF is run here, at this package's level of theory and not the log's."
        + " Gaussian prints its potential if the job has Pop=MK IOp(6/33=2)."
        * is_gaussian
    )
    geometry.start = geometry.atoms[0][1].number
    yield geometry


def parse(block: Block) -> Evidence:
    assert isinstance(block, _Geometry)
    blocks.check_size(len(block.atoms), block.line(0))
    return Evidence(
        [blocks.element(label, line) for label, line in block.atoms],
        np.array([line.numbers(3, " ".join(line.text.split()[-3:])) for _, line in block.atoms]),
        charge=block.charge,
        multiplicity=block.multiplicity,
        all_hydrogens=len(block.atoms) == 1,
        deliberate=True,
    )


def _gaussian(text: Text) -> _Geometry:
    rows, state = gaussian_log.last_geometry(text)
    atoms = [(row.text.split()[1], row) for row in rows if not gaussian_log.is_ghost(row)]
    charge, multiplicity = state or (None, None)
    real = [atom for atom in atoms if atom[0] != "-1"]  # a dummy atom
    return _Geometry(text, 1, [""], atoms=real, charge=charge, multiplicity=multiplicity)


def _orca(text: Text) -> _Geometry:
    geometry = _Geometry(text, 1, [""], atoms=[], charge=None, multiplicity=None)
    last = ""
    for row in text:
        if not (mark := _ORCA.match(row)):
            continue
        last = mark.lastgroup or ""
        if last == "atoms":
            table = takewhile(lambda line: len(line.split()) == 4, islice(text, 1, MAX_ATOMS + 2))
            geometry.atoms = [(line.split()[0], text.line(line)) for line in table]
        elif last == "nuclei":
            table = takewhile(_NUCLEUS.match, islice(text, MAX_ATOMS + 1))
            geometry.atoms = _with_nuclei(geometry.atoms, [text.line(line) for line in table])
        elif last == "asked":  # a semi-empirical job prints them nowhere else
            geometry.charge, geometry.multiplicity = map(int, mark[last].split())
        elif last in ("charge", "multiplicity"):
            setattr(geometry, last, int(mark[last]))
        elif last == "unconverged":
            text.notice(f"the optimisation did not converge: {shown(row)}. Its last geometry is read.")
    if last != "finished":
        raise text.error(
            "the log ends without 'ORCA TERMINATED NORMALLY': the job failed or did not finish, or the file "
            "is cut short. To use its last geometry all the same, give the job's XYZ file."
        )
    geometry.atoms = [
        atom for atom in geometry.atoms if atom[0].upper() not in _NO_ATOM and atom[0][-1] not in ":>"
    ]
    return geometry


def _with_nuclei(atoms: list[tuple[str, Line]], rows: list[Line]) -> list[tuple[str, Line]]:
    """Only the table in atomic units tells ghosts, whose ZA is 0, and an embedding's centres from atoms."""
    if len(rows) != len(atoms):
        atoms = [atom for atom in atoms if atom[0].upper() not in _NO_ATOM]
        rows = [row for row in rows if row.text.split()[1].upper() not in _NO_ATOM]
    if len(rows) != len(atoms):
        raise (rows[-1] if rows else atoms[-1][1]).error(
            "the log's two tables of coordinates differ in length."
        )
    # A star marks a nucleus that an effective core potential reduces.
    charges = [row.numbers(1, row.text.split()[2].rstrip("*"))[0] for row in rows]
    return [
        atom for atom, row, charge in zip(atoms, rows, charges, strict=True) if charge and ">" not in row.text
    ]
