"""Amber's libraries of residues (`.lib`, `.off`)."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import lib_units
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.amber_templates import read_templates, template_unit
from openff_chargefit.topologies.model import Obstacle, Residue, Unit

_B_STATE = (
    "this atom is perturbed, so it has a B state, which new charges would shift. Recharge the unit of each "
    "end state instead."
)


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*!entry\.\S+\.unit\.atoms\s", text))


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
        numbers = np.array([atom.number for atom in entry.atoms]).clip(0, 118)
        unit = replace(
            template_unit(self._document.name, entry, numbers),
            residue_of=np.array([atom.residue for atom in entry.atoms]),
            residues=[Residue(name, str(n), entry.name) for n, name in enumerate(entry.residues, 1)],
            obstacles=[Obstacle([index], line.error, _B_STATE) for index, line in entry.perturbed.items()],
            positions=entry.positions if np.any(entry.positions) else None,
            links=tuple(entry.links),
        )
        return unit, entry.atoms
