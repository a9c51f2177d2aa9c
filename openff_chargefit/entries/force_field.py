"""The residues of ff14SB, OL15, OL3 and TIP3P with its ions, from the files that come with OpenMM."""

import xml.etree.ElementTree as ET
from functools import cache
from pathlib import Path

from openff_chargefit.entries.libraries import library
from openff_chargefit.entries.model import Template
from openff_chargefit.formats.blocks import ELEMENTS

OPENMM_FILES = ("amber14-all.xml", "amber14/tip3p.xml")
_FILES = {"protein": "protein.ff14SB", "DNA": "DNA.OL15", "RNA": "RNA.OL3", "": "tip3p"}
# tleap goes by the names, and OpenMM by the bonds.
_LEAP_NAMES = {"ACE": {"HH31": "H1", "HH32": "H2", "HH33": "H3"}}
_LEAP_NAMES["NME"] = _LEAP_NAMES["ACE"] | {"CH3": "C"}


@cache
def standard_templates() -> dict[str, Template]:
    found = {}
    for family in _FILES:
        root = _parsed(family)
        types = {own.attrib["name"]: own.attrib for own in root.iter("Type")}
        for residue in root.iter("Residue"):
            found[residue.attrib["name"]] = _template(residue, types, family)
    del found["OHE"]  # Only RNA has this cap, and the PDB has no such residue.
    return found


def ion_size(ion: Template) -> tuple[float, float]:
    """Lennard-Jones σ in nm and ε in kJ/mol."""
    rows = _parsed("").iterfind("NonbondedForce/Atom")
    row = next(own.attrib for own in rows if ion.types[0] in own.attrib.values())
    return float(row["sigma"]), float(row["epsilon"])


def _parsed(family: str) -> ET.Element:
    folder = Path(library("openmm.app").__file__).parent / "data" / "amber14"
    return ET.parse(folder / f"{_FILES[family]}.xml").getroot()


def _template(residue: ET.Element, types: dict[str, dict[str, str]], family: str) -> Template:
    name, atoms = residue.attrib["name"], [atom.attrib for atom in residue.findall("Atom")]
    index = {atom["name"]: place for place, atom in enumerate(atoms)}
    linked = tuple(sorted(bond.attrib["atomName"] for bond in residue.findall("ExternalBond")))
    return Template(
        name,
        name[-3:] if family == "protein" else name.rstrip("35N") if family else name,
        tuple(_LEAP_NAMES.get(name, {}).get(own, own) for own in index),
        tuple(ELEMENTS[types[atom["type"]]["element"].lower()] for atom in atoms),
        tuple((index[b.attrib["atomName1"]], index[b.attrib["atomName2"]]) for b in residue.findall("Bond")),
        linked,
        next((atom for atom in ("N", "P") if atom in linked), None),
        next((atom for atom in ("C", "O3'") if atom in linked), None),
        family,
        tuple(types[atom["type"]]["class"] for atom in atoms),
        tuple(float(atom["charge"]) for atom in atoms),
    )


@cache
def forms_of(label: str) -> list[Template]:
    """The inner residue, and those for a chain's ends."""
    return [own for own in standard_templates().values() if own.family and own.label == label]
