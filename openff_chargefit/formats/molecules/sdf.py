"""MDL SDF and MOL files, V2000 and V3000. RDKit parses the table once its columns are in order."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import covalent_radii
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.limits import check_bonds
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of, bonded_pairs, bonds_of
from openff_chargefit.chemistry.perception import Evidence, state_multiplicity, stated_multiplicity
from openff_chargefit.errors import InputError
from openff_chargefit.formats import blocks
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules.sdf_tags import read_tags, set_tags
from openff_chargefit.formats.text import MAX_ATOMS, Line, Text, is_filler, shown

NAME = "SDF or MOL"
EXTENSIONS = (".sdf", ".sd", ".mol", ".mdl")
SUPPLIES = ("coordinates", "bonds", "charge")

_COUNTS = re.compile(r"\s*\d[\d\s]*V[23]000\s*$", re.IGNORECASE)
_END = re.compile(r"\s*M\s+END", re.IGNORECASE)
_ATOM = re.compile(r"(?:[ \d-]{4}\d\.\d{4}){3} [A-Z][a-z ][ ][ \d-]*$", re.ASCII)
_FIELDS = re.compile(r"(?:  \d| \d\d|\d{3}){3,} *$", re.ASCII)
_CARBON_HYDROGEN = Chem.MolFromSmarts("[#6]~[#1]")
# X-TOOL's phosphates and sulfonates, which RDKit would take as they are.
_CHARGED_CENTRE = Chem.MolFromSmarts("[#15,#16;-,-2,-3](=[#8])=[#8]")


def recognises(head: list[str]) -> bool:
    return any(_COUNTS.match(line) or _END.match(line) for line in head)


def split(text: Text) -> Iterator[Block]:
    tables = 0

    def cut(lines: list[str]) -> int | None:
        nonlocal tables
        line = lines[-1].strip()
        if line.startswith("$$$$"):
            tables = 0
            return len(lines)
        tables += line.endswith(("V2000", "V3000")) and bool(_COUNTS.match(line))
        if tables > 1:  # MOL files joined without a separator
            tables = 1
            return max(len(lines) - 4, 1)
        return None

    return blocks.with_content(blocks.split(text, cut), re.compile(r"\s*(?!\$\$\$\$)[^\s#`]"))


def parse(block: Block) -> Evidence | Chem.Mol:
    lines = block.lines
    # The counts line is the fourth unless an editor added or dropped lines; old files do not mark it.
    counts = next((index for index, line in enumerate(lines) if _COUNTS.match(line)), 3)
    header = lines[max(counts - 3, 0) : counts]
    stamp = next((line for line in header if re.search(r"(\d|\s)[23]D(\s|\d|$)", line[8:])), "")
    if counts > 3 and stamp in lines[1:counts]:
        block.title = lines[lines.index(stamp, 1) - 1].strip()
    elif header and (counts >= 3 or header[0] != stamp):
        block.title = header[0].strip()
    end = next((index for index in range(counts, len(lines)) if _END.match(lines[index])), None)
    if end is None:
        raise block.line(-1).error("the record has no 'M  END' line. It is cut short, or is not a MOL block.")
    first = block.line(counts)
    rows = [block.line(index) for index in range(counts + 1, end) if not is_filler(lines[index])]
    table = _v3000(first, rows) if "V3000" in first.text.upper() else _v2000(first, rows)
    check_bonds(_bond_ends(table))
    molecule = _molecule(table)
    ionised = _set_spin(molecule, _spin_marks(table), block, stamp)
    _set_dimension(molecule, stamp)
    comment = header[2].strip() if len(header) == 3 and header[2] != stamp else ""
    set_tags(molecule, read_tags(lines[end + 1 :]), comment)
    if ionised or molecule.HasSubstructMatch(_CHARGED_CENTRE):
        evidence = replace(Evidence.of(molecule), multiplicity=stated_multiplicity(molecule))
        unpaired = {atom: count for atom, count in evidence.unpaired.items() if atom not in ionised}
        whole = molecule.GetNumAtoms(onlyExplicit=False) == molecule.GetNumAtoms()
        return replace(
            evidence, unpaired=unpaired, all_charges=not ionised, all_hydrogens=whole and bool(ionised)
        )
    return molecule


def _section(table: list[str], name: str) -> list[str]:
    """The entries of a V3000 table's ATOM or BOND block, each on one line."""
    rest = dropwhile(lambda row: f"BEGIN {name}" not in row, table)
    rows = takewhile(lambda row: f"END {name}" not in row, rest)
    return "\n".join(rows).replace("-\nM  V30 ", "").split("\n")[1:]


def _bond_ends(table: list[str]) -> list[tuple[int, int]]:
    if "V3000" in table[0]:
        found = (re.match(r"M  V30 +\d+ \d+ (\d{1,9}) (\d{1,9})", row) for row in _section(table, "BOND"))
        return [(int(match[1]), int(match[2])) for match in found if match]
    atoms, bonds = int(table[0][:3]), int(table[0][3:6])
    return [(int(row[:3]), int(row[3:6])) for row in table[atoms + 1 : atoms + 1 + bonds]]


