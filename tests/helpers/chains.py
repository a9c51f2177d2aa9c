"""Chains for the tests of fragments, and options that make their fits cheap."""

import numpy as np
from rdkit import Chem

CHEAP = {"level": "hf/sto-3g", "optimize": None}
FF14SB = ["openff-2.2.1.offxml", "ff14sb_off_impropers_0.0.4.offxml"]
GLY, ALA, AIB, SER = "NCC(=O)", "N[C@@H](C)C(=O)", "NC(C)(C)C(=O)", "N[C@@H](CO)C(=O)"


def molecule_of(smiles):
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def glyme(repeats):
    """CH3-(O-CH2-CH2)n-OH. Atom 1 + 3i is the oxygen of repeat i."""
    return "C" + "OCC" * repeats + "O"


def peptide(*residues):
    return "CC(=O)" + "".join(residues) + "NC"


def shuffled(molecule, seed=0):
    """A copy with its atoms and bonds in another order, and the index there of each of the molecule's."""
    copy = Chem.Mol(molecule)
    for atom, number in zip(copy.GetAtoms(), range(1, copy.GetNumAtoms() + 1), strict=True):
        atom.SetAtomMapNum(number)
    parameters = Chem.SmilesParserParams()
    parameters.removeHs = False
    copy = Chem.MolFromSmiles(Chem.MolToRandomSmilesVect(copy, 1, seed + 1)[0], parameters)
    places = np.argsort([atom.GetAtomMapNum() for atom in copy.GetAtoms()])
    for atom in copy.GetAtoms():
        atom.SetAtomMapNum(0)
    return copy, places


def with_hydrogens(molecule, atoms):
    around = [other for atom in atoms for other in molecule.GetAtomWithIdx(atom).GetNeighbors()]
    return [*atoms, *(other.GetIdx() for other in around if other.GetAtomicNum() == 1)]


def rough_charges(molecule):
    """About those of HF/STO-3G for ethers, alcohols and alkoxides, so that they can be kept."""
    charges = np.zeros(molecule.GetNumAtoms())
    rules = {"[#1]": 0.06, "[#6]": 0.02, "[#8]": -0.28, "[#8H]": -0.5, "[#1][#8]": 0.3, "[#8-]": -0.85}
    for pattern, charge in rules.items():
        charges[[match[0] for match in molecule.GetSubstructMatches(Chem.MolFromSmarts(pattern))]] = charge
    return charges
