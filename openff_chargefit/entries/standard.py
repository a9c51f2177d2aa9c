"""Which of the force field's residues, if any, a residue of the entry is."""

from collections.abc import Sequence

import numpy as np

from openff_chargefit.entries.force_field import forms_of, standard_templates
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.errors import warn

_PLAIN = "ALA ARG ASN GLN GLY HYP ILE LEU MET PHE PRO SER THR TRP TYR VAL ACE NME A C G U DA DC DG DT"
STATES = {name: (name,) for name in _PLAIN.split()} | {
    "ASP": ("ASP", "ASH"),
    "GLU": ("GLU", "GLH"),
    "LYS": ("LYS", "LYN"),
    "CYS": ("CYS", "CYM", "CYX"),
    "HIS": ("HIE", "HID", "HIP"),
    "NH2": ("NHE",),
}
"""The force field's states of each of the dictionary's components, first the usual one at pH 7."""
STANDARD_NAMES = (
    {own: name for name, states in STATES.items() for own in (name, *states)}
    | {"HSD": "HIS", "HSE": "HIS", "HSP": "HIS", "NMA": "NME"}
    | {f"{base}{end}": base for base in ("A", "C", "G", "U", "DA", "DC", "DG", "DT") for end in "35"}
    | {f"R{base}{end}": base for base in "ACGU" for end in ("", "3", "5")}
)
"""The component that each name means, in the PDB or in the files of Amber, CHARMM and GROMACS."""
_CHARMM_STATES = {"HSD": "HID", "HSE": "HIE", "HSP": "HIP"}
_OLD_ATOMS = {"O1P": "OP1", "O2P": "OP2", "O3P": "OP3", "C5M": "C7", "OT1": "O", "OT2": "OXT"}
_OLD_ATOMS |= {"OC1": "O", "OC2": "OXT", "O1": "O", "O2": "OXT"}
_OLD_ATOMS_OF = {"ILE": {"CD": "CD1"}, "NME": {"CH3": "C", "CA": "C"}, "ACE": {"CA": "CH3"}}
_IONISABLE = {"SG", "NZ", "OH", "NE", "NH1", "NH2", "N1", "N3"}
_HYDROGEN_BOND = 3.2


def recognise(residue: Residue) -> str | None:
    """Its component, if it has a standard residue's name and no other atoms. They get their usual names."""
    sugar = {atom.replace("*", "'") for atom in residue.numbers} & {"C1'", "C2'", "C3'", "O2'"}
    if residue.name in ("A", "C", "G", "T") and sugar == {"C1'", "C2'", "C3'"}:
        warn("Nucleotides that are named A, C, G or T and have no O2' are read as DNA.")
        residue.name = f"D{residue.name}"
    if (name := STANDARD_NAMES.get(residue.name)) is None:
        return None
    elements = {"OP3": 8}
    for template in forms_of(STATES[name][0]):
        elements.update(zip(template.atoms, template.numbers, strict=True))
    old = _OLD_ATOMS | _OLD_ATOMS_OF.get(name, {})
    names = {own: own if own in elements else old.get(own, own.replace("*", "'")) for own in residue.numbers}
    if len(set(names.values())) < len(names) or any(
        elements.get(names[own]) != number for own, number in residue.numbers.items()
    ):
        return None
    # The force field has an acid's hydrogen on the second oxygen.
    if name in ("ASP", "GLU"):
        first, second = ("OD1", "OD2") if name == "ASP" else ("OE1", "OE2")
        if residue.count_on(first) > residue.count_on(second):
            names |= {first: second, second: first}
    residue.rename(names)
    return name


def has_backbone(residue: Residue, name: str) -> bool:
    """Enough of one to build the rest on."""
    atoms = forms_of(STATES[name][0])[0].index
    needed = {"N", "CA", "C"} if "CA" in atoms else {"C1'", "C3'", "C4'"} if "C1'" in atoms else set()
    return needed <= residue.numbers.keys()


