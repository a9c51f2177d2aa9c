"""Amber's libraries of residues (`.lib`, `.off`)."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

import numpy as np

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import lib_units
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.ends import possible_ends
from openff_chargefit.topologies.model import Obstacle, Residue, Topology, Unit, pairs

NAME = "Amber lib"

_PERTURBED = 1 << 16
"""LEaP's flag on an atom."""


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*!entry\.\S+\.unit\.atoms\s", text))


def read(document: Document) -> "LibEditor":
    return LibEditor(document)


class LibEditor:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._atoms = dict(map(self._unit, lib_units.split(document.as_text())))
        self.topology = Topology(document.name, list(self._atoms))

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        for atom, charge in charges.items():
            yield Edit(*self._document.words(self._atoms[unit][atom].line)[-1], f"{charge:f}")

    def _unit(self, block: Block) -> tuple[Unit, list[lib_units.LibAtom]]:
        entry = lib_units.read_unit(block)
        atoms, names = entry.atoms, [atom.name for atom in entry.atoms]
        reason = "this atom is perturbed, so it has a B state. Recharge the unit of each end state instead."
        unit = Unit(
            entry.name,
            names,
            np.array([atom.number for atom in atoms]).clip(0, 118),
            np.full(len(atoms), np.nan),
            np.array([atom.charge for atom in atoms]),
            np.array([atom.residue for atom in atoms]),
            [Residue(name, str(number), entry.name) for number, name in enumerate(entry.residues, 1)],
            pairs(entry.bonds),
            lambda atom: f"{self._document.name}, line {atoms[atom].line.number}",
            frozenset(
                i for i, atom in enumerate(atoms) if atom.number <= 0 and atom.type[:2] in ("EP", "LP")
            ),
            [
                Obstacle([index], atom.line.error, reason)
                for index, atom in enumerate(atoms)
                if (flags := atom.line.text.split()[-4]).isdecimal() and int(flags[:18]) & _PERTURBED
            ],
            positions=entry.positions if np.any(entry.positions) else None,
            possible_ends=possible_ends(entry.ends, names),
            is_template=True,
        )
        return unit, atoms