def _molecule(table: list[str]) -> Chem.Mol:
    """Not sanitised: whether its valences can stand is for `understand` to say."""
    molecule = Chem.MolFromMolBlock("\n".join(["", "", "", *table, "M  END", ""]), False, False)
    if molecule is None:
        raise InputError("RDKit cannot read the atoms, bonds or properties of this record.")
    if 0 in (numbers := atomic_numbers(molecule)):
        raise InputError(f"atom {numbers.index(0)} is a query or an R group, not an element.")
    if any(bond.HasQuery() or not bond.GetBondType() for bond in bonds_of(molecule)):
        raise InputError("a bond is a query or has no order. Give every bond its order.")
    molecule.UpdatePropertyCache(strict=False)
    return molecule


def _spin_marks(table: list[str]) -> dict[int, int]:
    """The multiplicity of each atom that has one."""
    marks = {}
    if "V3000" in table[0]:
        for index, row in enumerate(_section(table, "ATOM")):
            if match := re.search(r"\sRAD=([123])", row):
                marks[index] = int(match[1])
        return marks
    count = int(table[0][:3])
    # These lines supersede the atom block's charge code, of which 4 is a doublet.
    if not (rows := [row for row in table[count:] if row.startswith(("M  RAD", "M  CHG"))]):
        return {index: 2 for index, row in enumerate(table[1 : count + 1]) if row[36:39] == "  4"}
    for words in (row.split()[3:] for row in rows if row.startswith("M  RAD")):
        marks |= {int(atom) - 1: int(mark) for atom, mark in zip(words[::2], words[1::2], strict=False)}
    return {atom: mark for atom, mark in marks.items() if 0 <= atom < count and 0 < mark < 4}


def _set_spin(molecule: Chem.Mol, marks: dict[int, int], block: Block, stamp: str) -> set[int]:
    """Keep the marked radicals, and weigh those that only a valence field implies.

    Open Babel fills that field for any atom that is short of bonds, whatever the cause. Returns the atoms
    that are more likely to have lost their formal charge.
    """
    atoms = atoms_of(molecule)
    for index, mark in marks.items():
        atoms[index].SetNumRadicalElectrons(1 if mark == 2 else 2)
    fixed = [atom for atom in atoms if atom.GetNoImplicit() and not is_metal(atom.GetAtomicNum())]
    if fixed:
        Chem.AssignRadicals(molecule)
    unmarked = [atom for atom in fixed if atom.GetNumRadicalElectrons() and atom.GetIdx() not in marks]
    stripped = unmarked and not molecule.HasSubstructMatch(_CARBON_HYDROGEN)
    polar = unmarked and any(atom.GetAtomicNum() == 1 for atom in atoms)
    ionised = set()
    for atom in unmarked:
        bare = not atom.GetTotalNumHs()
        if bare and stripped and (atom.GetAtomicNum() == 6 or not polar):
            atom.SetNumRadicalElectrons(0)
            atom.SetNoImplicit(False)
        elif bare and atom.GetNumRadicalElectrons() == 1 and (len(unmarked) > 1 or _could_be_ion(atom)):
            ionised.add(atom.GetIdx())
        else:
            block.text.notice(
                f"in the record at line {block.start}, "
                f"{atom_label(atom)} is not marked as a radical, but the valence that the file states makes "
                "it one."
            )
    if marks or unmarked:
        molecule.UpdatePropertyCache(strict=False)
    # These two mark every carbene as a triplet, whatever it is.
    unsure = 3 in marks.values() and 1 not in marks.values() and re.search("RDKit|OpenBabel", stamp)
    if {1, 3} & set(marks.values()) and not unsure:
        singlets = sum(atoms[i].GetNumRadicalElectrons() for i, mark in marks.items() if mark == 1)
        state_multiplicity(molecule, 1 + sum(atom.GetNumRadicalElectrons() for atom in atoms) - singlets)
    return ionised


def _could_be_ion(atom: Chem.Atom) -> bool:
    """Rather than a radical: an iminium ion's carbon, or any other atom but a nitroxide's oxygen."""
    nitrogens = [other for other in atom.GetNeighbors() if other.GetAtomicNum() == 7]
    if atom.GetAtomicNum() == 8:
        return not any(other.GetTotalDegree() == other.GetTotalValence() == 3 for other in nitrogens)
    return atom.GetAtomicNum() != 6 or bool(nitrogens)


def _integers(line: Line, least: int) -> list[int]:
    """Three-column fields, which run together past 99; or the same with its spacing lost."""
    text = line.text.upper().replace("V2000", "").rstrip()
    if _FIELDS.match(text):
        return [int(text[i : i + 3]) for i in range(0, len(text), 3)]
    words = text.split()
    if len(words) < least or len(words[0]) > 3:
        words = [text[i : i + 3].strip() or "0" for i in range(0, 3 * least, 3)]
    return [line.integer(word, "a count or an atom's number") for word in words]


