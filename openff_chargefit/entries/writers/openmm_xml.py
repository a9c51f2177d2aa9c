"""`residues.xml`. Its terms are those that tleap gave the system, so the two programs agree."""

import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Sequence
from functools import cache

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.entries.amber.built import Built, Values
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.system import System

_SCRIPT = """
# OpenMM matches residues by their bonds alone. These have the formula of another, so their names decide.
from openmm.app.internal.compiled import matchResidueToTemplate

def by_name(force_field, residue, bonded, *flags, names={names!r}, matches=matchResidueToTemplate):
    for name in names.get(residue.name, ()):
        template = force_field._templates.get(name)
        if template is not None and matches(residue, template, bonded, *flags) is not None:
            return template

self.registerTemplateMatcher(by_name)
for alike in self._templateSignatures.values():
    for template in list(alike):
        if template.name in {hidden!r}:
            alike.remove(template)
"""
_CHOLESTEROL = ((1, 46), (6, 27), (8, 1))
"""The formula of the one lipid of amber14-all.xml that has no phosphorus."""


def xml_text(system: System, templates: Sequence[Template], built: Built) -> str:
    """`templates` are the new ones."""
    root = ET.Element("ForceField")
    names = [_type_name(own, kind) for own in system.templates.values() for kind in own.types]
    numbers = [number for own in system.templates.values() for number in own.numbers]
    own_types = {names[a]: a for a, residue in enumerate(system.owners) if residue in system.new}
    own_types = {name: atom for name, atom in own_types.items() if name not in _known_types()}
    _add(
        root,
        "AtomTypes",
        "Type",
        [
            {"name": name, "class": name, "element": symbol(numbers[atom]), "mass": built.masses[atom]}
            for name, atom in own_types.items()
        ],
    )
    residues = ET.SubElement(root, "Residues")
    for template in templates:
        _add_residue(residues, template)

    def rows(terms: dict[tuple[int, ...], dict[str, float]], *, turn: bool = True) -> list[dict[str, object]]:
        found = {}
        for atoms, values in terms.items():
            types = [names[atom] for atom in atoms]
            found[tuple(min(types, types[::-1]) if turn else types)] = values
        return [{**{f"type{i}": t for i, t in enumerate(types, 1)}, **own} for types, own in found.items()]

    sized = {
        size: {own: built.terms[own] for own in system.new_terms if len(own) == size} for size in (2, 3, 4)
    }
    _add(root, "HarmonicBondForce", "Bond", rows(sized[2]))
    _add(root, "HarmonicAngleForce", "Angle", rows(sized[3]))
    torsions = _add(root, "PeriodicTorsionForce", "Proper", rows(sized[4]), ordering="amber")
    _add_rows(torsions, "Improper", rows(_impropers(system, names, built), turn=False))
    nonbonded = _add(
        root,
        "NonbondedForce",
        "UseAttributeFromResidue",
        [{"name": "charge"}],
        coulomb14scale=str(1 / 1.2),
        lj14scale="0.5",
    )
    _add_rows(
        nonbonded, "Atom", [{"type": name, **built.lennard_jones[atom]} for name, atom in own_types.items()]
    )
    if script := _script(system, templates):
        ET.SubElement(root, "InitializationScript").text = script
    ET.indent(root)
    return ET.tostring(root, "unicode") + "\n"


def _impropers(system: System, names: list[str], built: Built) -> dict[tuple[int, ...], Values]:
    """With the centre first. tleap may order one copy's atoms otherwise, and then the rest decide."""
    found = {
        (c, a, b, d): own for (a, b, c, d), own in built.impropers.items() if system.new_among((a, b, c, d))
    }
    counts = Counter(tuple(names[atom] for atom in atoms) for atoms in found)
    usual = {(own[0], *sorted(own[1:])): own for own, _ in reversed(counts.most_common())}
    return {atoms: own for atoms, own in found.items() if tuple(names[a] for a in atoms) in usual.values()}


def _add_residue(parent: ET.Element, template: Template) -> None:
    residue, names = ET.SubElement(parent, "Residue", name=template.name), template.atoms
    atoms = zip(names, template.types, template.charges, strict=True)
    _add_rows(
        residue,
        "Atom",
        [{"name": n, "type": _type_name(template, t), "charge": f"{q:z.8f}"} for n, t, q in atoms],
    )
    _add_rows(residue, "Bond", [{"atomName1": names[a], "atomName2": names[b]} for a, b in template.bonds])
    _add_rows(residue, "ExternalBond", [{"atomName": name} for name in template.linked])


def _add(root: ET.Element, section: str, tag: str, rows: Sequence[dict], **attributes: str) -> ET.Element:
    element = ET.SubElement(root, section, attributes)
    _add_rows(element, tag, rows)
    return element


def _add_rows(parent: ET.Element, tag: str, rows: Sequence[dict]) -> None:
    for row in rows:
        ET.SubElement(
            parent, tag, {k: f"{v:.12g}" if isinstance(v, float) else str(v) for k, v in row.items()}
        )


def _type_name(template: Template, kind: str) -> str:
    name = f"{template.family}-{kind}"
    return name if name in _known_types() else f"chargefit-{kind}"


@cache
def _known_types() -> set[str]:
    return {
        f"{own.family}-{kind}" for own in standard_templates().values() if own.family for kind in own.types
    }


def _script(system: System, templates: Sequence[Template]) -> str | None:
    def formula(template: Template) -> tuple[tuple[int, int], ...]:
        return tuple(sorted(Counter(template.numbers).items()))

    standard = Counter([*map(formula, standard_templates().values()), _CHOLESTEROL])
    counts = standard + Counter(map(formula, templates))
    # The force field has two ions of some metals, and lipids.
    ions = {own for own in system.templates.values() if len(own.atoms) == 1 and standard[formula(own)] > 1}
    lipids = [
        own
        for own in templates
        if own.numbers.count(15) == 1 and own.numbers.count(6) > 26 and not own.linked
    ]
    hidden = [own for own in templates if counts[formula(own)] > 1 or own in lipids]
    names: dict[str, list[str]] = {}
    for template in (*hidden, *sorted(ions, key=lambda own: own.name)):
        names.setdefault(template.label, []).append(template.name)
    return _SCRIPT.format(names=names, hidden=[own.name for own in hidden]) if names else None
