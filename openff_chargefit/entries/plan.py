"""From an entry's file to complete residues, and the kinds among them that the force field lacks."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

from openff_chargefit.entries import standard
from openff_chargefit.entries.chemistry import (
    clusters_of,
    free_form,
    settle,
    standard_form,
    template_from,
    user_form,
)
from openff_chargefit.entries.contents import Contents, selected, sort_out
from openff_chargefit.entries.dictionary import lineage_of
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.heavy_atoms import complete
from openff_chargefit.entries.hydrogens import add_hydrogens
from openff_chargefit.entries.kinds import Kind, kinds_of, with_names
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.entries.molecules import Model
from openff_chargefit.entries.reading import check_size, read_entry
from openff_chargefit.entries.system import System
from openff_chargefit.errors import InputError, first_few, warn


@dataclass(frozen=True, eq=False)
class Plan:
    contents: Contents
    kept: dict[Residue, Template]
    """The force field's own residues."""
    forms: dict[Residue, Form]
    """Of the others."""
    kinds: list[Kind]
    models: list[Model]
    unchanged: frozenset[Residue]
    """Standard residues that are fitted only because the user asks."""

    @cached_property
    def molecules(self) -> list[list[Residue]]:
        """Amber and GROMACS need each molecule's atoms in a row, and tleap moves water to the end."""
        order = {residue: place for place, residue in enumerate(self.contents.residues)}
        found = [sorted(own, key=order.__getitem__) for own in clusters_of(order, whole=True)]
        return sorted(found, key=lambda own: own[0] in self.kept and self.kept[own[0]].name == "HOH")

    def system(self, templates: Mapping[Kind, Template]) -> System:
        """`templates` are the kinds' own, with any types and charges."""
        found = self.kept | {copy: templates[kind] for kind in self.kinds for copy in kind.copies}
        return System(
            {own: found[own] for molecule in self.molecules for own in molecule}, frozenset(self.forms)
        )


def plan_entry(
    path: str | os.PathLike[str], templates: Mapping[str, Any], refit: Sequence[str], leave_out: Sequence[str]
) -> Plan:
    entry = read_entry(path)
    given = {
        residue: form
        # A template for one residue goes before that for its name.
        for choice in sorted(templates, key=lambda own: ":" in own)
        for form in [user_form(choice, templates[choice])]
        for residue in selected(entry.residues, [choice], "templates")
    }
    wanted = selected(entry.residues, refit, "refit") | given.keys()
    contents = sort_out(entry, wanted, selected(entry.residues, leave_out, "leave_out"))
    for residue in (own for own in contents.solvent if own in wanted):
        raise InputError(f"{residue} is water or an ion, whose charges are not fitted.")
    _mention_gaps(contents.residues)

    trusted = standard.lists_hydroxyls(contents.residues)
    states = _states(contents, trusted)
    kept = contents.solvent | _standard_templates(states, wanted, trusted)
    new = [own for own in contents.residues if own not in kept]
    unchanged = frozenset(_standard_templates(states, given, trusted).keys() - kept.keys())
    forms = {own: free_form(own, given.get(own), contents.standard.get(own), states.get(own)) for own in new}
    clusters, family = clusters_of(new), _families(contents, kept).__getitem__
    settle(forms, clusters, family, trusted)

    own = {residue: template_from(residue, form) for residue, form in forms.items()}
    both = kept | own
    check_size(sum(len(template.atoms) for template in both.values()))
    lacking = {r: template for r, template in kept.items() if len(r.numbers) < len(template.hydrogens)}
    complete(
        contents.residues, {r: standard_form(r, contents.standard[r], t) for r, t in lacking.items()} | forms
    )
    _mention_displaced(both)
    add_hydrogens(both)
    kinds, models = kinds_of(clusters, forms, own, family, wanted)
    return Plan(contents, kept, forms, with_names(kinds), models, unchanged)


def _states(contents: Contents, trusted: bool) -> dict[Residue, str]:
    histidines = [own for own, name in contents.standard.items() if name == "HIS"]
    acceptors = dict(zip(histidines, standard.nearest_oxygens(contents.residues, histidines), strict=True))
    states = {
        residue: standard.state_of(residue, name, acceptors.get(residue, ()), trusted)
        for residue, name in contents.standard.items()
    }
    if bare := [str(own) for own, state in states.items() if state == "CYM" != own.name and not own.on_metal]:
        warn(f"The file has hydrogens, but none on the sulfur of {first_few(bare, 6)}. That is a thiolate.")
    return states


def _standard_templates(
    states: Mapping[Residue, str], wanted: Collection[Residue], trusted: bool
) -> dict[Residue, Template]:
    found = {
        residue: template
        for residue, state in states.items()
        if residue not in wanted and (template := standard.template_of(residue, state, trusted))
    }
    # A cystine is the force field's only with both its halves.
    return {
        residue: template
        for residue, template in found.items()
        if all(link.backbone or link.other in found for link in residue.links)
    }


def _families(contents: Contents, kept: Mapping[Residue, Template]) -> dict[Residue, str]:
    """Whether each residue's strand is DNA or RNA. Only ends of one family add up to a whole charge."""
    found: dict[Residue, str] = {}
    for start in contents.residues:
        strand = [start] * (start not in found)
        for residue in strand:
            found[residue] = ""
            ends = (own for own in residue.links if own.backbone and residue.numbers[own.atom] in (8, 15))
            strand += [link.other for link in ends if link.other not in found]
        if len(strand) > 1:
            families = [
                kept[own].family for own in strand if own in kept and not (kept[own].head and kept[own].tail)
            ]
            found |= dict.fromkeys(
                strand, families[0] if families else lineage_of(start.name).family or "RNA"
            )
    return found


def _mention_displaced(templates: Mapping[Residue, Template]) -> None:
    """A program that adds hydrogens may not have known of a link."""
    atoms = [
        f"{atom} of {residue}"
        for residue, template in templates.items()
        for atom in template.linked
        if residue.count_on(atom) > len(template.hydrogens[atom])
    ]
    if atoms:
        warn(f"The file has hydrogens where a link is, on {first_few(atoms, 6)}. They make way for it.")


def _mention_gaps(residues: Sequence[Residue]) -> None:
    chain = [own for own in residues if any(link.backbone for link in own.links)]
    gaps = [
        f"{before} and {after}"
        for before, after in pairwise(chain)
        if before.chain == after.chain and all(link.other is not before for link in after.links)
    ]
    if gaps:
        warn(
            f"The chain is broken between {first_few(gaps, 4)}. Each break becomes two ordinary chain ends. "
            "To close or cap one, build the missing residues first, as PDBFixer can."
        )
