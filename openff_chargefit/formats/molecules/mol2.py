"""Tripos mol2 files, with SYBYL types or force-field types.

The bonds are used but not their orders: antechamber's are unreliable, and programs disagree on how to
write aromatic rings and delocalised ions. The hydrogens settle them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.perception import perceive
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.text import MAX_ATOMS, Line, Text, shown

NAME = "mol2"
EXTENSIONS = (".mol2", ".ml2")
SUPPLIES = ("coordinates", "bonds")

_START = re.compile(r"\s*@<TRIPOS>MOLECULE", re.IGNORECASE)
# Neighbours, hydrogens included, that a SYBYL type stands for.
_NEIGHBOURS = {
    **dict.fromkeys(["c.3", "n.4"], 4),
    **dict.fromkeys(["c.2", "c.ar", "c.cat", "n.3", "n.am", "n.pl3"], 3),
    **dict.fromkeys(["c.1", "n.2", "n.ar", "o.3", "s.3"], 2),
}


@dataclass(frozen=True)
class TypedAtom:
    line: Line
    serial: str
    name: str
    position: list[float]
    type: str
    residue_number: str
    residue_name: str
    charge: float


def recognises(head: list[str]) -> bool:
    return any(map(_START.match, head))


def split(text: Text) -> Iterator[Block]:
    found = blocks.split(text, lambda lines: len(lines) - 1 if _START.match(lines[-1]) else None)
    return blocks.with_content(found, re.compile(r"\s*@<TRIPOS>", re.IGNORECASE))


def parse(block: Block, charge: int | None, multiplicity: int | None) -> Chem.Mol:
    sections: dict[str, list[Line]] = defaultdict(list)
    section = ""
    for line in block.content():
        if line.text.strip().upper().startswith("@<TRIPOS>"):
            section = line.text.strip()[9:].upper()
        else:
            sections[section].append(line)
    header = sections["MOLECULE"]
    if len(header) < 2:
        raise block.line(-1).error("the record has no name and counts after @<TRIPOS>MOLECULE.")
    named = header[1].text.split()[0].isdigit()
    block.title = header[0].text.strip().strip("*") if named else ""
    counts = header[named]
    words = counts.text.split()
    declared = {"ATOM": counts.count(words[0], "atoms", MAX_ATOMS)}
    if len(words) > 1:
        declared["BOND"] = counts.integer(words[1], "the count of bonds")
    for section, count in declared.items():
        if count != len(sections[section]):
            raise counts.error(
                f"the record declares {count} {section.lower()}s but has {len(sections[section])}. "
                "Is it cut short?"
            )
    atoms = [_atom(line) for line in sections["ATOM"]]
    total = sum(atom.charge for atom in atoms)
    stated = any(atom.charge for atom in atoms) and abs(total - round(total)) < 0.05
    return build(block, atoms, sections["BOND"], charge, multiplicity, round(total) if stated else None)


def _atom(line: Line) -> TypedAtom:
    words = line.text.split()
    if len(words) < 6:
        raise line.error(f"expected a number, a name, x, y, z and a type, but found {shown(line.text)}.")
    if re.search(r"\d-\d", " ".join(words[2:4])):  # coordinates that ran together
        words[2:] = re.sub(r"(?<=\d)-(?=\d+\.)", " -", " ".join(words[2:])).split()
    number, residue, charge = [*words[6:9], *["1", "MOL", "0"][len(words[6:9]) :]]
    position = line.numbers(3, " ".join(words[2:5]))
    partial = min(max(line.numbers(1, charge)[0], -1e3), 1e3)
    return TypedAtom(line, words[0], words[1], position, words[5], number, residue, partial)


def _element(atom: TypedAtom, sybyl: bool, bonded: bool) -> int:
    kind = atom.type.rstrip("+-")
    lower = kind.lower()
    if "." in kind:
        return blocks.element(kind.partition(".")[0], atom.line)
    # As force-field types, ca, na, os and HO are not calcium, sodium, osmium and holmium.
    if lower in blocks.ELEMENTS and (sybyl or not bonded or kind.istitle() or lower[0] not in "hcnops"):
        return blocks.ELEMENTS[lower]
    by_name = atom.name.lower().lstrip("0123456789")[:2]
    if lower in ("cl", "br", "si", "se") and by_name == lower:
        return blocks.ELEMENTS[lower]
    if lower[:1] in tuple("hcnops"):
        return blocks.ELEMENTS[lower if lower == "cl" else lower[0]]
    if lower in ("lp", "ep"):
        return blocks.element(kind, atom.line)
    return blocks.element_from_name(atom.name, atom.line)


def build(
    block: Block,
    atoms: list[TypedAtom],
    bond_lines: list[Line],
    charge: int | None,
    multiplicity: int | None,
    total: int | None,
) -> Chem.Mol:
    """The molecule for typed atoms and lines of "number, atom, atom, order". `total` is the file's charge."""
    index = {atom.serial: i for i, atom in enumerate(atoms)}
    if len(index) != len(atoms):
        raise atoms[0].line.error("two atoms of the record have the same number.")
    pairs = set()
    for line in bond_lines:
        words = line.text.split()
        if len(words) < 4 or words[1] == words[2] or not all(word in index for word in words[1:3]):
            raise line.error(f"expected a bond between two of the record's atoms: {shown(line.text)}.")
        if words[3].lower() != "nc":
            pairs.add((min(index[words[1]], index[words[2]]), max(index[words[1]], index[words[2]])))
    degree = Counter(i for pair in pairs for i in pair)
    sybyl = any("." in atom.type for atom in atoms)
    numbers = [_element(atom, sybyl, not pairs or degree[i] > 0) for i, atom in enumerate(atoms)]
    # Amber bonds the hydrogens of a rigid water to each other.
    pairs = {(i, j) for i, j in pairs if numbers[i] != 1 or numbers[j] != 1 or degree[i] == 1}
    missing = _missing_hydrogens(atoms, numbers, pairs, degree) if sybyl and pairs else None
    molecule = perceive(
        numbers,
        np.array([atom.position for atom in atoms]),
        sorted(pairs) or None,
        charge=charge,
        multiplicity=multiplicity,
        expected=None if missing else total,
        binding=True,
        hydrogens=missing,
        origin=block.text.name,
    )
    if missing:
        block.text.notice(blocks.HYDROGENS_ADDED)
    for target, atom in zip(molecule.GetAtoms(), atoms, strict=False):
        target.SetProp("_TriposAtomName", atom.name)
        target.SetProp("_TriposAtomType", atom.type)
        target.SetProp("_TriposResidueName", atom.residue_name)
        target.SetProp("_TriposResidueNumber", atom.residue_number)
    return molecule


def _missing_hydrogens(
    atoms: list[TypedAtom], numbers: list[int], pairs: set[tuple[int, int]], degree: Counter[int]
) -> list[int] | None:
    """Hydrogens to add to each atom, if the file has none or only the polar ones."""
    if any({numbers[i], numbers[j]} == {1, 6} for i, j in pairs):
        return None
    missing = [max(_NEIGHBOURS.get(atom.type.lower(), 0) - degree[i], 0) for i, atom in enumerate(atoms)]
    on_carbon = [count * (number == 6) for count, number in zip(missing, numbers, strict=True)]
    if not any(on_carbon):
        return None
    return on_carbon if 1 in numbers else missing