def lists_hydroxyls(residues: Sequence[Residue]) -> bool:
    """Many a refinement has every hydrogen but those that can turn. Their lack then says nothing."""
    sites = {"SER": "OG", "THR": "OG1", "TYR": "OH"}
    counts = [
        residue.count_on(atom)
        for residue in residues
        if residue.hydrogens and (atom := sites.get(residue.name, "O2'")) in residue.numbers
        if all(link.atom != atom for link in residue.links) and residue.name in STANDARD_NAMES
    ]
    return 2 * sum(counts) >= len(counts)


def state_of(residue: Residue, name: str, acceptors: Sequence[float], trusted: bool) -> str:
    """By its hydrogens, else by its name, its bonds and its metal.

    `acceptors` has the distance from ND1 and from NE2 to the nearest oxygen, if it is a histidine.
    """
    states, linked = STATES[name], {link.atom for link in residue.links}
    stated = _CHARMM_STATES.get(residue.name, residue.name)
    if name == "HIS":
        bound = linked | residue.on_metal
        if any(has := [bool(residue.count_on(atom)) for atom in ("ND1", "NE2")]):
            return "HIP" if all(has) else "HID" if has[0] else "HIE"
        if stated in states or bound & {"ND1", "NE2"}:
            return stated if stated in states else "HIE" if "ND1" in bound else "HID"
        return "HID" if acceptors[0] < _HYDROGEN_BOND <= acceptors[1] else "HIE"
    if name == "CYS" and "SG" in linked:
        return "CYX"
    if name == "CYS" and not residue.count_on("SG"):
        bare = "SG" in residue.on_metal or stated == "CYM" or _lost(residue, "CYS", trusted) == "SG"
        return "CYM" if bare else "CYS"
    if name == "LYS" and residue.count_on("NZ") < 3:
        return "LYN" if stated == "LYN" or _lost(residue, "LYS", True) == "NZ" else "LYS"
    if name in ("ASP", "GLU") and (stated != name or residue.count_on("OD2") or residue.count_on("OE2")):
        return states[-1]
    return states[0]


def template_of(residue: Residue, state: str, trusted: bool) -> Template | None:
    """None if its links, its atoms or its hydrogens are not those of any of the force field's."""
    if not all(link.backbone or link.atom == link.other_atom == "SG" for link in residue.links):
        return None
    linked = tuple(link.atom for link in residue.links)
    template = next((own for own in forms_of(state) if own.linked == linked), None)
    if template is None or not residue.numbers.keys() <= template.hydrogens.keys():
        return None
    if any(residue.count_on(a) > len(own) for a, own in template.hydrogens.items() if a not in linked):
        return None
    return None if _lost(residue, template.name, trusted) else template


def _lost(residue: Residue, name: str, trusted: bool) -> str | None:
    """The ionisable atom that lacks one hydrogen, where the side chain has all its others."""
    template = standard_templates()[name]
    lacking = {atom: len(own) - residue.count_on(atom) for atom, own in template.hydrogens.items()}
    is_amine = "N" in lacking and all(link.atom != "N" for link in residue.links)
    if is_amine and not template.head and lacking["N"] == 1:
        return "N"
    polar = [atom for atom, count in lacking.items() if count > 0 and atom[0] != "C" and atom != "N"]
    if not residue.hydrogens or len(polar) != 1 or polar[0] not in _IONISABLE.intersection(residue.numbers):
        return None
    (atom,) = polar
    is_linked = any(link.atom == atom for link in residue.links)
    return atom if lacking[atom] == 1 and not is_linked and (trusted or atom[0] == "N") else None


def nearest_oxygens(residues: Sequence[Residue], histidines: Sequence[Residue]) -> list[list[float]]:
    """For each histidine, the `acceptors` of `state_of`. Water gives as readily as it takes."""
    from scipy.spatial import KDTree

    oxygens = [
        residue.positions[atom]
        for residue in residues
        for atom, number in residue.numbers.items()
        if number == 8 and len(residue.numbers) > 1
    ]
    tree = KDTree(np.reshape(oxygens, (-1, 3)))
    return [
        [tree.query(own.positions[atom])[0] if atom in own.positions else np.inf for atom in ("ND1", "NE2")]
        for own in histidines
    ]
