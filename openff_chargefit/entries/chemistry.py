"""Gives each residue that the force field lacks its bonds, charges and hydrogens."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom

from openff_chargefit.chemistry.perception import Evidence, understand
from openff_chargefit.entries.dictionary import dictionary_form
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.forms import Form, form_of
from openff_chargefit.entries.joining import join
from openff_chargefit.entries.matching import laid_on
from openff_chargefit.entries.model import Residue, Template, unused_name
from openff_chargefit.entries.molecules import model_of
from openff_chargefit.entries.protonation import neutralise, protonate
from openff_chargefit.errors import ChargeFitError, InputError, about, first_few, warn
from openff_chargefit.options.settings import Settings
from openff_chargefit.workflow.inputs import template_of

_UNKNOWN = {"UNK", "N", "DN"}
"""The dictionary draws a placeholder for these."""
_METHYLGUANINES = {"7MG", "MGT"}
"""Those of tRNA and of mRNA's cap. The dictionary draws them with a second hydrogen on C8, and no charge."""
_OWN_STATES = {"HID", "HIE", "HIP", "ASH", "GLH", "LYN", "CYM"}


def user_form(name: str, given: Any) -> Form:
    """From a SMILES string, a file or a molecule."""
    with about(f"The template of {name}"), rdBase.BlockLogs():
        # Only here may a SMILES string have a `*`.
        starred = Chem.MolFromSmiles(given) if isinstance(given, str) and "*" in given else None
        molecule = Chem.AddHs(starred or template_of(Settings.from_options({"template": given})))
        if len(Chem.GetMolFrags(molecule)) > 1:
            raise InputError("It is several molecules. Leave out any counterion.")
        rdDistGeom.EmbedMolecule(molecule, maxAttempts=5, randomSeed=1, useRandomCoords=True)
    return form_of(molecule)


def free_form(residue: Residue, given: Form | None, component: str | None, state: str | None) -> Form:
    """Before its links. A standard residue has a `component` and a `state`."""
    if given is not None:
        if (form := laid_on(residue, given, whole=False)) is None:
            raise InputError(
                f"The atoms and bonds of {residue} are no part of its template. Check the template."
            )
        if any(link.backbone for link in residue.links):
            # A template is drawn once, but a residue's ends differ from copy to copy.
            acids = ["C", *(link.atom for link in residue.links if link.atom == "P")]
            form.settled -= {"N", *(o for a in acids for o in form.bonds.get(a, ()) if form.numbers[o] == 8)}
        known = dictionary_form(residue.name)
        form.hydrogen_names = known.hydrogen_names if known else {}
    else:
        known = None if residue.name in _UNKNOWN else dictionary_form(component or residue.name)
        if known and residue.name in _METHYLGUANINES and residue.count_on("C8") < 2:
            known = _as_cation(known, residue.name)
        form = laid_on(residue, known, whole=True) if known else None
        form = _perceived(residue) if form is None else _other_tautomer(residue, form) or form
        if form is None:
            fault = "has other atoms or bonds than the component of that name" if known else "is not"
            raise InputError(
                f"{residue} {fault} in the PDB's dictionary. Give its chemistry "
                f"with --template {residue.name}=SMILES (templates=), or pass --leave-out {residue.name}."
            )
        if state in _OWN_STATES:
            template = standard_templates()[state]
            side = {own for own in template.hydrogens if own[0] != "C" and own not in ("N", "O")}
            _take_hydrogens(form, template, side)
            form.settled = frozenset(side)
    neutralise(form, residue)
    return form


def settle(
    forms: dict[Residue, Form],
    clusters: Sequence[Sequence[Residue]],
    family: Callable[[Residue], str],
    trusted: bool,
) -> None:
    """Links the forms, and protonates them."""
    join(forms)
    by_ph = []
    for cluster in clusters:
        model = model_of(cluster, forms, family)
        by_ph += [own.name for own in cluster if protonate(own, forms[own], model, trusted)]
    if by_ph:
        names = first_few(list(dict.fromkeys(by_ph)), 8)
        warn(
            f"No hydrogens in the file decide the protonation of {names}, so "
            "it is that at pH 7. For another, pass --template NAME=SMILES (templates=)."
        )


def standard_form(residue: Residue, component: str, template: Template) -> Form:
    """The bond orders of one of the force field's residues, which its library does not have."""
    known = dictionary_form(component)
    assert known is not None
    form = known.renamed({})
    join({residue: form})
    _take_hydrogens(form, template, template.hydrogens)
    return form


