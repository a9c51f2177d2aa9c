"""What `parametrize` gives back: the plan, and after a real run the charges and the files."""

import string
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.entries.chemistry import standard_form
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.kinds import Kind
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.entries.molecules import model_of
from openff_chargefit.entries.plan import Plan
from openff_chargefit.entries.system import System
from openff_chargefit.errors import first_few
from openff_chargefit.forcefields.imports import require
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.preview import Preview


@dataclass(frozen=True)
class NewResidue:
    """A residue that the force field lacks, with all its copies."""

    name: str
    """That of its files."""
    label: str
    """Its name in `prepared.pdb`."""
    component: str
    """Its name in the entry."""
    copies: tuple[str, ...]
    smiles: str
    """With a `*` for each link."""
    charge: int
    links: tuple[str, ...]
    """Those of the first copy."""
    fragments: tuple[str, ...]
    """The SMILES of what is computed."""
    charges: dict[str, float] | None = None
    """By the atoms' names."""
    result: ChargeResult | None = field(default=None, repr=False)
    """The fit of the residue between its caps."""

    def __str__(self) -> str:
        renamed = f" (the entry's {self.component})" * (self.component != self.name)
        lines = [f"{self.name}{renamed} at {first_few(self.copies, 8)}: {self.smiles}, charge {self.charge}"]
        lines += [f"  link      {link}" for link in self.links]
        lines += [f"  fragment  {smiles}" for smiles in self.fragments]
        return "\n".join(lines if self.fragments else [*lines, "  It has the charges of its mirror image."])


@dataclass(frozen=True)
class Parametrization:
    residues: tuple[NewResidue, ...]
    solvent: dict[str, int]
    """How many waters and ions of each name stay."""
    left_out: dict[str, str]
    """With the reason."""
    files: tuple[Path, ...]
    """None after a dry run."""
    _plan: Plan = field(repr=False)
    _system: System = field(repr=False)

    def __str__(self) -> str:
        count = len(self._plan.kept) - sum(self.solvent.values())
        lines = [
            *map(str, self.residues),
            f"From the force field: {count:,} standard residue{'s' * (count != 1)}",
        ]
        lines[-1] += "".join(f", {number:,} {name}" for name, number in self.solvent.items())
        reasons: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            reasons.setdefault(reason, []).append(name)
        return "\n".join([*lines, *(f"Left out ({why}): {', '.join(own)}" for why, own in reasons.items())])

    def to_rdkit(self) -> list[Chem.Mol]:
        """The molecules of `prepared.pdb`, with bond orders, coordinates, and its names."""
        return [_molecule(own, self._plan, self._system) for own in self._plan.molecules]

    def to_openff(self) -> Any:
        """The same as an OpenFF `Topology`."""
        toolkit = require("openff.toolkit", "to_openff")
        molecules = [
            toolkit.Molecule.from_rdkit(own, allow_undefined_stereo=True, hydrogens_are_explicit=True)
            for own in self.to_rdkit()
        ]
        for molecule in molecules:
            molecule.add_default_hierarchy_schemes()
        return toolkit.Topology.from_molecules(molecules)


def described(
    kind: Kind, preview: Preview | None, template: Template | None, result: ChargeResult | None
) -> NewResidue:
    """`template` has its charges."""
    first, own = kind.copies[0], kind.template
    fits = [fit for fit in (preview.fits if preview else ()) if set(fit.atoms).intersection(kind.atoms)]
    return NewResidue(
        own.name,
        own.label,
        first.name,
        tuple(copy.place for copy in kind.copies),
        _smiles(kind),
        kind.formal_charge,
        tuple(f"{link.atom} to {link.other_atom} of {link.other}" for link in first.links),
        tuple(fit.smiles for fit in fits),
        dict(zip(own.atoms, template.charges, strict=True)) if template else None,
        result,
    )


def solvent_of(plan: Plan) -> dict[str, int]:
    return dict(Counter(template.name for template in plan.contents.solvent.values()))


def _smiles(kind: Kind) -> str:
    molecule = Chem.RWMol(kind.model.molecule)
    molecule.BeginBatchEdit()
    for atom in atoms_of(molecule):
        if atom.GetIdx() in kind.atoms:
            continue
        if any(other.GetIdx() in kind.atoms for other in atom.GetNeighbors()):
            molecule.ReplaceAtom(atom.GetIdx(), Chem.Atom(0))
        else:
            molecule.RemoveAtom(atom.GetIdx())
    molecule.CommitBatchEdit()
    return Chem.MolToSmiles(Chem.RemoveHs(molecule))


def _molecule(residues: list[Residue], plan: Plan, system: System) -> Chem.Mol:
    forms = {own: plan.forms.get(own) or _kept_form(own, plan) for own in residues}
    model, order = model_of(residues, forms, None).with_stereo(), list[int]()
    for residue in residues:
        template, places = system.templates[residue], {}
        for atom, index in model.heavy[residue].items():
            places.update({name: index + step for step, name in enumerate((atom, *template.hydrogens[atom]))})
        number, code = residue.number.rstrip(string.ascii_letters), residue.number.lstrip("-0123456789")
        for name in template.atoms:
            info = Chem.AtomPDBResidueInfo(name, residueName=template.label, chainId=residue.chain)
            info.SetResidueNumber(int(number) if number.lstrip("-").isdigit() else 0)
            info.SetInsertionCode(code or " ")
            model.molecule.GetAtomWithIdx(places[name]).SetMonomerInfo(info)
            order.append(places[name])
    return Chem.RenumberAtoms(model.molecule, order)


def _kept_form(residue: Residue, plan: Plan) -> Form:
    template = plan.kept[residue]
    if residue not in plan.contents.solvent:
        return standard_form(residue, plan.contents.standard[residue], template)
    atom, charge = template.atoms[0], round(sum(template.charges))
    return Form({atom: template.numbers[0]}, {atom: charge}, {atom: len(template.atoms) - 1}, {atom: {}}, {})
