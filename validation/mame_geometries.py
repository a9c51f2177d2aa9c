"""Make the geometries in validation/data/mame: python -m validation.mame_geometries

Tsiper and Burke give none. A run skips what is already there.
"""

from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.geometry.landscapes import QmLandscape
from openff_chargefit.qm.level import parse_level

DATA = Path(__file__).parent / "data" / "mame"
# SMILES, the level, and torsions that give a start with a mirror plane. Hydrogens follow the heavy atoms.
STARTS = {
    "water": ("O", "b3lyp/aug-cc-pvtz", {}),
    "pentane": ("CCCCC", "b3lyp/6-31g*", {(0, 1, 2, 3): 180, (1, 2, 3, 4): 180}),
    # The most stable conformer, whose amine hydrogens face the carbonyl oxygen.
    "glycine": ("NCC(=O)O", "b3lyp/6-31g*", {(0, 1, 2, 3): 0, (3, 2, 4, 9): 0, (5, 0, 1, 2): 58}),
    # With no hydrogen in the plane on the oxygen's side, the proton stays on the nitrogen in the gas phase.
    "glycine_zwitterion": ("[NH3+]CC(=O)[O-]", "b3lyp/6-31g*", {(0, 1, 2, 3): 0, (5, 0, 1, 2): 180}),
}


def start(smiles: str, torsions: dict[tuple[int, ...], float]) -> Chem.Mol:
    """A force-field geometry with those torsions, averaged with its mirror image."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    conformer = molecule.GetConformer()
    for atoms, angle in torsions.items():
        rdMolTransforms.SetDihedralDeg(conformer, *atoms, angle)
    if smiles.startswith("NC") and rdMolTransforms.GetDihedralDeg(conformer, 6, 0, 1, 2) > 90:
        rdMolTransforms.SetDihedralDeg(conformer, 5, 0, 1, 2, -58)
    xyz = conformer.GetPositions()
    xyz -= xyz[:3].mean(axis=0)
    xyz = xyz @ np.linalg.svd(xyz[:3])[2].T
    image = xyz * [1, 1, -1]
    partners = np.linalg.norm(xyz[:, None] - image, axis=2).argmin(axis=1)
    return with_conformers(molecule, [(xyz + image[partners]) / 2])


def main() -> None:
    for name, (smiles, level, torsions) in STARTS.items():
        if (path := DATA / f"{name}.sdf").exists():
            continue
        molecule = start(smiles, torsions)
        landscape = QmLandscape(molecule, 1, False, parse_level(level), 2e9)
        molecule = with_conformers(molecule, [landscape.stationary(molecule.GetConformer().GetPositions())])
        molecule.SetProp("_Name", name)
        molecule.SetProp("level", level)
        with Chem.SDWriter(str(path)) as writer:
            writer.write(molecule)


if __name__ == "__main__":
    main()
