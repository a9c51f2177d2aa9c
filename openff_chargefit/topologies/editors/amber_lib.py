"""Amber's libraries of residues (`.lib`, `.off`)."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

import numpy as np

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import lib_units
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.amber_templates import elements_by_type, read_templates, sites_among
from openff_chargefit.topologies.ends import possible_ends
from openff_chargefit.topologies.model import Obstacle, Residue, Unit, pairs

NAME = "Amber lib"

_B_STATE = (
    "this atom is perturbed, so it has a B state, which new charges would shift. Recharge the unit of each "
    "end state instead."
)


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*!entry\.\S+\.unit\.atoms\s", text))


def read(document: Document) -> "LibEditor":
    return LibEditor(document)


class LibEditor:
    def __init__(self, document: Document) -> None:
        self._document = document
        blocks = lib_units.split(document.as_text())
        self.topology, self._atoms = read_templates(document.name, blocks, self._unit)

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        for atom, charge in charges.items():
            yield Edit(*self._document.words(self._atoms[unit][atom].line)[-1], f"{charge:f}")

    def _unit(self, block: Block) -> tuple[Unit, list[lib_units.LibAtom]]:
        entry = lib_units.read_unit(block)
        atoms, names = entry.atoms, [atom.name for atom in entry.atoms]
        numbers = np.array([atom.number for atom in atoms]).clip(0, 118)
        sites = sites_among(atoms, numbers.tolist())
        if not sites and not numbers.all():
            numbers = np.where(numbers, numbers, elements_by_type(atoms, entry.bonds, entry.positions))
        unit = Unit(
            entry.name,
            names,
            numbers,
            np.full(len(atoms), np.nan),
            np.array([atom.charge for atom in atoms]),
            np.array([atom.residue for atom in atoms]),
            [Residue(name, str(number), entry.name) for number, name in enumerate(entry.residues, 1)],
            pairs(entry.bonds),
            lambda atom: f"{self._document.name}, line {atoms[atom].line.number}",
            sites,
            [Obstacle([index], line.error, _B_STATE) for index, line in entry.perturbed.items()],
            positions=entry.positions if np.any(entry.positions) else None,
            possible_ends=possible_ends(entry.ends, names),
            links=tuple(entry.links),
            amber_types=[atom.type for atom in atoms],
            is_template=True,
        )
        return unit, atoms
