"""A joint fit of 50 molecules in 5 conformers each from stored potentials, beside one of its 250 SCFs.

The fit's time depends on the numbers of atoms and points, not on the values, so the stored potentials are
those of MMFF94 charges with 5% noise.
"""

import time
from itertools import islice, product

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.spatial.distance import cdist

from openff_chargefit import EqualCharges, GroupSum, fit_charges, fit_together
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

CHAINS = ("C", "CC", "CCC", "CCO", "C(C)C", "CCSC", "CCF", "CC#N", "CCOC", "CCCl")
RINGS = ("c1ccccc1", "c1ccncc1", "c1ccc(O)cc1", "c1cccs1", "C1CCOCC1")


def stored(smiles: str, random: np.random.Generator) -> tuple[Chem.Mol, list[SampledPotential]]:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, 5, randomSeed=1)
    properties = AllChem.MMFFGetMoleculeProperties(Chem.Mol(molecule))
    charges = [properties.GetMMFFPartialCharge(atom) for atom in range(molecule.GetNumAtoms())]
    numbers, potentials = tuple(atom.GetAtomicNum() for atom in molecule.GetAtoms()), []
    for conformer in molecule.GetConformers():
        coordinates = conformer.GetPositions() / BOHR
        points = MerzKollman().samples(Scene(numbers, coordinates)).points
        values = 1 / cdist(points, coordinates) @ charges * random.normal(1, 0.05, len(points))
        potentials.append(SampledPotential(points, values, coordinates, numbers, charge=0))
    return molecule, potentials


def main() -> None:
    random = np.random.default_rng(0)
    amides = [stored(f"O=C({ring})N{chain}", random) for ring, chain in islice(product(RINGS, CHAINS), 50)]
    amide = "[#1:1][N:2][C:3]=[O:4]"
    constraints = [GroupSum(amide, -0.1), EqualCharges("[#1:1]NC=O"), EqualCharges("[O:1]=CN")]
    atoms = [molecule.GetNumAtoms() for molecule, _ in amides]
    typical = amides[int(np.argsort(atoms)[25])][0]
    one = [typical.GetConformer().GetPositions()]
    fit_charges("CO", cache=False)

    joint, single = [], []
    for _ in range(3):
        start = time.perf_counter()
        fit_together([(molecule, {"esp": esp}) for molecule, esp in amides], constraints=constraints)
        joint.append(time.perf_counter() - start)
        start = time.perf_counter()
        fit_charges(typical, conformers=one, cache=False)
        single.append(time.perf_counter() - start)
    print(f"{len(amides)} molecules of {min(atoms)} to {max(atoms)} atoms, 5 conformers each; medians of 3")
    print(f"Joint fit: {np.median(joint):.1f} s")
    print(f"One conformer of the median molecule, with its SCF: {np.median(single):.1f} s")
    print(f"Joint fit over 250 such jobs: {np.median(joint) / (250 * np.median(single)):.1%}")


if __name__ == "__main__":
    main()
