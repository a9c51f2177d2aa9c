"""The files for tleap and OpenMM. All but the charges is settled, and tried, before any fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from openff_chargefit.entries.amber.atom_types import general_types, iminium_atoms, typed
from openff_chargefit.entries.amber.built import Built, built_by_leap, check_openmm
from openff_chargefit.entries.amber.terms import terms_of
from openff_chargefit.entries.kinds import Kind
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.plan import Plan
from openff_chargefit.entries.system import System
from openff_chargefit.entries.writers.leap import lib_text, script_text
from openff_chargefit.entries.writers.openmm_xml import xml_text
from openff_chargefit.entries.writers.pdb import pdb_text
from openff_chargefit.errors import about


@dataclass(frozen=True)
class AmberFiles:
    templates: dict[Kind, Template]
    """With their types, and stand-in charges."""
    frcmods: dict[Kind, str]
    built: Built | None = None

    def texts(self, system: System, templates: Mapping[Kind, Template]) -> dict[str, str]:
        """By the files' names. `residues.xml` is there once tleap has built the system."""
        files, new = {}, list(templates.values())
        for kind, template in templates.items():
            start = system.starts[kind.copies[0]]
            files[f"{template.name}.lib"] = lib_text(
                template, system.positions[start:][: len(template.atoms)]
            )
            files[f"{template.name}.frcmod"] = self.frcmods[kind]
        files |= {"prepared.pdb": pdb_text(system), "leap.in": script_text(system, new)}
        return files | ({"residues.xml": xml_text(system, new, self.built)} if self.built else {})


def names_of(plan: Plan, with_amber: bool) -> list[str]:
    own = [f"{kind.template.name}.{ending}" for kind in plan.kinds for ending in ("lib", "frcmod")]
    return ["prepared.pdb", "residues.offxml", *([*own, "leap.in", "residues.xml"] if with_amber else ())]


def prepare_amber(home: Path, plan: Plan, *, build: bool) -> AmberFiles:
    """With `build`, tleap and OpenMM each build the system."""
    of_model, templates, general = {}, {}, {}
    for count, kind in enumerate(plan.kinds, 1):
        if kind.model not in of_model:
            with about(str(kind.copies[0])):
                of_model[kind.model] = general_types(home, kind.model)
        own = [of_model[kind.model][atom] for atom in kind.atoms]
        # These differ from kind to kind, so they show which one a program has taken for a residue.
        templates[kind] = replace(typed(kind, own), charges=(count / 1000,) * len(own))
        general[templates[kind]] = own
    system = plan.system(templates)
    terms = terms_of(home, system, general, {own: iminium_atoms(kind) for kind, own in templates.items()})
    title = "The terms of {} that its parent force field lacks. Load it after leaprc.gaff2."
    files = AmberFiles(
        templates, {kind: terms[own].frcmod_text(title.format(own.name)) for kind, own in templates.items()}
    )
    if build:
        files = replace(files, built=built_by_leap(home, system, files.texts(system, templates)))
        check_openmm(system, files.texts(system, templates))
    return files
