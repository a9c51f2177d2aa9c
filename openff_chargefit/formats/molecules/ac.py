"""Antechamber's own `.ac` files."""

import re
from collections.abc import Iterator
from dataclasses import replace

from openff_chargefit.chemistry.perception import Evidence
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import mol2
from openff_chargefit.formats.text import Line, Text, shown

NAME = "antechamber AC"
EXTENSIONS = (".ac",)
SUPPLIES = ("coordinates", "bonds")

_CHARGE = re.compile(r"\s*CHARGE\s+\S+\s*\(\s*(-?[0-9]{1,3})\s*\)")
_ATOM = re.compile(r"\s*ATOM\s+(\d+)\s+(\S{1,4})\s*(\S+)\s+(-?\d+)\s+(\S.*)\s(\S+)\s*$")


def recognises(head: list[str]) -> bool:
    return any(map(_CHARGE.match, head[:20]))


def split(text: Text) -> Iterator[Block]:
    found = blocks.split(text, lambda lines: len(lines) - 1 if _CHARGE.match(lines[-1]) else None)
    return blocks.with_content(found, re.compile(r"\s*ATOM"))


def parse(block: Block) -> Evidence:
    atoms, bonds, total = [], [], None
    for line in block.content():
        text = line.text.lstrip()
        if match := _CHARGE.match(text):
            total = int(match[1])
        elif text.startswith("BOND"):
            bonds.append(Line(text[4:], line.number, line.file))
        elif match := _ATOM.match(text):
            serial, name, residue, number, values, kind = match.groups()
            *position, partial = line.numbers(4, values)
            atoms.append(mol2.TypedAtom(line, serial, name, position, kind, number, residue, partial))
        elif text.startswith("ATOM"):
            raise line.error(f"expected an atom with coordinates, a charge and a type: {shown(text)}.")
    blocks.check_size(len(atoms), atoms[0].line)
    evidence = mol2.evidence_of(atoms, bonds)
    # Antechamber writes a total of 0 wherever it was told none, so that counts no more than partial charges.
    return replace(evidence, charge=total or None, suggested_charge=total)
