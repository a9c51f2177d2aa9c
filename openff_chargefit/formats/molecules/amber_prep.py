"""Amber's prep files, with internal or Cartesian coordinates. Each residue is a record."""

from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import amber_residues, prep_residues
from openff_chargefit.formats.molecules.atom_types import elements_of

NAME = "Amber prep"
EXTENSIONS = (".prepi", ".prepin", ".prepc", ".prep")
SUPPLIES = ("coordinates", "bonds")

split = prep_residues.split


def recognises(head: list[str]) -> bool:
    return any(map(prep_residues.CONTROL.match, head[:50]))


def parse(block: Block) -> Evidence:
    residue = prep_residues.read_residue(block)
    numbers = elements_of(residue.atoms, residue.bonds, residue.positions)
    return amber_residues.evidence_of(residue, numbers, [ResidueLabel(residue.name)] * len(numbers))
