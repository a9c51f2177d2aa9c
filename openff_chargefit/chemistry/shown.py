"""A molecule as a user is shown it."""

from rdkit import Chem, rdBase
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from openff_chargefit.chemistry.molecule import atoms_of

_LARGEST_SMILES = 500
"""Atoms. A larger molecule is shown as its formula."""


def smiles_of(molecule: Chem.Mol) -> str:
    if molecule.GetNumAtoms() > _LARGEST_SMILES:
        return CalcMolFormula(molecule)
    copy = Chem.Mol(molecule)
    for atom in atoms_of(copy):
        atom.SetAtomMapNum(0)
    with rdBase.BlockLogs():
        return Chem.MolToSmiles(Chem.RemoveHs(copy))