def _v2000(first: Line, rows: list[Line]) -> list[str]:
    atoms, bonds = _integers(first, 2)[:2]
    first.count(atoms, "atoms", 999)
    if not 0 <= bonds <= len(rows) - atoms:
        raise first.error(f"the record declares {atoms} atoms and {bonds} bonds, but is too short for them.")
    table = [f"{atoms:3}{bonds:3}  0  0  0  0  0  0  0  0999 V2000"]
    for row in rows[:atoms]:
        regular = _ATOM.match(row.text) and row.text[31:34].strip().lower() in blocks.ELEMENTS
        text = row.text if regular else _atom(row)
        # X-TOOL, which wrote PDBbind, fills the fields for queries, and gives neighbours as the valence.
        table.append(text[:39] if text[42:45].strip(" 0") else text)
    for row in rows[atoms : atoms + bonds]:
        fields = _integers(row, 3)
        if not (0 < fields[0] <= atoms and 0 < fields[1] <= atoms):
            raise row.error(f"the bond names an atom that is not among the {atoms}.")
        table.append("".join(f"{field:3}" for field in fields[:4]))
    for row in rows[atoms + bonds :]:
        words = row.text.split()
        if len(words) > 2 and words[0] == "M" and words[1] in ("CHG", "RAD", "ISO"):
            table.append(f"M  {words[1]}{words[2]:>3}" + "".join(f"{word:>4}" for word in words[3:]))
        elif _FIELDS.match(row.text):
            raise row.error(f"the record has more bonds than the {bonds} that it declares.")
        else:
            table.append(row.text)
    return table


def _atom(row: Line) -> str:
    match = re.match(r"(.*?[\d.])\s+([A-Za-z*]\S*)(.*)", row.text)
    if not match:
        raise row.error(f"expected an atom's coordinates and element, but found {shown(row.text)}.")
    position = "".join(f"{value:10.4f}" for value in row.numbers(3, match[1]))
    if len(position) > 30:
        raise row.error("a coordinate is too large for the format.")
    blocks.element(match[2], row)
    fields = [row.integer(word, "an atom's field") for word in match[3].split()] or [0]
    return f"{position} {match[2].capitalize():3}{fields[0]:2}" + "".join(f"{f:3}" for f in fields[1:])


def _v3000(first: Line, rows: list[Line]) -> list[str]:
    table, in_atoms = ["  0  0  0  0  0  0  0  0  0  0999 V3000"], False
    for row in rows:
        words = row.text.split()[2:]
        if words[:1] == ["COUNTS"] and len(words) > 2:
            counts = row.count(words[1], "atoms", MAX_ATOMS), row.integer(words[2], "the count of bonds")
            if counts[1] < 0 or sum(counts) > len(rows):
                raise row.error("the record declares more atoms and bonds than it has lines.")
        elif words[1:] == ["ATOM"]:
            in_atoms = words[0] == "BEGIN"
        elif in_atoms and len(words) > 4 and not table[-1].endswith("-"):
            words[1] = words[1].capitalize()
            if words[-1][-1] != "-" or len(words) > 5:
                words[2:5] = [f"{value:.8f}" for value in row.numbers(3, " ".join(words[2:5]))]
        elif not in_atoms:  # Open Babel writes V2000's code for a hashed wedge
            words = [{"CFG=6": "CFG=3", "CFG=4": "CFG=2"}.get(word, word) for word in words]
        gap = " " * bool(table[-1].endswith("-") and re.match(r"\s*M\s+V30\s\s", row.text))
        table.append("M  V30 " + gap + " ".join(words))
    return table


def _set_dimension(molecule: Chem.Mol, stamp: str) -> None:
    """Tell a drawing from a planar molecule: the header's flag is often left out, or wrong."""
    conformer = molecule.GetConformer()
    positions = conformer.GetPositions()
    if np.ptp(positions[:, 2]) > 1e-3:
        conformer.Set3D(True)
    elif len(positions) > 1 and not np.ptp(positions, axis=0).any():
        molecule.RemoveAllConformers()
    elif "2D" in stamp:
        conformer.Set3D(False)
    else:
        radii = covalent_radii([atom.GetAtomicNum() for atom in atoms_of(molecule)])
        pairs = bonded_pairs(molecule)
        stretch = [np.linalg.norm(positions[i] - positions[j]) / (radii[i] + radii[j]) for i, j in pairs]
        complete = not any(atom.GetTotalNumHs() for atom in atoms_of(molecule))
        # A drawing's bonds have one length. Where they differ, hydrogens that are only implied may be wrong.
        lengths = [np.linalg.norm(positions[i] - positions[j]) for i, j in pairs]
        measured = "3D" in stamp and len(pairs) > 1 and np.ptp(lengths) > 0.003
        light = [atom for atom in atoms_of(molecule) if atom.GetAtomicNum() < 19]
        flattened = any((atom.GetDegree() if measured else atom.GetTotalDegree()) > 3 for atom in light)
        real = ("3D" in stamp or complete) and all(0.72 < ratio < 1.15 for ratio in stretch)
        conformer.Set3D(real and not flattened)
