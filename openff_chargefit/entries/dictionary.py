"""The PDB's dictionary of chemical components, from the copy that Biotite carries."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.libraries import library
from openff_chargefit.formats.blocks import ELEMENTS

_ORDERS = {"SING": 1, "DOUB": 2, "TRIP": 3}


class Lineage(NamedTuple):
    family: str
    """ "DNA" or "RNA" for a nucleotide, and otherwise empty."""
    parent: str


def lineage_of(name: str) -> Lineage:
    kind, parent = (
        "".join(_values("chem_comp", column, name)).upper() for column in ("type", "mon_nstd_parent_comp_id")
    )
    return Lineage(next((own for own in ("DNA", "RNA") if own in kind), ""), parent)


@cache
def dictionary_form(name: str) -> Form | None:
    """It is shared, so edit a copy."""

    def atoms(column: str) -> list[Any]:
        return _values("chem_comp_atom", column, name)

    names = [own.replace('"', "''") for own in atoms("atom_id")]
    symbols = ["h" if own == "D" else own.lower() for own in atoms("type_symbol")]
    numbers = {own: ELEMENTS.get(symbol, 0) for own, symbol in zip(names, symbols, strict=True)}
    if not (heavy := [own for own in names if numbers[own] != 1]):
        return None
    leaving = {own for own, flag in zip(names, atoms("pdbx_leaving_atom_flag"), strict=True) if flag == "Y"}
    bonds, hydrogens = {own: dict[str, int]() for own in heavy}, {own: list[str]() for own in heavy}
    columns = (_values("chem_comp_bond", own, name) for own in ("atom_id_1", "atom_id_2", "value_order"))
    for *ends, order in zip(*columns, strict=True):
        first, second = (own.replace('"', "''") for own in ends)
        for own, other in ((first, second), (second, first)):
            if own in bonds and other in bonds:
                bonds[own][other] = _ORDERS.get(order.upper(), 1)
            elif own in bonds:
                hydrogens[own].append(other)
    shape = {}
    for pattern in ("model_Cartn_{}", "pdbx_model_Cartn_{}_ideal"):
        found = dict(zip(names, np.array([atoms(pattern.format(x)) for x in "xyz"], float).T, strict=True))
        if all(np.isfinite(found[own]).all() for own in heavy) and np.ptp([found[own] for own in heavy]):
            shape = found
    charges = dict(zip(names, atoms("charge"), strict=True))
    return Form(
        {own: numbers[own] for own in heavy},
        {own: int(charges[own] or 0) for own in heavy},
        {own: len(hydrogens[own]) for own in heavy},
        bonds,
        shape,
        {own: sorted(hydrogens[own], key=lambda hydrogen: hydrogen in leaving) for own in heavy},
        frozenset(leaving.intersection(heavy)),
        frozenset(own for own in heavy if leaving.intersection(hydrogens[own])),
    )


def _values(category: str, column: str, name: str) -> list[Any]:
    """A component's rows of one column: "" or None where it has no value.

    Biotite's own look-up unpacks every column, which takes several times the time and the memory.
    """
    own, rows = _category(category)[column], _rows(category).get(name, slice(0))
    values = own.data.array[rows].tolist()
    masks = [0] * len(values) if own.mask is None else own.mask.array[rows]
    blank = "" if own.data.array.dtype.kind == "U" else None
    return [blank if masked else value for value, masked in zip(values, masks, strict=True)]


@cache
def _category(name: str) -> Any:
    return library("biotite.structure.info").get_ccd()[name]


@cache
def _rows(category: str) -> dict[str, slice]:
    names = _category(category)["id" if category == "chem_comp" else "comp_id"].data.array
    starts = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()]
    return dict(zip(names[starts].tolist(), map(slice, starts, [*starts[1:], len(names)]), strict=True))
