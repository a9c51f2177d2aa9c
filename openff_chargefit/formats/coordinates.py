"""Bare coordinates, which may be those of a whole solvated system."""

import os
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from sys import intern
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.perception import Evidence
from openff_chargefit.core.lengths import in_angstrom
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.formats import molecules
from openff_chargefit.formats.blocks import ELEMENTS
from openff_chargefit.formats.molecules import gro_frames, pdb
from openff_chargefit.formats.text import FileError, Text, is_filler, open_text, reading, shown

MAX_PARTICLES = 10_000_000

_AMBER_COUNT = re.compile(r"\s*(\d+)(\s+[-+.\dEeDd]+){0,2}\s*$")
_AMBER_ROW = re.compile(r"\s*-?\d*\.\d{7}(?!\d)")
_CHARMM_COUNT = re.compile(r"\s*(\d+)(\s+EXT)?\s*$")
_CHARMM_ROWS = (
    re.compile(r"[ \d*]{5}([ \d]{5}) (.{4}) (.{4})" + r"([ \d-]{4}\.\d{5})" * 3 + r"(?!\d)"),
    re.compile(r"\s*\d+\s+(\d+)\s+(\S+)\s+(\S+)" + r"\s+(-?\d*\.\d{5,})" * 3 + r"(?!\S)"),
)
"""In the standard columns, which may run together, or with blanks between the fields."""


@dataclass(frozen=True, eq=False)
class Frame:
    name: str
    positions: Array
    """(atoms, 3), Å."""
    box: Array | None = None
    """(3, 3), Å, a vector to a row."""
    names: Sequence[str] | None = None
    numbers: Sequence[int] | None = None
    """Atomic numbers, 0 where none is stated."""
    residues: Sequence[tuple[str, int]] = ()
    """Each residue's name and first atom."""
    is_molecule: bool = False
    """Whether it is a molecule from elsewhere, whose atoms no engine takes in their order."""


def frame_of(given: Any, box: Array | None = None) -> Frame:
    """From a file's first frame, a molecule with a conformer, or an array in Å or with units."""
    if isinstance(given, str | os.PathLike):
        return _read(os.fspath(given))
    if hasattr(given, "to_rdkit") or isinstance(given, Chem.Mol):
        return _of_molecule("the molecule", given if isinstance(given, Chem.Mol) else given.to_rdkit())
    try:
        if isinstance(given, list | tuple) and given and hasattr(given[0], "value_in_unit"):
            given = list(map(in_angstrom, given))
        positions = np.array(in_angstrom(given), dtype=float)
    except (TypeError, ValueError):
        positions = np.zeros(0)
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise InputError("The coordinates must be a file, or an (atoms, 3) array in ångström or with units.")
    return Frame("the array of coordinates", positions, box)


def _read(name: str) -> Frame:
    with reading(name):
        if Path(name).is_file():
            with Path(name).open("rb") as raw:
                if (start := raw.read(4)) in (b"CDF\x01", b"CDF\x02"):
                    return _netcdf(name)
                # NAMD's binary file is the count of atoms and their coordinates, in either byte order.
                for order in "<>" if len(start) == 4 else "":
                    count = int(np.frombuffer(start, f"{order}i4")[0])
                    if 0 < count <= MAX_PARTICLES and Path(name).stat().st_size == 4 + 24 * count:
                        return Frame(name, np.fromfile(raw, f"{order}f8").astype(float).reshape(-1, 3))
    with open_text(name) as text:
        rows = [row for row in text.head[:200] if not is_filler(row)]
        for header, first in pairwise(rows):
            if _AMBER_COUNT.match(header) and _AMBER_ROW.match(first) and header in rows[:3]:
                return _amber(text, header)
            if _CHARMM_COUNT.match(header) and _charmm_row(first):
                return _charmm(text, header)
            if gro_frames.COUNT.match(header) and gro_frames.ATOM.match(first[:100]):
                return _gro(text)
        form = molecules.format_of(text)
        if form is pdb:
            return _pdb(text)
        for block in form.split(text):
            return _of_molecule(text.name, form.parse(block))
    raise FileError(f"{name}: the file holds no coordinates.")


def _of_molecule(name: str, stated: Evidence | Chem.Mol) -> Frame:
    evidence = Evidence.of(stated) if isinstance(stated, Chem.Mol) else stated
    if evidence.positions is None:
        raise InputError(f"{name} has no coordinates. Give a SMILES string with --template (template=).")
    names = [own.strip() for own in evidence.names] if evidence.names and all(evidence.names) else None
    return Frame(name, evidence.positions, None, names, evidence.numbers, is_molecule=True)


