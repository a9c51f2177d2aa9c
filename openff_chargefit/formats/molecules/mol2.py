"""Tripos mol2 files, with SYBYL types or force-field types."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from openff_chargefit.chemistry.perception import AROMATIC, Evidence, ResidueLabel
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules.atom_types import elements_of
from openff_chargefit.formats.molecules.mol2_notes import read_notes, stated_scale
from openff_chargefit.formats.text import MAX_ATOMS, FileError, Line, Text, is_filler, shown

NAME = "mol2"
EXTENSIONS = (".mol2", ".ml2")
SUPPLIES = ("coordinates", "bonds")

_START = re.compile(r"\s*@<TRIPOS>MOLECULE", re.IGNORECASE)
_SECTION = re.compile(r"\s*@<TRIPOS>", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?(\d+\.\d*|\.\d+)([EeDd][-+]?\d+)?")
_FORMAL_CHARGE = re.compile(
    r"\s*(?:charge\s+|AtomExpr\s+(?:[A-Za-z]{0,2}=)?)([-+]?\d{1,2})\s*$", re.IGNORECASE
)
_ORDERS = {"1": 1, "2": 2, "3": 3, "am": 1, "ar": AROMATIC}
# Neighbours, hydrogens included, that a SYBYL type stands for.
_NEIGHBOURS = {
    **dict.fromkeys(["c.3", "n.4"], 4),
    **dict.fromkeys(["c.2", "c.ar", "c.cat", "n.am", "n.pl3"], 3),
    "c.1": 2,
    "o.co2": 1,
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
    return blocks.with_content(blocks.split(text, _cut), _SECTION)


def _cut(lines: list[str]) -> int | None:
    """The comments above a record are its own: DOCK puts the scores there."""
    if not _START.match(lines[-1]) or not any(map(_SECTION.match, lines[:-1])):
        return None
    end = len(lines) - 1
    while is_filler(lines[end - 1]):
        end -= 1
    return end


def parse(block: Block) -> Evidence:
    evidence, notes = _stated(block), read_notes(block.lines)
    block.tags = notes.tags()
    # The line outlives an edit by hand, so it counts only while the charges and the electrons agree with it.
    if notes.state and notes.state[0] == (evidence.partial_total or 0) == (evidence.formal_total or 0):
        charge, multiplicity = notes.state
        if (sum(evidence.numbers) - charge + multiplicity) % 2:
            return replace(evidence, charge=charge, multiplicity=multiplicity)
    return evidence


def _stated(block: Block) -> Evidence:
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
    evidence = evidence_of(atoms, sections["BOND"])
    if (scale := stated_scale(block.lines)) != 1:
        evidence = replace(evidence, partial_charges=[atom.charge / scale for atom in atoms])
    marks = _formal_charges(sections["UNITY_ATOM_ATTR"])
    gasteiger = any("GASTEIGER" in line.text.upper() for line in header[named + 1 :])
    # Open Babel 3 leaves that section out for a neutral molecule, and types an acid without its hydrogen as
    # a carboxylate all the same.
    open_babel = gasteiger and words[2:] == ["0"] * 3 and all(atom.type != "N.4" for atom in atoms)
    if not marks and not open_babel:
        return evidence
    evidence = replace(evidence, formal_charges=[marks.get(atom.serial, 0) for atom in atoms])
    # Open Babel marks only the charges that it knows of, and its Gasteiger charges repeat its guess.
    confirmed = not gasteiger and evidence.partial_total == sum(marks.values())
    return replace(evidence, all_charges=confirmed, all_hydrogens=confirmed)


def _atom(line: Line) -> TypedAtom:
    serial, *words = line.text.split()
    if re.search(r"\.\d+-\d", line.text):  # coordinates that ran together
        words[1:] = re.sub(r"(?<=\d)-(?=\d+\.)", " -", " ".join(words[1:])).split()
    # A name may hold spaces, or be blank.
    decimal = [bool(_DECIMAL.fullmatch(word)) for word in words[:7]]
    x = next((i for i in range(4) if decimal[i : i + 4] == [True, True, True, False]), 1)
    if len(words) < x + 4:
        raise line.error(f"expected a number, a name, x, y, z and a type, but found {shown(line.text)}.")
    position = line.numbers(3, " ".join(words[x : x + 3]))
    kind, number, *rest = words[x + 3 :] if len(words) > x + 4 else (words[x + 3], "1")
    # So may a residue's.
    end = next((i for i, word in enumerate(rest) if _DECIMAL.fullmatch(word)), 1)
    try:
        partial = line.numbers(1, rest[end])[0] if rest[end:] else 0.0
    except FileError:  # it is about to be replaced
        partial = math.nan
    name, residue = " ".join(words[:x]), " ".join(rest[:end]) or "MOL"
    return TypedAtom(line, serial, name, position, kind, number, residue, partial)


def _formal_charges(lines: list[Line]) -> dict[str, int]:
    """By atom number. A line with an atom and a count comes before that atom's attributes."""
    marks, serial = {}, ""
    for line in lines:
        if match := _FORMAL_CHARGE.match(line.text):
            marks[serial] = int(match[1])
        elif (first := line.text.split()[0]).isdigit():
            serial = first
    return marks


def evidence_of(atoms: list[TypedAtom], bond_lines: list[Line]) -> Evidence:
    """For typed atoms, and lines of "number, atom, atom, order"."""
    index = {atom.serial: i for i, atom in enumerate(atoms)}
    if len(index) != len(atoms):
        raise atoms[0].line.error("two atoms of the record have the same number.")
    orders: dict[tuple[int, int], float | None] = {}
    for line in bond_lines:
        words = line.text.split()
        if len(words) < 4 or words[1] == words[2] or not all(word in index for word in words[1:3]):
            raise line.error(f"expected a bond between two of the record's atoms: {shown(line.text)}.")
        if words[3].lower() != "nc":
            first, second = sorted(index[word] for word in words[1:3])
            orders[first, second] = _ORDERS.get(words[3].lower())
    names, types = [atom.name for atom in atoms], [atom.type for atom in atoms]
    positions = np.array([atom.position for atom in atoms])
    numbers = elements_of(atoms, list(orders), positions)
    # Amber bonds the hydrogens of a rigid water to each other.
    degree = Counter(i for bond in orders for i in bond)
    bonds = [(i, j) for i, j in orders if numbers[i] != 1 or numbers[j] != 1 or degree[i] == 1]
    sybyl = any("." in kind for kind in types)
    # tleap and ParmEd call every bond single.
    ordered = (sybyl or set(orders.values()) != {1}) and (bonds or (sybyl and len(atoms) == 1))
    return Evidence(
        numbers,
        positions,
        bonds or None,
        [orders[bond] for bond in bonds] if ordered else None,
        partial_charges=[atom.charge for atom in atoms],
        names=names,
        residues=[ResidueLabel(atom.residue_name, atom.residue_number) for atom in atoms],
        types=types,
        neighbours={
            i: _NEIGHBOURS[kind.lower()] for i, kind in enumerate(types) if kind.lower() in _NEIGHBOURS
        },
    )
