"""Amber's prep files (`.prepi`, `.prepc`, `.in`)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import numpy as np

from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import prep_residues
from openff_chargefit.formats.molecules.prep_residues import PrepAtom
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.amber_templates import read_templates, template_unit
from openff_chargefit.topologies.model import Unit


def recognises(text: str) -> bool:
    return any(map(prep_residues.CONTROL.match, text[:100_000].split("\n")))


class PrepEditor:
    def __init__(self, document: Document) -> None:
        self._document = document
        blocks = prep_residues.split(document.as_text())
        self.topology, self._atoms = read_templates(document.name, blocks, self._unit)

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        document = self._document
        for index, charge in charges.items():
            atom = self._atoms[unit][index]
            for line, column, place in atom.fields:
                start = document.starts[line.number - 1] + column
                numbers = [span for span in document.words(line) if span[0] >= start]
                yield document.aligned(*numbers[place], f"{charge:f}")
            if not atom.fields:
                _, end = document.words(atom.line)[-1]
                yield Edit(end, end, f" {charge:9f}")

    def _unit(self, block: Block) -> tuple[Unit, list[PrepAtom]]:
        residue = prep_residues.read_residue(block)
        numbers = np.zeros(len(residue.atoms), dtype=int)
        return template_unit(self._document.name, residue, numbers), residue.atoms
