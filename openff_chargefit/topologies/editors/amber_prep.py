"""Amber's prep files (`.prepi`, `.prepc`, `.in`)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.core.units import Indices
from openff_chargefit.formats.molecules import prep_residues
from openff_chargefit.formats.molecules.atom_types import elements_of
from openff_chargefit.formats.molecules.prep_residues import PrepResidue
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.ends import possible_ends
from openff_chargefit.topologies.model import Residue, Topology, Unit, pairs

NAME = "Amber prepi"

_LONGEST_CUTOFF = 3.0


def recognises(text: str) -> bool:
    return any(map(prep_residues.CONTROL.match, text[:100_000].split("\n")))


def read(document: Document) -> "PrepEditor":
    return PrepEditor(document)


class PrepEditor:
    def __init__(self, document: Document) -> None:
        self._document = document
        residues = map(prep_residues.read_residue, prep_residues.split(document.as_text()))
        self._residues = {self._unit(residue): residue for residue in residues}
        self.topology = Topology(document.name, list(self._residues))

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        document, residue = self._document, self._residues[unit]
        listed = [span for line in residue.charge_lines for span in document.words(line)]
        for atom, charge in charges.items():
            last = document.words(residue.atoms[atom].line)[-1]
            if listed:
                yield document.aligned(*listed[atom], f"{charge:f}")
            if residue.atoms[atom].charge_on_line:
                yield document.aligned(*last, f"{charge:f}")
            elif not listed:
                yield Edit(last[1], last[1], f" {charge:9f}")

    def _unit(self, residue: PrepResidue) -> Unit:
        atoms, names = residue.atoms, [atom.name for atom in residue.atoms]
        close = KDTree(residue.positions).query_pairs(min(max(residue.cutoff, 0), _LONGEST_CUTOFF))
        return Unit(
            residue.name,
            names,
            _elements(residue),
            np.full(len(atoms), np.nan),
            np.array([atom.charge for atom in atoms]),
            np.zeros(len(atoms), dtype=int),
            [Residue(residue.name, "1", residue.name)],
            pairs([*residue.bonds, *close]),
            lambda atom: f"{self._document.name}, line {atoms[atom].line.number}",
            frozenset(index for index, atom in enumerate(atoms) if atom.type[:2] in ("EP", "LP")),
            positions=residue.positions,
            possible_ends=possible_ends(residue.ends, names),
            is_template=True,
        )


def _elements(residue: PrepResidue) -> Indices:
    """Zeros if an atom has none. That matters only if the residue is chosen, and is then refused."""
    names, types, lines = ([getattr(atom, key) for atom in residue.atoms] for key in ("name", "type", "line"))
    try:
        return np.array(elements_of(names, types, residue.bonds, residue.positions, lines))
    except FileError:
        return np.zeros(len(names), dtype=int)
