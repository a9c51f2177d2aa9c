"""One form of a molecule that is the same however its atoms were numbered."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.units import Array, Indices


@dataclass(frozen=True, eq=False)
class Canonical:
    smiles: str
    """With every hydrogen as an atom."""
    order: Indices
    """Atom i of the SMILES is atom order[i] of the input."""
    mirrored: bool
    """The SMILES is the input's mirror image: enantiomers share a form, and so get the same charges."""

    def molecule(self) -> Chem.Mol:
        parameters = Chem.SmilesParserParams()
        parameters.removeHs = False
        return Chem.MolFromSmiles(self.smiles, parameters)

    def to_input(self, positions: Array) -> Array:
        """Coordinates of the canonical molecule, as coordinates of the input."""
        return (-1 if self.mirrored else 1) * positions[np.argsort(self.order)]


def canonical_form(molecule: Chem.Mol) -> Canonical:
    """Renumbering would not do: the order of the bonds reaches RDKit's embedding too."""
    forms = []
    for mirrored in (False, True):
        copy = Chem.RWMol(molecule)
        copy.RemoveAllConformers()
        copy.SetStereoGroups([])
        for atom in atoms_of(copy):
            atom.SetAtomMapNum(0)
            atom.SetIsotope(0)
            if mirrored:
                atom.InvertChirality()
        # OpenFF and RDKit disagree about what is aromatic.
        Chem.Kekulize(copy, clearAromaticFlags=True)
        Chem.SanitizeMol(copy)
        Chem.SetDoubleBondNeighborDirections(copy)
        Chem.AssignStereochemistry(copy, cleanIt=True, force=True)
        smiles = Chem.MolToSmiles(copy, allHsExplicit=True)
        order = copy.GetPropsAsDict(includePrivate=True, includeComputed=True)["_smilesAtomOutputOrder"]
        forms.append(Canonical(smiles, np.array(list(order), dtype=np.intp), mirrored))
    return min(forms, key=lambda form: form.smiles)
