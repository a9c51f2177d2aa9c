"""What several test files need."""

from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
LEVELS = ("hf_6-31gd", "b3lyp_6-31gd", "b3lyp_6-31gdp", "m062x_6-31gd")


def geometry(name, level=None):
    """An optimised RDKit molecule from tests/data/geometries, at the first level that has it by default."""
    paths = [DATA / "geometries" / folder / f"{name}.sdf" for folder in ([level] if level else LEVELS)]
    return Chem.MolFromMolFile(str(next(path for path in paths if path.exists())), removeHs=False)


def embedded(smiles, seed=1):
    """An RDKit molecule with hydrogens and a force-field geometry."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=seed)
    AllChem.MMFFOptimizeMolecule(molecule)
    Chem.SanitizeMol(molecule)
    return molecule


def positions(molecule):
    return molecule.GetConformer().GetPositions()


def turned(coordinates, seed):
    """The coordinates in a random orientation and place."""
    generator = np.random.default_rng(seed)
    return Rotation.random(rng=generator).apply(np.array(coordinates)) + generator.normal(scale=3, size=3)


def charges_by_pyscf(result, xc=None, **options):
    """The default fit to PySCF's own SCF at the result's geometry. The options are those of `gto.M`."""
    from pyscf import dft, gto, scf

    from openff_chargefit import fit_charges

    molecule = result.to_rdkit()
    atoms = [(atom.GetSymbol(), result.conformers[0][atom.GetIdx()]) for atom in molecule.GetAtoms()]
    mol = gto.M(atom=atoms, verbose=0, **options)
    calculation = (dft.RKS(mol, xc) if xc else scf.RHF(mol)).run(chkfile=None)
    return fit_charges(molecule, esp=calculation).charges
