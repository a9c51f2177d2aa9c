"""Amber's libraries, as LEaP writes them. Each unit is a record, and may have several residues."""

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
    if all(atom.number > 0 for atom in atoms):
        numbers = [blocks.element(str(atom.number), atom.line) for atom in atoms]
    else:
        numbers = elements_of(atoms, unit.bonds, unit.positions)
    residues = [ResidueLabel(unit.residues[atom.residue], atom.residue + 1) for atom in atoms]
    # LEaP writes nearly every bond as single, so the bonds' flags are no evidence.
    return amber_residues.evidence_of(unit, numbers, residues, unit.links)
