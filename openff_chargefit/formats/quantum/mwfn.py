"""Multiwfn's own format.

IOData's parser refuses natural orbitals, whose occupations do not add up exactly, and a basis with linear
dependencies. So the fields are read here, and only the order of the functions is taken from it.
"""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import MAX_ATOMS, Line, Text

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "Multiwfn file"
EXTENSIONS = (".mwfn",)
SUPPLIES = wavefunctions.SUPPLIES

_START = re.compile(r"\s*Wfntype\s*=")
_LISTS = {
    "$Shell types": "Nshell",
    "$Shell centers": "Nshell",
    "$Shell contraction degrees": "Nshell",
    "$Primitive exponents": "Nprimshell",
    "$Contraction coefficients": "Nprimshell",
}
_BETA = 2


def recognises(head: list[str]) -> bool:
    return any(map(_START.match, head[:50]))


class _Fields(dict[str, Line]):
    """The latest `name= value` line of each name."""

    def value(self, name: str) -> float:
        return self[name].numbers(1, self[name].text.partition("=")[2])[0]

    def count(self, name: str, limit: int = 1_000_000) -> int:
        return self[name].count(self[name].text.partition("=")[2], name, limit)


def read(text: Text) -> "list[Wavefunction]":
    fields = _Fields()
    with wavefunctions.explained("mwfn", text):
        data = _data(text, fields)
        unpaired = round(abs(fields.value("Naelec") - fields.value("Nbelec")))
        stated = {"charge": round(fields.value("Charge")), "multiplicity": unpaired + 1}
    return wavefunctions.convert(text, data, "correct the fourth column of $Centers", **stated)


def _data(text: Text, fields: _Fields) -> Any:
    from iodata import IOData
    from iodata.orbitals import MolecularOrbitals

    lists: dict[str, Array] = {}
    orbitals: list[tuple[bool, float, Array]] = []
    for line in text.content():
        label = " ".join(line.text.split())
        if "=" in label:
            fields[label.partition("=")[0].strip()] = line
        elif label == "$Centers":
            rows = (text.take("the last atom") for _ in range(fields.count("Ncenter", MAX_ATOMS)))
            lists[label] = np.array([row.numbers(5, " ".join(row.text.split()[2:])) for row in rows])
        elif label in _LISTS:
            lists[label] = text.table(fields.count(_LISTS[label]), 1, f"values of {label}", wrapped=True)[
                :, 0
            ]
        elif label == "$Coeff":
            values = text.table(fields.count("Nbasis"), 1, "coefficients", wrapped=True)[:, 0]
            orbitals.append((fields.value("Type") == _BETA, fields.value("Occ"), values))
            del fields["Occ"]
    if "Ndim" in fields and fields.value("Ndim"):
        raise fields["Ndim"].error("the system is periodic; only molecules can be fitted.")
    if not orbitals:
        raise text.error("the file ends before its orbitals. It is cut short: copy or write it again.")
    spins, occupations, columns = zip(*sorted(orbitals, key=lambda orbital: orbital[0]), strict=True)
    beta, centres = sum(spins), lists["$Centers"]
    counts = ("unrestricted", len(spins) - beta, beta) if beta else ("restricted", len(spins), len(spins))
    return IOData(
        atnums=centres[:, 0].astype(int),
        atcorenums=centres[:, 1],
        atcoords=centres[:, 2:] / BOHR,
        obasis=_basis(lists),
        mo=MolecularOrbitals(*counts, np.array(occupations), np.column_stack(columns)),
        energy=fields.value("E_tot") if "E_tot" in fields else None,
    )


def _basis(lists: dict[str, Array]) -> Any:
    from iodata.basis import MolecularBasis, Shell
    from iodata.formats.mwfn import CONVENTIONS

    kinds, centres, degrees, exponents, weights = (lists[label] for label in _LISTS)
    shells, start = [], 0
    for kind, centre, degree in zip(kinds, centres, degrees, strict=True):
        form, own = "p" if kind < 0 else "c", slice(start, start := start + int(degree))
        if (abs(kind), form) not in CONVENTIONS:
            raise KeyError(f"shell type {kind:.0f}")
        shells.append(Shell(int(centre) - 1, [int(abs(kind))], [form], exponents[own], weights[own, None]))
    return MolecularBasis(shells, CONVENTIONS, "L2")
