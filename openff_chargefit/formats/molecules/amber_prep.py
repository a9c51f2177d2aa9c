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
    atoms = residue.atoms
    evidence = Evidence(
        elements_of(atoms, residue.bonds, residue.positions),
        residue.positions,
        residue.bonds,
        partial_charges=[atom.charge for atom in atoms],
        names=[atom.name for atom in atoms],
        residues=[ResidueLabel(residue.name)] * len(atoms),
        types=[atom.type for atom in atoms],
    )
    return amber_residues.checked_for_open_ends(evidence, residue.ends)
