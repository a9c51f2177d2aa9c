"""Amber's libraries, as LEaP writes them. Each unit is a record, and may have several residues."""

import numpy as np

from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import amber_residues, lib_units
from openff_chargefit.formats.molecules.atom_types import elements_of

NAME = "Amber library"
EXTENSIONS = (".lib", ".off")
SUPPLIES = ("coordinates", "bonds")

split = lib_units.split


def recognises(head: list[str]) -> bool:
    return any(line.lstrip().startswith("!!index") or lib_units.ENTRY.match(line) for line in head[:50])


def parse(block: Block) -> Evidence:
    unit = lib_units.read_unit(block)
    atoms = unit.atoms
    names, types, lines = ([getattr(atom, key) for atom in atoms] for key in ("name", "type", "line"))
    if all(atom.number > 0 for atom in atoms):
        numbers = [blocks.element(str(atom.number), atom.line) for atom in atoms]
    else:
        positions = np.zeros((len(atoms), 3)) if unit.positions is None else unit.positions
        numbers = elements_of(names, types, unit.bonds, positions, lines)
    # LEaP writes nearly every bond as single, so the bonds' flags are no evidence.
    evidence = Evidence(
        numbers,
        unit.positions,
        unit.bonds,
        partial_charges=[atom.charge for atom in atoms],
        names=names,
        residues=[ResidueLabel(unit.residues[atom.residue], atom.residue + 1) for atom in atoms],
        types=types,
    )
    return amber_residues.checked_for_open_ends(evidence, unit.ends, unit.links)
