"""What a mol2 record holds beside its atoms and bonds: scores, comments, sets and the like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from rdkit import Chem

from openff_chargefit.chemistry.notes import notes_of, packed_notes
from openff_chargefit.formats.text import is_filler

SPIN_LINE = "# openff-chargefit: charge {}, multiplicity {}"
"""mol2 has no field for either. The line stands below the record's counts, where other programs skip it."""
IN_PLACE_LINE = "# openff-chargefit: charged in place"
SCALE_LINE = "# openff-chargefit: charges of ions multiplied by {}"

_SCALE = re.compile(r"\s*" + SCALE_LINE.format(r"(0\.[1-9]\d{0,20})") + r"\s*")
_SPIN = re.compile(r"\s*" + SPIN_LINE.format(r"(-?\d{1,6})", r"([1-9]\d{0,2})") + r"\s*")
_TABLES = ("MOLECULE", "ATOM", "BOND", "SUBSTRUCTURE", "UNITY_ATOM_ATTR")
_PLAIN_SUBSTRUCTURE = ["TEMP", "0", "****", "****", "0", "ROOT"]
_BITS = re.compile(r"\s([A-Z]+(?:\|[A-Z]+)*)\s*$")


@dataclass
class Mol2Notes:
    comments: list[str] = field(default_factory=list)
    """The lines above the record, and those among its tables that start with `#`."""
    kind: str = "SMALL"
    counts: list[str] = field(default_factory=list)
    """Of features and sets."""
    header: list[str] = field(default_factory=list)
    """The lines after the type of charges."""
    serials: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    """Of the atoms, to tell whether they are still in the file's order."""
    atom_bits: list[str] = field(default_factory=list)
    bonds: list[list[str]] = field(default_factory=list)
    """The number and the two atoms of each."""
    bond_bits: list[str] = field(default_factory=list)
    substructures: list[str] = field(default_factory=list)
    """Empty if they say no more than the atoms do."""
    attributes: dict[str, list[str]] = field(default_factory=dict)
    """By atom, without the formal charges."""
    sections: list[list[str]] = field(default_factory=list)
    """All the others, each with its heading first."""
    state: list[int] = field(default_factory=list)
    """The total charge and the multiplicity of an earlier fit."""
    is_output: bool = False
    """Whether this package wrote it: no other states a formal charge in both RDKit's and Open Babel's way."""

    @classmethod
    def of(cls, molecule: Chem.Mol) -> "Mol2Notes":
        return cls(**notes_of(molecule, "mol2") or {})

    def tags(self) -> dict[str, str]:
        """For the molecule. Empty for a record that a new file would hold anyway."""
        parts = (self.comments, self.header, self.substructures, self.attributes, self.sections)
        if not any((*parts, *self.atom_bits, *self.bond_bits)) and self.kind == "SMALL":
            return {}
        return packed_notes("mol2", vars(self))


def stated_scale(lines: Sequence[str]) -> float:
    """The `charge_scale` of the fit that wrote the record."""
    return next((float(found[1]) for found in map(_SCALE.fullmatch, lines) if found), 1.0)


def read_notes(lines: Sequence[str]) -> Mol2Notes:
    notes, section, in_place = Mol2Notes(), "", False
    tables: dict[str, list[str]] = {name: [] for name in _TABLES}
    for line in map(str.rstrip, lines):
        if line.lstrip().upper().startswith("@<TRIPOS>"):
            section = line.lstrip()[9:].upper()
            notes.sections += [[line.lstrip()]] * (section not in tables)
        elif state := _SPIN.fullmatch(line):
            notes.state = list(map(int, state.groups()))
        elif line == IN_PLACE_LINE:
            in_place = True
        elif _SCALE.fullmatch(line):
            continue  # It is true only of the charges that stand beside it.
        elif section and section not in tables:
            notes.sections[-1].append(line)
        elif line and (not section or is_filler(line)):
            if not line.lstrip().startswith("`"):
                notes.comments.append(line if line.lstrip().startswith("#") else f"# {line}")
        elif section == "MOLECULE" or (section and line):
            tables[section].append(line)
    _read_header(notes, tables["MOLECULE"])
    for words in map(str.split, tables["ATOM"]):
        notes.serials.append(words[0])
        notes.names.append("".join(words[1:2]))
        notes.atom_bits.append(bits[1] if (bits := _BITS.search(" ".join(words[8:]))) else "")
    for words in map(str.split, tables["BOND"]):
        notes.bonds.append(words[:3])
        notes.bond_bits.append(" ".join(words[4:]))
    if any(line.split()[3:] not in ([], _PLAIN_SUBSTRUCTURE) for line in tables["SUBSTRUCTURE"]):
        notes.substructures = tables["SUBSTRUCTURE"]
    serial, keys = "", set()
    for line in tables["UNITY_ATOM_ATTR"]:
        if (key := line.split()[0]).isdigit():
            serial = key
        elif key.lower() in ("charge", "atomexpr"):
            keys.add(key)
        else:
            notes.attributes.setdefault(serial, []).append(line)
    notes.is_output = keys == {"charge", "AtomExpr"} and not in_place
    return notes


def _read_header(notes: Mol2Notes, lines: list[str]) -> None:
    filled = [index for index, line in enumerate(lines) if line]
    named = len(filled) > 1 and lines[filled[1]].split()[0].isdigit()
    counts, kind, charges = (filled[named:] + [len(lines)] * 3)[:3]
    notes.counts = "".join(lines[counts : counts + 1]).split()[3:5]
    notes.kind = "".join(lines[kind : kind + 1]).strip() or notes.kind
    if filled and filled[-1] > charges:
        notes.header = lines[charges + 1 : filled[-1] + 1]