def template_from(residue: Residue, form: Form) -> Template:
    """Without types and charges. Its hydrogens have the file's names, or else the dictionary's."""
    own = {atom: sorted(residue.hydrogens.get(atom, ())) for atom in form.numbers}
    own = {atom: names for atom, names in own.items() if len(names) == form.hydrogens[atom]}
    taken = set(form.numbers).union(*own.values())
    atoms, numbers, bonds = list[str](), [], []
    for atom, number in form.numbers.items():
        count, names = form.hydrogens[atom], own.get(atom, [])
        usual = (
            ["H1", "H2", "H3"][-count:] if atom == "N" and count > 1 else form.hydrogen_names.get(atom, [])
        )
        for name in (*usual, f"H{atom[1:]}" if count == 1 and len(atom) > 1 else "", *[""] * count):
            if len(names) < count and (not name or name not in taken):
                names.append(name if 0 < len(name) <= 4 else unused_name(f"H{atom[1:]}", taken, 4))
                taken.add(names[-1])
        bonds += [(len(atoms), len(atoms) + 1 + place) for place in range(count)]
        atoms += [atom, *names]
        numbers += [number, *[1] * count]
    index = {name: place for place, name in enumerate(atoms)}
    bonds += [(index[a], index[b]) for a in form.bonds for b in form.bonds[a] if index[a] < index[b]]
    ends = sorted(
        (link.atom for link in residue.links if link.backbone), key=lambda atom: len(atom.rstrip("3'"))
    )
    head, tail = (next((a for a in ends if form.numbers[a] in side), None) for side in ((7, 15), (6, 8)))
    linked = tuple(link.atom for link in residue.links)
    return Template(
        residue.name, residue.name, tuple(atoms), tuple(numbers), tuple(bonds), linked, head, tail
    )


def clusters_of(residues: Collection[Residue], *, whole: bool = False) -> list[list[Residue]]:
    """Those that are fitted together, since no cap can stand in across their links; or `whole` molecules."""
    clusters, seen = [], set[Residue]()
    for start in residues:
        if start not in seen:
            seen.add(start)
            clusters.append(cluster := [start])
            for residue in cluster:
                for link in residue.links:
                    if (whole or not link.backbone) and link.other not in seen:
                        seen.add(link.other)
                        cluster.append(link.other)
    return clusters


def _take_hydrogens(form: Form, template: Template, atoms: Collection[str]) -> None:
    for atom in atoms:
        form.protonate(atom, len(template.hydrogens[atom]) - form.hydrogens[atom])
    form.cancel_charges()


def _as_cation(known: Form, name: str) -> Form:
    form = known.renamed({})
    if form.hydrogens["C8"] == 2:
        warn(f"The base of {name} is read as the cation of 7-methylguanine. The dictionary has it reduced.")
        form.hydrogens["C8"], form.charges["N7"] = 1, 1
        form.change_order("N7", "C8", 1)
    return form


def _other_tautomer(residue: Residue, form: Form) -> Form | None:
    """A free ligand whose carbons have other hydrogens than the dictionary's, as in an enol or an enolate."""
    if form.numbers.keys() != residue.numbers.keys():
        return None
    steps = {
        abs(residue.count_on(a) - form.hydrogens[a]) for a, number in form.numbers.items() if number == 6
    }
    if steps != {0, 1} or (seen := _perceived(residue)) is None:
        return None
    if any(charge and seen.numbers[atom] == 6 for atom, charge in seen.charges.items()):
        return None  # The file has only omitted a hydrogen.
    warn(f"The hydrogens on the carbons of {residue.name} are not the dictionary's. The file's are followed.")
    return seen


def _perceived(residue: Residue) -> Form | None:
    """A free ligand that has its hydrogens needs no dictionary."""
    if residue.links or not any(residue.numbers[atom] == 6 for atom in residue.hydrogens):
        return None
    hydrogens = [position for own in residue.hydrogens.values() for position in own.values()]
    numbers = [*residue.numbers.values(), *[1] * len(hydrogens)]
    try:
        molecule = understand(Evidence(numbers, np.array([*residue.positions.values(), *hydrogens])))
    except ChargeFitError:
        return None
    form = form_of(molecule)
    return form.renamed(dict(zip(form.numbers, residue.numbers, strict=True)))
