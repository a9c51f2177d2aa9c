"""LAMMPS data files of atom style `full`."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial

import numpy as np

from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import warn
from openff_chargefit.formats.blocks import ELEMENTS
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.lammps_molecules import joined, names_of, residues_of, unlisted_bonds
from openff_chargefit.topologies.editors.lammps_parser import CHARGE, DataParser
from openff_chargefit.topologies.elements import HEAVIEST_SITE, UNITED, weighed_elements
from openff_chargefit.topologies.families import family_in
from openff_chargefit.topologies.model import Obstacle, Topology, Unit

_SYMBOL = re.compile(r"([A-Z][a-z]?)[^A-Za-z]*")
_LARGEST, _LARGEST_ON_HYDROGEN = 4.5, 1.5
"""e. No force field has more on a bonded atom. Reduced charges are some 20 times as large."""
_FOUR_SITES = -0.95
"""e. Water's oxygen has about -0.83 in models of three sites, and -1.04 or less in those of four."""


def recognises(text: str) -> bool:
    head = text[:100_000]
    return bool(
        re.search(r"(?m)^[ \t]*\d+[ \t]+atoms[ \t]*(#|$)", head)
        and re.search(r"(?m)^[ \t]*(\d+[ \t]+atom[ \t]+types|Atoms|Coords)[ \t]*(#|$)", head)
    )


class LammpsEditor:
    def __init__(self, document: Document) -> None:
        self._document, self._data = document, DataParser(document).read()
        self._noticed = False
        unit = self._unit()
        signs = [*self._data.remarks, *self._data.types]
        # The styles that are named after CHARMM serve Amber's force fields too.
        signs += re.findall(r"Dihedral Coeffs[ \t]*#[ \t]*(opls)", document.text)
        self.topology = Topology(document.name, [unit], len(unit.names), family_in(signs))

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        data = self._data
        if not self._noticed and not unit.charges[list(charges)].any():
            self._noticed = True
            warn(
                f"{self._document.name}: the old charges are all zero. If your input script sets them, as "
                "Moltemplate's do with 'set type ... charge', remove those commands: they override the file."
            )
        for atom, charge in charges.items():
            word = f"{charge:f}" if data.units.charge == 1 else f"{float(charge) * data.units.charge:.10e}"
            yield self._document.aligned(*data.rows.spans(data.row_of[atom])[CHARGE], word)

    def _error(self, atom: int, message: str) -> FileError:
        return self._data.rows.error(self._data.row_of[atom], message)

    def _unit(self) -> Unit:
        data = self._data
        bonds, is_site = data.bonds, data.masses < HEAVIEST_SITE
        found = self._elements(bonds)
        more = unlisted_bonds(found.clip(0), is_site, data.molecule_ids, bonds, data.positions, data.box)
        if len(more):
            found = self._elements(bonds := np.vstack([bonds, more]))
        numbers, part_of = found.clip(0), part_labels(len(found), bonds)
        self._check_charges(numbers, bonds)
        positions, endless = joined(data.positions, bonds, part_of, data.box)
        residue_of, residues = residues_of(data.molecule_ids, part_of, numbers)
        is_water = np.array([residue.name == "H2O" for residue in residues])[residue_of]
        reasons = {
            "this molecule is bonded to its own periodic image, so it has no ends. Fit its repeat unit with "
            "fit_residue, or recharge a finite piece of it.": endless,
            "this water has the charges of a four-site model such as TIP4P, whose pair style moves the "
            "oxygen's charge to a site. Keep the model's own charges.": np.flatnonzero(
                is_water & (data.charges < _FOUR_SITES)
            ),
        }
        return Unit(
            "",
            names_of(residue_of, numbers),
            numbers,
            data.masses,
            data.charges,
            residue_of,
            residues,
            bonds,
            lambda atom: self._document.where(int(data.rows.places[data.row_of[atom]])),
            frozenset(np.flatnonzero(is_site).tolist()),
            [
                *self._without_elements(found, is_site),
                *(self._obstacle(atoms, reason) for reason, atoms in reasons.items() if len(atoms)),
            ],
            positions=positions,
        )

    def _obstacle(self, atoms: Indices, reason: str) -> Obstacle:
        return Obstacle(atoms.tolist(), partial(self._error, int(atoms[0])), reason)

    def _elements(self, bonds: Indices) -> Indices:
        """Where the input script sets the masses, a type label such as C or Cl2 may tell."""
        data = self._data
        symbols = (_SYMBOL.fullmatch(label) for label in data.types)
        labelled = np.array([ELEMENTS.get(found[1].lower(), 0) if found else 0 for found in symbols])
        labelled[labelled > 99] = 0
        return np.where(np.isnan(data.masses), labelled[data.type_of], weighed_elements(data.masses, bonds))

    def _without_elements(self, found: Indices, is_site: np.ndarray) -> Iterator[Obstacle]:
        data, atoms = self._data, np.flatnonzero((found <= 0) & ~is_site)
        atoms = atoms[np.argsort(data.type_of[atoms], kind="stable")]
        for own in np.split(atoms, np.flatnonzero(np.diff(data.type_of[atoms])) + 1) if len(atoms) else ():
            said, mass = f"the atom type {data.types[data.type_of[own[0]]][:40]}", data.masses[own[0]]
            if np.isnan(mass):
                said += (
                    " has no mass, so its element is not known. Add the section Masses, as write_data does."
                )
            elif found[own[0]] == UNITED:
                said += f" is a united atom, as its mass of {mass:g} shows. Recharge an all-atom model."
            else:
                said += (
                    f" has a mass of {mass:g}, which does not tell its element. Recharge an all-atom model, "
                    "with the elements' own masses."
                )
            yield self._obstacle(own, said)

    def _check_charges(self, numbers: Indices, bonds: Indices) -> None:
        data, atoms = self._data, bonds[(numbers[bonds] > 0).all(axis=1)].ravel()
        # A core's charge makes up for that of its Drude particle.
        atoms = atoms[~np.isin(atoms, bonds[(data.masses[bonds] < HEAVIEST_SITE).any(axis=1)])]
        limits = np.where(numbers[atoms] == 1, _LARGEST_ON_HYDROGEN, _LARGEST)
        for atom in atoms[np.abs(data.charges[atoms]) > limits][:1]:
            raise self._error(
                atom,
                f"a charge of {data.charges[atom]:g} cannot be in elementary charges. Reduced units, as "
                "with 'units lj', cannot be recharged.",
            )
