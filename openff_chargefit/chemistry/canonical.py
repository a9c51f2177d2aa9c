"""One form of a molecule that is the same however its atoms were numbered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.stereo import HANDS, is_even
from openff_chargefit.core.units import Array, Indices


@dataclass(frozen=True, eq=False)
class Canonical:
    smiles: str
    """With every hydrogen as an atom."""
    order: Indices
    """Atom i of the SMILES is atom order[i] of the input."""
    mirrored: bool
    """The SMILES is the input's mirror image: enantiomers share a form, and so get the same charges."""

    def molecule(self) -> Chem.Mol:
        return from_explicit_smiles(self.smiles)

    def to_input(self, positions: Array) -> Array:
        """Coordinates of the canonical molecule, as coordinates of the input."""
        return (-1 if self.mirrored else 1) * positions[np.argsort(self.order)]


def from_explicit_smiles(smiles: str) -> Chem.Mol:
    parameters = Chem.SmilesParserParams()
    parameters.removeHs = False
    return Chem.MolFromSmiles(smiles, parameters)


def canonical_form(molecule: Chem.Mol, marks: Sequence[int] | None = None) -> Canonical:
    """Renumbering would not do: the order of the bonds reaches RDKit's embedding too.

    `marks` tell atoms apart, and stand in the SMILES as isotopes.
    """
    forms = []
    for mirrored in (False, True):
        copy = Chem.RWMol(molecule)
        copy.RemoveAllConformers()
        copy.SetStereoGroups([])
        for atom in atoms_of(copy):
            atom.SetAtomMapNum(0)
            atom.SetIsotope(marks[atom.GetIdx()] if marks else 0)
            if mirrored:
                atom.InvertChirality()
        # OpenFF and RDKit disagree about what is aromatic.
        Chem.Kekulize(copy, clearAromaticFlags=True)
        Chem.SanitizeMol(copy)
        Chem.SetDoubleBondNeighborDirections(copy)
        Chem.AssignStereochemistry(copy, cleanIt=True, force=True)
        smiles = Chem.MolToSmiles(copy, allHsExplicit=True)
        order = copy.GetPropsAsDict(includePrivate=True, includeComputed=True)["_smilesAtomOutputOrder"]
        forms.append((Canonical(smiles, np.array(list(order), dtype=np.intp), mirrored), copy))
    form, source = min(forms, key=lambda pair: pair[0].smiles)
    return form if _keeps_hands(form, source) else replace(form, order=_matched_order(form, source))


def _keeps_hands(form: Canonical, source: Chem.Mol) -> bool:
    """RDKit writes a ring's cis or trans as a relation, and may flip both centres in doing so."""
    for atom in atoms_of(form.molecule()):
        other = source.GetAtomWithIdx(int(form.order[atom.GetIdx()]))
        if atom.GetChiralTag() in HANDS and other.GetChiralTag() in HANDS:
            around = [int(form.order[neighbour.GetIdx()]) for neighbour in atom.GetNeighbors()]
            if is_even(other, around) != (atom.GetChiralTag() == other.GetChiralTag()):
                return False
    return True


def _matched_order(form: Canonical, source: Chem.Mol) -> Indices:
    """An order that keeps every centre. Hydrogens are left out of the search, which they would multiply."""
    wholes = form.molecule(), Chem.Mol(source)
    for whole in wholes:
        for atom in atoms_of(whole):
            atom.SetIntProp("index", atom.GetIdx())
    query, target = map(Chem.RemoveHs, wholes)
    order = form.order.copy()
    for atom, match in zip(atoms_of(query), target.GetSubstructMatch(query, useChirality=True), strict=False):
        pair = atom.GetIntProp("index"), target.GetAtomWithIdx(match).GetIntProp("index")
        ours, theirs = (
            [
                index,
                *(
                    other.GetIdx()
                    for other in whole.GetAtomWithIdx(index).GetNeighbors()
                    if other.GetAtomicNum() == 1
                ),
            ]
            for whole, index in zip(wholes, pair, strict=True)
        )
        if len(ours) != len(theirs):
            return form.order
        order[ours] = theirs
    return order
