"""AutoDock's PDBQT. Each pose is a record.

The format has no bond orders, and as a rule no hydrogens on carbon. Meeko adds the SMILES in a remark.
"""

import re
from collections.abc import Iterator

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bond, connect
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import pdb
from openff_chargefit.formats.text import Line, Text, shown

NAME = "PDBQT"
EXTENSIONS = (".pdbqt",)
SUPPLIES = ("coordinates",)

_TYPED = re.compile(r"(.*\d)\s+([-+]?\d+\.\d+)\s+([A-Za-z]{1,3}\d?)\s*$")
_TYPES = {"A": "C", "NA": "N", "NS": "N", "OA": "O", "OS": "O", "SA": "S", "HD": "H", "HS": "H"}
_PSEUDO = re.compile(r"G\d|W")
"""The glue that closes a flexible ring, and the waters of hydrated docking."""


def recognises(head: list[str]) -> bool:
    """A rigid molecule has no ROOT, but its atoms too end in a charge and a type."""
    atom = next((line[:200] for line in head if pdb.ATOM.match(line)), "")
    typed = atom.count(".") == 6 and re.search(r"\.\d{3}\s+[A-Za-z]{1,2}\s*$", atom)
    return bool(typed) or any(line.strip() == "ROOT" for line in head)


def split(text: Text) -> Iterator[Block]:
    def cut(lines: list[str]) -> int | None:
        return len(lines) if lines[-1].lstrip().startswith(("TORSDOF", "ENDMDL", "END_RES")) else None

    for block in blocks.with_content(blocks.split(text, cut), pdb.ATOM):
        if any(line.lstrip().startswith("BEGIN_RES") for line in block.lines):
            text.notice("the receptor's flexible side chains are left out.")
        else:
            yield block


def parse(block: Block) -> Evidence:
    rows, numbers, charges, serials = [], [], [], []
    template, depth = None, 0
    for line in block.content():
        words = line.text.split()
        if words[:3] == ["REMARK", "Name", "="]:
            block.title = " ".join(words[3:])
        elif words[:3] == ["REMARK", "SMILES", "IDX"]:
            serials += [line.integer(word, "an atom's number") for word in words[3:]]
        elif words[:2] == ["REMARK", "SMILES"] and len(words) > 2:
            template = from_smiles(words[2])
        elif words[0] in ("ROOT", "BRANCH", "ENDROOT", "ENDBRANCH", "TORSDOF"):
            depth += {"ROOT": 2, "BRANCH": 1}.get(words[0], -1)
        elif pdb.ATOM.match(line.text):
            if not (typed := _TYPED.match(line.text[:200])):
                raise line.error(
                    f"expected an atom that ends in a charge and an AutoDock type: {shown(line.text)}."
                )
            if not _PSEUDO.fullmatch(kind := typed[3]):
                rows.append(pdb.in_columns(Line(typed[1], line.number, line.file)))
                numbers.append(blocks.element("C" if kind[:2] == "CG" else _TYPES.get(kind, kind), line))
                charges.append(float(typed[2]))
    if not rows or depth > 1:
        raise block.line(-1).error(
            "the pose has no atoms, or a ROOT or BRANCH that does not end. Is it cut short?"
        )
    blocks.check_size(len(rows), rows[0])
    positions = np.array([[row.numbers(1, row.text[i : i + 8])[0] for i in (30, 38, 46)] for row in rows])
    names = [row.text[12:16].strip() for row in rows]
    bonds = connect(numbers, positions, _mapped_bonds(template, serials, rows, numbers), names)
    united = 6 in numbers and not any({numbers[i], numbers[j]} == {1, 6} for i, j in bonds)
    residues = [ResidueLabel(row.text[17:21].strip(), row.text[22:26].strip(), row.text[21]) for row in rows]
    if template is None and not united:
        return Evidence(numbers, positions, bonds, partial_charges=charges, names=names, residues=residues)
    return Evidence(
        numbers,
        positions,
        bonds,
        names=names,
        residues=residues,
        template=template,
        incomplete="a PDBQT file has no bond orders and no hydrogens on carbon, and this one lacks Meeko's "
        "REMARK SMILES line. Give the molecule's SMILES with --template (template=).",
    )


def _mapped_bonds(
    template: Chem.Mol | None, serials: list[int], rows: list[Line], numbers: list[int]
) -> list[Bond]:
    """The bonds of the SMILES string, which hold even where docking has left a flexible ring ajar."""
    if template is None:
        return []
    index = {row.text[6:11].strip(): i for i, row in enumerate(rows)}
    place = {
        own - 1: index.get(str(serial)) for own, serial in zip(serials[::2], serials[1::2], strict=False)
    }
    bonds = []
    for bond in template.GetBonds():
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        i, j = (place.get(atom.GetIdx()) for atom in ends)
        if i is not None and j is not None:
            if i == j or [numbers[i], numbers[j]] != [atom.GetAtomicNum() for atom in ends]:
                return []  # the atoms have been renumbered since
            bonds.append((min(i, j), max(i, j)))
    return bonds