def _gro(text: Text) -> Frame:
    frame = next(gro_frames.read_frames(text, MAX_PARTICLES))
    names, numbers = np.array(frame.residue_names), np.array(frame.residue_numbers)
    starts = np.flatnonzero(np.append(True, (names[1:] != names[:-1]) | (numbers[1:] != numbers[:-1])))
    residues = [(frame.residue_names[start], start) for start in starts.tolist()]
    return Frame(text.name, frame.positions, frame.box, frame.names, residues=residues)


def _pdb(text: Text) -> Frame:
    names, numbers, residues, values, box, last = list[str](), [], [], array("d"), None, ""
    for row in text:
        if row.startswith("CRYST1"):
            box = _box(text.line(row).numbers(6, " ".join(row[6:].split()[:6])))
        elif row.strip() in ("END", "ENDMDL") and names:
            break
        elif pdb.ATOM.match(row):
            if row.startswith("ATOM ") and row[5:11].isdecimal():  # CHARMM's serial number has six columns.
                row = f"ATOM  {row[6:]}"
            row = pdb.in_columns(text.line(row)).text
            if row[16] not in " A":
                continue
            if row[17:27] != last:
                residues.append((intern(row[17:21].strip()), len(names)))
            last = row[17:27]
            names.append(intern(row[12:16].strip()))
            numbers.append(ELEMENTS.get(row[76:78].strip().lower(), 0))
            values.extend(text.line(row).numbers(3, f"{row[30:38]} {row[38:46]} {row[46:54]}"))
            if len(names) > MAX_PARTICLES:
                raise text.past_limit(f"the file has more than {MAX_PARTICLES:,} atoms.")
    return Frame(text.name, np.array(values).reshape(-1, 3), box, names, numbers, residues)


def _amber(text: Text, header: str) -> Frame:
    """The coordinates may be followed by velocities, and then by the box."""
    line = text.skip_to(header.__eq__, "the count of atoms")
    count = 3 * line.count(header.split()[0], "atoms", MAX_PARTICLES)
    values = array("d")
    for line in text.content():
        try:
            values.extend(line.numbers())
        except FileError:  # Wide numbers run together.
            values.extend(line.numbers(part=" ".join(re.findall(".{1,12}", line.text))))
        if len(values) > 2 * count + 6:
            break
    rest = len(values) - count
    if rest not in (0, 3, 6, count, count + 3, count + 6):
        raise text.error(f"the numbers are not those of {count // 3:,} atoms. Is the file cut short?")
    box = _box([*values[-extra:], 90, 90, 90][:6]) if (extra := rest - count * (rest >= count)) else None
    return Frame(text.name, np.array(values[:count]).reshape(-1, 3), box)


def _charmm_row(row: str) -> re.Match[str] | None:
    return _CHARMM_ROWS[0].match(row) or _CHARMM_ROWS[1].match(row)


def _charmm(text: Text, header: str) -> Frame:
    """A card file. CHARMM reads to its end if the count is 0 or too large."""
    count = text.skip_to(header.__eq__, "the count of atoms").integer(header.split()[0], "the count of atoms")
    names, residues, values, last = list[str](), [], array("d"), None
    for line in islice(text.content(), count or None):
        if not (found := _charmm_row(line.text)):
            raise line.error(f"expected an atom of a CHARMM coordinate file, but found {shown(line.text)}.")
        if found[1] != last:
            residues.append((intern(found[2].strip()), len(names)))
        last = found[1]
        names.append(intern(found[3].strip()))
        values.extend(line.numbers(3, " ".join(found.groups()[3:])))
        if len(names) > MAX_PARTICLES:
            raise text.past_limit(f"the file has more than {MAX_PARTICLES:,} atoms.")
    return Frame(text.name, np.array(values).reshape(-1, 3), None, names, residues=residues)


def _netcdf(name: str) -> Frame:
    from scipy.io import netcdf_file

    try:
        with netcdf_file(name, mmap=False) as file:
            found = {
                key: np.array(value.data, dtype=float)
                for key, value in file.variables.items()
                if key in _KEYS
            }
        positions = found["coordinates"]
        cell = [value for key in _KEYS[1:] if key in found for value in found[key].ravel()[:3]]
        return Frame(
            name, positions.reshape(-1, *positions.shape[-2:])[0], _box(cell) if len(cell) == 6 else None
        )
    except (KeyError, IndexError, TypeError, ValueError):
        raise FileError(f"{name}: this NetCDF file is damaged, or is not an Amber restart.") from None


_KEYS = ("coordinates", "cell_lengths", "cell_angles")


def _box(cell: Sequence[float]) -> Array | None:
    """From three lengths and three angles."""
    alpha, beta, gamma = np.cos(np.radians(cell[3:]))
    try:
        shape = np.linalg.cholesky([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    except np.linalg.LinAlgError:
        return None
    # A PDB file without a cell has one of 1 Å.
    return np.array(cell[:3])[:, None] * shape if min(cell[:3]) > 1 else None
