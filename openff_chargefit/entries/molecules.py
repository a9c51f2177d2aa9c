"""Residues as one RDKit molecule. Standard residues take the place of the chain on either side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.links import RESIDUE_LINK
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.chemistry.nucleotides import nucleotide_caps
from openff_chargefit.chemistry.stereo import settle_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.model import Link, Residue
from openff_chargefit.errors import InputError

# The prolines show the fit which backbone charges the force field gives a residue of their kind.
_PEPTIDES = {
    7: ("[C](=O)CNC(=O)[C@@H]1CCCN1C(C)=O", "GLY", "PRO", "ACE"),
    6: ("[NH]CC(=O)N1CCC[C@H]1C(=O)NC", "GLY", "PRO", "NME"),
}
"""By the element that it binds: SMILES that starts with the bound atom, and its residues."""


@dataclass(frozen=True, eq=False)
class Model:
    molecule: Chem.Mol
    atoms: dict[Residue, range]
    """Each heavy atom is followed by its hydrogens."""
    heavy: dict[Residue, dict[str, int]]
    kept: Array
    """The force field's charges on the caps, and NaN elsewhere."""
    caps: dict[int, Link]
    """The first atom of each, and the link that it stands for."""

    @property
    def own_atoms(self) -> range:
        return range(max(own.stop for own in self.atoms.values()))

    def with_stereo(self) -> "Model":
        """From the residues' coordinates, which must be complete."""
        # Only the atoms that touch a residue need their real places.
        positions = np.random.default_rng(0).normal(size=(len(self.kept), 3))
        for residue, heavy in self.heavy.items():
            for name, index in heavy.items():
                own = [residue.positions[name], *residue.hydrogens.get(name, {}).values()]
                positions[index : index + len(own)] = own
        for index, link in self.caps.items():
            positions[index] = link.other.positions[link.other_atom]
        molecule = settle_stereo(self.molecule, positions)
        return replace(self, molecule=molecule if self.caps else with_conformers(molecule, [positions]))


def has_own_total(forms: Mapping[Residue, Form], residue: Residue, link: Link) -> bool:
    """Whether a fit lets no charge cross the link. A double bond or a charge belongs to both sides."""
    ends = ((forms[residue], link.atom), (forms[link.other], link.other_atom))
    return not any(form.charges[atom] or atom in form.double_links for form, atom in ends)


def model_of(
    residues: Sequence[Residue], forms: Mapping[Residue, Form], family: Callable[[Residue], str] | None
) -> Model:
    """`family` says which nucleotide caps a residue. Without it, nothing is capped."""
    molecule, atoms, heavy = Chem.RWMol(), {}, {}
    for residue in residues:
        start, heavy[residue] = molecule.GetNumAtoms(), _add(molecule, forms[residue])
        atoms[residue] = range(start, molecule.GetNumAtoms())
    kept, caps = [np.nan] * molecule.GetNumAtoms(), {}
    for residue, link in ((own, link) for own in residues for link in own.links):
        index = heavy[residue][link.atom]
        if link.backbone and family:
            element = residue.numbers[link.atom]
            peptide = _PEPTIDES.get(element)
            cap, charges = _peptide(*peptide) if peptide else _strand(family(residue), element)
            caps[len(kept)] = link
            molecule.InsertMol(cap)
            molecule.AddBond(index, len(kept), Chem.BondType.SINGLE)
            kept += charges
        elif index < (other := heavy[link.other][link.other_atom]):
            molecule.AddBond(
                index, other, Chem.BondType.values[1 + (link.atom in forms[residue].double_links)]
            )
            if not link.backbone and has_own_total(forms, residue, link):
                molecule.GetBondBetweenAtoms(index, other).SetBoolProp(RESIDUE_LINK, True)
    model = Model(molecule, atoms, heavy, np.array(kept), caps)
    _sanitize(model)
    return replace(model, molecule=molecule.GetMol())


def _add(molecule: Chem.RWMol, form: Form) -> dict[str, int]:
    index = {}
    for name, number in form.numbers.items():
        atom = Chem.Atom(number)
        atom.SetFormalCharge(form.charges[name])
        atom.SetNoImplicit(True)
        index[name] = molecule.AddAtom(atom)
        for _ in range(form.hydrogens[name]):
            molecule.AddBond(index[name], molecule.AddAtom(Chem.Atom(1)), Chem.BondType.SINGLE)
    for name, around in form.bonds.items():
        for other, order in around.items():
            if index[name] < index[other]:
                molecule.AddBond(index[name], index[other], Chem.BondType.values[order])
    return index


def _sanitize(model: Model) -> None:
    with rdBase.BlockLogs():
        problems = Chem.DetectChemistryProblems(model.molecule)
        wrong = {own.GetAtomIdx() for own in problems if hasattr(own, "GetAtomIdx")}
        if not wrong:
            Chem.SanitizeMol(model.molecule)
    for residue, heavy in model.heavy.items():
        for name, index in heavy.items():
            if index in wrong or model.molecule.GetAtomWithIdx(index).GetNumRadicalElectrons():
                raise InputError(
                    f"{name} of {residue} has too {'many' if wrong else 'few'} bonds for its charge. Give "
                    f"its chemistry with --template {residue.name}=SMILES (templates=). Neither GAFF2 nor "
                    "OpenFF has radicals."
                )


@cache
def _peptide(smiles: str, *residues: str) -> tuple[Chem.Mol, list[float]]:
    cap = Chem.AddHs(Chem.MolFromSmiles(smiles))
    cap.GetAtomWithIdx(0).SetNumRadicalElectrons(0)
    charges = [np.nan] * cap.GetNumAtoms()
    for template in (standard_templates()[name] for name in residues):
        query = Chem.RWMol()
        for number in template.numbers:
            query.AddAtom(Chem.AtomFromSmarts(f"[#{number}]"))
        for first, second in template.bonds:
            query.AddBond(first, second)
            query.ReplaceBond(query.GetNumBonds() - 1, Chem.BondFromSmarts("~"))
        (match,) = cap.GetSubstructMatches(query)
        for atom, charge in zip(match, template.charges, strict=True):
            charges[atom] = charge
    return cap, charges


@cache
def _strand(family: str, element: int) -> tuple[Chem.Mol, list[float]]:
    cap, members = Chem.RWMol(), nucleotide_caps(family)[element == 8]
    for member in members:
        index = cap.AddAtom(Chem.Atom(member.number))
        cap.GetAtomWithIdx(index).SetFormalCharge(member.formal_charge)
        if member.parent >= 0:
            cap.AddBond(member.parent, index, Chem.BondType.values[member.order])
    return cap, [member.charge for member in members]
