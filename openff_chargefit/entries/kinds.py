"""The copies of a residue that share one fit and one set of files, and what each kind is called."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

from rdkit import Chem

from openff_chargefit.entries.force_field import forms_of, standard_templates
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.model import Residue, Template, unused_name
from openff_chargefit.entries.molecules import Model, has_own_total, model_of
from openff_chargefit.entries.standard import STANDARD_NAMES, STATES

_PAIRS = (
    "DAL:ALA DAR:ARG DSG:ASN DAS:ASP DCY:CYS DGN:GLN DGL:GLU DHI:HIS DIL:ILE DLE:LEU DLY:LYS MED:MET DPN:PHE "
    "DPR:PRO DSN:SER DTH:THR DTR:TRP DTY:TYR DVA:VAL"
)
_MIRRORED = dict(pair.split(":") for pair in _PAIRS.split())
_RESERVED = {
    *STANDARD_NAMES,
    "UNK",
    "WAT",
    "SOL",
    "H2O",
    "TIP",
    "TP3",
    "T4P",
    "SPC",
    "OHE",
    "CHL1",
    "HSH",
    "HIH",
}
_RESERVED |= {"ADE", "GUA", "CYT", "THY", "URA", "DAD", "DGU", "DCY"}
"""Beside the force field's names, those that tleap or OpenMM's reader takes for a standard residue."""
# tleap keys a chain's ends by a digit before the name, and so would take 0G for a strand's first G.
_RESERVED |= {f"{end}{name}" for end in "01" for name in STANDARD_NAMES}


@dataclass(frozen=True, eq=False)
class Kind:
    template: Template
    copies: list[Residue]
    model: Model
    """It holds the first copy."""
    mirrors: Template | None = None
    """The standard residue whose charges it has, as its mirror image."""

    @property
    def atoms(self) -> range:
        return self.model.atoms[self.copies[0]]

    @property
    def formal_charge(self) -> int:
        return sum(self.model.molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in self.atoms)


def kinds_of(
    clusters: Sequence[Sequence[Residue]],
    forms: Mapping[Residue, Form],
    templates: Mapping[Residue, Template],
    family: Callable[[Residue], str],
    refit: Collection[Residue],
) -> tuple[list[Kind], list[Model]]:
    """And a model of each distinct cluster."""
    kinds, models = dict[Hashable, Kind](), dict[Hashable, Model]()
    for cluster in clusters:
        model = model_of(cluster, forms, family).with_stereo()
        own = {r: (_identity(r, forms[r], model), family(r) * _is_end(r), r in refit) for r in cluster}
        placed = {
            r: (own[r], *((a.other.name, a.other_atom) for a in r.links if not a.backbone)) for r in cluster
        }
        keys = [(placed[r], frozenset(map(placed.get, _sharing_a_total(r, forms)))) for r in cluster]
        model = models.setdefault(tuple(keys), model)
        for residue, key in zip(cluster, keys, strict=True):
            if key not in kinds:
                mirrors = None if residue in refit else _mirror_image(residue, templates[residue])
                kinds[key] = Kind(templates[residue], [], model, mirrors)
            kinds[key].copies.append(residue)
    return list(kinds.values()), list(models.values())


def _identity(residue: Residue, form: Form, model: Model) -> Hashable:
    atoms = [model.molecule.GetAtomWithIdx(index) for index in model.heavy[residue].values()]
    stereo = [
        (
            atom.GetChiralTag(),
            *(b.GetStereo() for b in atom.GetBonds() if b.GetStereo() != Chem.BondStereo.STEREONONE),
        )
        for atom in atoms
    ]
    graph = [(atom, form.hydrogens[atom], *form.bonds[atom].items()) for atom in form.numbers]
    return residue.name, *graph, *stereo, *((link.atom, link.backbone) for link in residue.links)


def _is_end(residue: Residue) -> bool:
    """Of a strand. Its total then depends on the family."""
    return sum(link.backbone and residue.numbers[link.atom] in (8, 15) for link in residue.links) == 1


def _sharing_a_total(start: Residue, forms: Mapping[Residue, Form]) -> list[Residue]:
    found = [start]
    for residue in found:
        for link in residue.links:
            if not link.backbone and link.other not in found and not has_own_total(forms, residue, link):
                found.append(link.other)
    return found


def _mirror_image(residue: Residue, template: Template) -> Template | None:
    if residue.name not in _MIRRORED or not all(link.backbone for link in residue.links):
        return None

    def outline(own: Template) -> Hashable:
        return own.linked, frozenset((atom, len(names)) for atom, names in own.hydrogens.items())

    candidates = (own for state in STATES[_MIRRORED[residue.name]] for own in forms_of(state))
    return next((own for own in candidates if outline(own) == outline(template)), None)


def with_names(kinds: Sequence[Kind]) -> list[Kind]:
    """A component's commonest inner kind has its name. A chain's ends are named as Amber names them."""
    reserved = _RESERVED | standard_templates().keys()
    taken = reserved | {kind.template.name for kind in kinds}
    first, named = dict[str, Template](), {}
    for kind in sorted(
        kinds, key=lambda own: (not own.template.head, not own.template.tail, -len(own.copies))
    ):
        template, name = kind.template, kind.template.name
        stem = re.sub("[^A-Za-z0-9]", "", name) or "X"
        if name not in first and name not in reserved and name == stem and len(name) <= 5:
            label = name if len(name) <= 3 else unused_name(name, taken, 3)
            first[name] = replace(template, label=label)
        elif name in first and (end := _end_name(template, first[name])) and end not in taken:
            name, label = end, first[name].label
        else:
            name = label = unused_name(stem, taken, 3)
        taken |= {name, label}
        named[kind] = replace(kind, template=replace(template, name=name, label=label))
    return [named[kind] for kind in kinds]


def _end_name(template: Template, main: Template) -> str | None:
    if not main.head or bool(template.head) == bool(template.tail) or not (template.tail or main.tail):
        return None
    if template.numbers[template.index[template.head or template.tail or ""]] in (8, 15):
        return main.name + ("3" if template.head else "5")
    return ("C" if template.head else "N") + main.name
