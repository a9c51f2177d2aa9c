"""Gaussian logs with `Pop=MK IOp(6/33=2)`, or `Prop=(Read,Potential)`. The last block of points counts."""

import re
from dataclasses import dataclass, field

import numpy as np

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.formats.blocks import element
from openff_chargefit.formats.text import MAX_ATOMS, MAX_POINTS, FileError, Line, Text, shown

NAME = "Gaussian log"
EXTENSIONS = (".log", ".out", ".gout", ".g09", ".g16")
SUPPLIES = ("potential", "coordinates", "elements", "charge")

_MARK = re.compile(
    r"\s*(?:(?P<state>Charge\s*=\s*(?P<charge>-?\d{1,4})\s+Multiplicity\s*=\s*(?P<multiplicity>\d{1,4}))"
    r"|(?P<orientation>(?:Input|Standard|Z-Matrix)\s+orientation:)"
    r"|(?P<atom>Atomic\s+Center)|(?P<point>ESP\s+Fit\s+Center|Read-in\s+Center)"
    r"|(?P<fit>Charges\s+from\s+ESP\s+fit)|(?P<values>Electrostatic\s+Properties\s+\(Atomic)"
    r"|(?P<finished>Normal\s+termination)|(?P<failed>Error\s+termination)"
    r"|(?P<started>Entering\s+(?:Gaussian|Link\s+1)|Link1:))"
)
_SIGNATURE = re.compile(r"\s*(Entering\s+Gaussian|Gaussian\s+\d\d:|Gaussian,\s+Inc|Atomic\s+Center\s+1\s+is)")
_VALUE = re.compile(r"\s*(?:\d+|\*+)(?:\s*(Atom|Fit|Read-in)|(?=\s))\s*(\S+)")
_CHARGE = re.compile(r"\s*\d+\s+([A-Za-z]{1,2})\s*-?[\d*]")

_Rows = list[tuple[int, str]]
"""Numbered lines, which are parsed only if their block turns out to be the last."""


@dataclass
class _Block:
    state: tuple[int, int] | None
    orientation: _Rows
    atoms: _Rows = field(default_factory=list)
    points: _Rows = field(default_factory=list)
    charges: _Rows = field(default_factory=list)
    values: _Rows = field(default_factory=list)


def recognises(head: list[str]) -> bool:
    return any(map(_SIGNATURE.match, head))


def read(text: Text) -> list[SampledPotential]:
    block = _last_block(text)

    def lines(rows: _Rows) -> list[Line]:
        return [Line(line, number, text.name) for number, line in rows]

    if ghost := next((line for line in lines(block.orientation) if is_ghost(line)), None):
        raise ghost.error("the job has ghost atoms (Bq). Run it again without them.")
    coordinates = _centres(text, block.atoms)
    points = _centres(text, block.points)
    values = []
    for number, row in block.values:
        line, match = Line(row, number, text.name), _VALUE.match(row)
        if not match:
            raise line.error(f"expected a centre and its potential, but found {shown(row)}.")
        if match[1] != "Atom":
            values.append(line.numbers(1, match[2])[0])
    if len(values) != len(points):
        raise Line("", (block.values or block.points)[-1][0], text.name).error(
            f"the last block has {len(points):,} points but {len(values):,} values of the potential. "
            "The log is damaged, or the job lacked IOp(6/33=2)."
        )
    if block.charges:
        numbers = [element(re.findall("[A-Za-z]+", line.text)[0], line) for line in lines(block.charges)]
    else:
        rows = [(line.text.split()[1], line) for line in lines(block.orientation)]
        numbers = [element(number, line) for number, line in rows if number != "-1"]  # -1: a dummy atom
    if len(numbers) != len(coordinates) or not numbers:
        raise Line("", block.points[0][0], text.name).error(
            f"the last block has {len(coordinates)} atoms, but the log names {len(numbers)} elements."
        )
    charge, multiplicity = block.state or (None, None)
    return [
        SampledPotential(
            points, np.array(values), coordinates, tuple(numbers), charge, multiplicity, text.name
        )
    ]


def is_ghost(row: Line) -> bool:
    """Of an orientation's row: Bq has the atomic number 0, and O-Bq the type 1000."""
    _, number, kind, *_ = row.text.split()
    return number == "0" or kind == "1000"


def _centres(text: Text, rows: _Rows) -> Array:
    centres = np.empty((len(rows), 3))
    for centre, (number, row) in zip(centres, rows, strict=True):
        # Fields of ten columns with six decimals touch from 100 Å on.
        fields = re.sub(r"(\.\d{6})(?=\d{3}\.)", r"\1 ", row.partition("at")[2])
        centre[:] = Line(row, number, text.name).numbers(3, fields)
    return centres / BOHR


