"""Read potentials and wavefunctions that other programs wrote."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError, InputError, unknown
from openff_chargefit.formats.blocks import Format, named_errors
from openff_chargefit.formats.quantum import (
    cube,
    espgen,
    fchk,
    gaussian_esp,
    gaussian_log,
    mkl,
    molden,
    mwfn,
    orca_vpot,
    psi4,
    wfn,
    wfx,
)
from openff_chargefit.formats.text import FileError, Text, is_filler, open_text

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction


class QuantumFormat(Format, Protocol):
    def read(self, text: Text) -> "Sequence[SampledPotential | Wavefunction | psi4.GridFile]":
        """One item a conformer."""


FORMATS: tuple[QuantumFormat, ...] = (
    gaussian_esp,
    fchk,
    molden,
    wfn,
    wfx,
    mwfn,
    mkl,
    gaussian_log,
    cube,
    espgen,
    orca_vpot,
    psi4,
)
"""From the most distinctive content to the least."""
EXTENSIONS = tuple(extension for form in FORMATS for extension in form.EXTENSIONS)

_UNITS = {"angstrom": 1 / BOHR, "bohr": 1.0}
_ORCA = "O   R   C   A"
_OTHER_OUTPUT = {
    _ORCA: "an ORCA log holds no potential. Pass the Molden file from 'orca_2mkl NAME -molden', "
    "or the output of orca_vpot.",
    "Psi4: An Open-Source": "a Psi4 log holds no potential. Pass a Molden or fchk file, "
    "or grid.dat with grid_esp.dat.",
}


def recognise(head: list[str]) -> QuantumFormat | None:
    """The format of a file that starts with these lines."""
    return next((form for form in FORMATS if form.recognises(head)), None)


def _advice(head: list[str]) -> str | None:
    start = "\n".join(head[:100])
    return next((advice for mark, advice in _OTHER_OUTPUT.items() if mark in start), None)


def is_quantum_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a quantum chemistry program's, and gives more than a geometry.

    A pipe is not: looking would drain it.
    """
    if str(path) == "-" or not os.path.isfile(path):  # noqa: PTH113 - Path raises for a long SMILES string
        return False
    try:
        with open_text(path, quiet=True) as text:
            if (form := recognise(text.head)) is gaussian_log:
                return gaussian_log.holds_potential(text)
            return bool(form) or _advice(text.head) not in (None, _OTHER_OUTPUT[_ORCA])
    except ChargeFitError:
        return False


def read_esp(
    path: str | os.PathLike[str], *more: str | os.PathLike[str], grid_unit: str = "angstrom"
) -> "tuple[SampledPotential | Wavefunction, ...]":
    """Read finished quantum chemistry, for the `esp=` option: one item a conformer, in the files' order.

    The format is recognised from the content: Gaussian logs and ESP files, Amber's espgen format,
    orca_vpot output, potential cubes, fchk, Molden, wfn, wfx, mwfn and mkl. Of Psi4's `grid.dat` and
    `grid_esp.dat` give both, or either if they lie side by side. `grid_unit`, "angstrom" or "bohr", is the
    unit of `grid.dat`, which Psi4 takes from its molecule.
    """
    if grid_unit not in _UNITS:
        raise unknown("grid_unit", grid_unit, _UNITS)
    items: list[SampledPotential | Wavefunction | psi4.GridFile] = []
    for source in (path, *more):
        if not isinstance(source, str | Path | os.PathLike):
            raise InputError(f"read_esp takes file names, each as an argument, not {type(source).__name__}.")
        with named_errors(source), open_text(source) as text:
            items += _format(text).read(text)
    halves = [item for item in items if isinstance(item, psi4.GridFile)]
    results = []
    for item in items:
        if not isinstance(item, psi4.GridFile):
            results.append(item)
        elif item in halves:
            halves.remove(item)
            results.append(psi4.pair(item, halves, _UNITS[grid_unit]))
    return tuple(results)


def _format(text: Text) -> QuantumFormat:
    if form := recognise(text.head):
        return form
    if all(map(is_filler, text.head)):
        raise FileError(f"{text.name}: the file is empty.")
    advice = _advice(text.head) or (
        "no potential or wavefunction is recognised in it. Is it cut short or damaged? These are read: "
        f"{', '.join(form.NAME for form in FORMATS)}."
    )
    raise FileError(f"{text.name}: {advice}")
