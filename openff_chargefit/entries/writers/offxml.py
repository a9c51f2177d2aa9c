"""`residues.offxml`: library charges, to load after Sage and the SMIRNOFF port of ff14SB."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.entries.amber import selenium
from openff_chargefit.entries.chemistry import standard_form
from openff_chargefit.entries.force_field import ion_size
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.entries.molecules import Model, model_of
from openff_chargefit.entries.plan import Plan
from openff_chargefit.entries.system import System
from openff_chargefit.errors import InputError, first_few, warn
from openff_chargefit.formats.writers.smirks import Pattern, fitted_isomer

_SELENIUM_PATTERNS = {
    "Bonds": {"SC-SE": "[#6X4:1]-[#34X2:2]"},
    "Angles": {
        "SC-SE-CT": "[#6X4:1]-[#34X2:2]-[#6X4:3]",
        "2C-SC-SE": "[#6X4:1]-[#6X4:2]-[#34X2:3]",
        "H1-SC-SE": "[#1:1]-[#6X4:2]-[#34X2:3]",
    },
    "ProperTorsions": {
        "CX-2C-SC-SE": "[#6X4:1]-[#6X4:2]-[#6X4:3]-[#34X2:4]",
        "HC-2C-SC-SE": "[#1:1]-[#6X4:2]-[#6X4:3]-[#34X2:4]",
        "2C-SC-SE-CT": "[#6X4:1]-[#6X4:2]-[#34X2:3]-[#6X4:4]",
        "H1-SC-SE-CT": "[#1:1]-[#6X4:2]-[#34X2:3]-[#6X4:4]",
    },
}
_TERMINAL_AMIDE = (
    "[#7X3:1]([#1:2])([#1:3])[#6X3;$(*=O);$(*~[#6]~[#7]),$(*~[#6]~[#6]~[#7]);!$(*[#6H2][#6H1]([#7])[#6]=O)]"
)
"""On an α- or β-amino acid, and not asparagine's side chain. ff14SB's port lacks this cap."""
_ENERGY = "kilocalorie / mole"


def offxml_text(plan: Plan, system: System) -> str:
    root = ET.Element("SMIRNOFF", version="0.3", aromaticity_model="OEAroModel_MDL")
    library = ET.SubElement(root, "LibraryCharges", version="0.3")
    if amide := next((own for own in plan.kept.values() if own.name == "NHE"), None):
        _add_charges(library, amide.name, _TERMINAL_AMIDE, amide.charges)
    # A later entry overrides an earlier one, and a small pattern may match within a large one.
    models = sorted(_distinct(plan), key=lambda own: len(own.own_atoms))
    for model in (*_standard_models(plan), *models):
        name = " ".join(system.templates[own].name for own in model.atoms)
        try:
            pattern = Pattern(fitted_isomer(with_conformers(model.molecule, []), []), model.own_atoms)
            entries = list(pattern.entries(_charges(model, system.templates)))
        except InputError:
            warn(
                f"No SMIRKS pattern picks out {name} alone, so residues.offxml has no charges for it. The "
                "other files have them. For OpenFF, pass the charged molecule to create_interchange."
            )
            continue
        for smirks, values in entries:
            _add_charges(library, name, smirks, values)
    waals = ET.SubElement(root, "vdW", version="0.4")
    for ion in dict.fromkeys(plan.contents.solvent.values()):
        # Sage has the singly charged ones.
        if abs(charge := round(ion.charges[0])) > 1:
            smirks, (sigma, depth) = f"[#{ion.numbers[0]}X0{charge:+}:1]", ion_size(ion)
            _add_charges(library, ion.name, smirks, ion.charges)
            size = {"sigma": f"{sigma} * nanometer", "epsilon": f"{depth} * kilojoule / mole"}
            ET.SubElement(waals, "Atom", size, smirks=smirks)
    if any(selenium.SELENIUM in kind.template.numbers for kind in plan.kinds):
        _add_selenium(root, waals)
    if not len(waals):
        root.remove(waals)
    ET.indent(root)
    return ET.tostring(root, "unicode", xml_declaration=True) + "\n"


def _add_charges(library: ET.Element, name: str, smirks: str, charges: Sequence[float]) -> None:
    own = {f"charge{tag}": f"{value!r} * elementary_charge" for tag, value in enumerate(charges, 1)}
    ET.SubElement(library, "LibraryCharge", {"name": name, "smirks": smirks, **own})


def _distinct(plan: Plan) -> list[Model]:
    """A pattern for a refitted standard residue would match all the others of its name too."""
    labels = {plan.contents.standard.get(residue) for residue in plan.kept}
    alike = [
        model
        for model in plan.models
        if all(own in plan.unchanged and plan.contents.standard[own] in labels for own in model.atoms)
    ]
    if names := [str(residue) for model in alike for residue in model.atoms]:
        warn(
            f"No SMIRKS pattern tells {first_few(names, 6)} from the other residues of that name, so "
            "residues.offxml leaves the force field's charges there. The other files have the new ones."
        )
    return [model for model in plan.models if model not in alike]


def _standard_models(plan: Plan) -> Iterator[Model]:
    """OpenFF's libraries lack these, and it uses none for a molecule unless every atom has a charge."""
    examples = {
        own: residue
        for residue, own in plan.kept.items()
        if own.family in ("DNA", "RNA") or own.label == "HYP"
    }
    for template, residue in examples.items():
        form = standard_form(residue, plan.contents.standard[residue], template)
        yield model_of([residue], {residue: form}, {residue: template.family}.__getitem__).with_stereo()


def _charges(model: Model, templates: Mapping[Residue, Template]) -> np.ndarray:
    charges = model.kept.copy()
    for residue, heavy in model.heavy.items():
        template = templates[residue]
        for atom, index in heavy.items():
            names = atom, *template.hydrogens[atom]
            charges[index : index + len(names)] = [template.charges[template.index[own]] for own in names]
    return charges


def _add_selenium(root: ET.Element, waals: ET.Element) -> None:
    tables = selenium.TERMS
    ((radius, depth),) = tables.tables["NONBON"]["SE",].rows
    size = {"rmin_half": f"{radius} * angstrom", "epsilon": f"{depth} * {_ENERGY}"}
    ET.SubElement(waals, "Atom", size, smirks="[#34X2:1]")
    for (section, patterns), table in zip(_SELENIUM_PATTERNS.items(), ("BOND", "ANGLE", "DIHE"), strict=True):
        element = ET.SubElement(root, section, version="0.3" if table == "ANGLE" else "0.4")
        for types, smirks in patterns.items():
            term = tables.exact(table, tuple(types.split("-")))
            assert term is not None
            tag = "Proper" if table == "DIHE" else section[:-1]
            ET.SubElement(element, tag, {"smirks": smirks, **_in_smirnoff(table, term.rows)})


def _in_smirnoff(table: str, rows: tuple[tuple[float, ...], ...]) -> dict[str, str]:
    if table == "BOND":
        return {"length": f"{rows[0][1]} * angstrom", "k": f"{2 * rows[0][0]} * {_ENERGY} / angstrom ** 2"}
    if table == "ANGLE":
        return {"angle": f"{rows[0][1]} * degree", "k": f"{2 * rows[0][0]} * {_ENERGY} / radian ** 2"}
    found: dict[str, str] = {}
    for count, (divisor, barrier, phase, periodicity) in enumerate(rows, 1):
        found |= {f"periodicity{count}": f"{abs(periodicity):.0f}", f"phase{count}": f"{phase} * degree"}
        found |= {f"k{count}": f"{barrier} * {_ENERGY}", f"idivf{count}": f"{divisor}"}
    return found