def _table(text: Text, rules: int) -> _Rows:
    """The rows of a table, which come after so many rules and before the next."""
    rows: _Rows = []
    for line in text:
        if line.lstrip().startswith("-----"):
            rules -= 1
            if rules < 0:
                break
        elif not rules and line.strip():
            rows.append((text.number, line))
            _check_size(text, rows, MAX_POINTS)
    return rows


def _check_size(text: Text, rows: _Rows, limit: int) -> None:
    if len(rows) > limit:
        raise text.past_limit(f"a table has more than {limit:,} rows.")


def _charges(text: Text) -> _Rows:
    rows: _Rows = []
    for count, line in enumerate(line for line in text if line.strip()):
        if _CHARGE.match(line):
            rows.append((text.number, line))
            _check_size(text, rows, MAX_ATOMS)
        elif rows or count > 3:
            break
    return rows


def holds_potential(text: Text) -> bool:
    return any(mark["point"] for line in text if "Center" in line and (mark := _MARK.match(line)))


def last_geometry(text: Text) -> tuple[list[Line], tuple[int, int] | None]:
    """The rows of the last orientation, and the charge and multiplicity, of a log without a potential."""
    log = _scan(text)
    if log.last is not None:
        raise FileError(
            f"{text.name} holds quantum chemistry results ({NAME}), not a list of molecules. "
            "Pass it with --esp, or as esp=read_esp(path)."
        )
    # The standard orientation leaves the user's frame.
    same = log.unmoved and _same_shape(text, log.unmoved, log.orientation)
    return [Line(row, n, text.name) for n, row in (log.unmoved if same else log.orientation)], log.state


@dataclass
class _Log:
    last: _Block | None
    jobs: int
    """Those with potential points."""
    state: tuple[int, int] | None
    orientation: _Rows
    unmoved: _Rows
    """The last orientation in the input's frame."""


def _scan(text: Text) -> _Log:
    state: tuple[int, int] | None = None
    orientation: _Rows = []
    unmoved: _Rows = []
    block, last = _Block(None, []), None
    ending, previous, jobs, job_has_points, new_job = "", "", 0, False, True
    for line in text:
        if not (mark := _MARK.match(line)):
            continue
        kind = mark.lastgroup or ""
        if kind == "point":
            block.points.append((text.number, line))
            _check_size(text, block.points, MAX_POINTS)
            last, job_has_points = block, True
        elif kind == "atom":
            if previous != "atom":
                block = _Block(state, orientation)
            block.atoms.append((text.number, line))
            _check_size(text, block.atoms, MAX_ATOMS)
        elif kind == "state" and new_job:  # later lines are those of fragments or ONIOM layers
            state, new_job = (int(mark["charge"]), int(mark["multiplicity"])), False
        elif kind == "orientation":
            orientation = [row for row in _table(text, 2) if len(row[1].split()) > 2]
            unmoved = unmoved if "Standard" in line else orientation
        elif kind == "fit":
            block.charges = _charges(text)
        elif kind == "values":
            block.values = _table(text, 2)
        elif kind == "finished":
            jobs, job_has_points, new_job = jobs + job_has_points, False, True
        ending, previous = line, kind
    if previous == "failed":
        raise text.error(f"the Gaussian job failed: {shown(ending)}. Run it again until it ends normally.")
    if previous != "finished":
        raise text.error(
            "the log ends without 'Normal termination': the job did not finish, or the file is cut short."
        )
    return _Log(last, jobs, state, orientation, unmoved)


def _last_block(text: Text) -> _Block:
    log = _scan(text)
    if (last := log.last) is None:
        raise text.error(
            "the log holds no potential points. Run the job with 'Pop=MK IOp(6/33=2)', adding "
            "'IOp(6/42=6)' for antechamber's density, or pass its formatted checkpoint (formchk) instead."
        )
    if log.jobs > 1:
        text.notice(
            f"{log.jobs} jobs in the log have potential points, and only the last is used. "
            "Give each conformer its own file to fit them all."
        )
    if not _same_shape(text, last.orientation, log.orientation):
        text.notice("the geometry changes after the last block of potential points, which is the one used.")
    return last


def _same_shape(text: Text, first: _Rows, second: _Rows) -> bool:
    if first is second or len(first) != len(second):
        return first is second
    radii = []
    for rows in first, second:
        positions = np.array([Line(row, n, text.name).numbers()[-3:] for n, row in rows]).reshape(-1, 3)
        radii.append(np.linalg.norm(positions - positions[:1], axis=1))
    return np.allclose(radii[0], radii[1], atol=1e-3)
