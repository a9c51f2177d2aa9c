"""The geometries that the tables need. `python -m validation.geometries` optimises those that are missing."""

from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

from openff_chargefit.cache.store import Cache
from openff_chargefit.geometry.optimisation import Optimiser
from openff_chargefit.qm.level import parse_level

ROOT = Path(__file__).parents[1]
FOLDERS = (ROOT / "tests" / "data" / "geometries", ROOT / "validation" / "data" / "geometries")
LEVELS = {"hf_6-31gd": "hf/6-31g*", "b3lyp_6-31gd": "b3lyp/6-31g*", "xtb": None}
WANTED = {
    ("hf_6-31gd", "dimethyl_phosphate"): "COP(=O)([O-])OC",
    ("b3lyp_6-31gd", "methoxide"): "C[O-]",
    ("b3lyp_6-31gd", "formate"): "[O-]C=O",
    ("b3lyp_6-31gd", "acetonitrile"): "CC#N",
    ("b3lyp_6-31gd", "methanethiolate"): "C[S-]",
    ("b3lyp_6-31gd", "hydroxide"): "[OH-]",
    ("b3lyp_6-31gd", "phosphine"): "P",
    ("b3lyp_6-31gd", "water_dimer"): "O.O",
    ("xtb", "pentane"): "CCCCC",
    ("xtb", "copper_complex"): "[Cu+2](<-[NH3])(<-[NH3])(<-[SH-])<-[SH2]",
}


def geometry(level: str, name: str) -> Chem.Mol:
    path = next(path for folder in FOLDERS if (path := folder / level / f"{name}.sdf").exists())
    return Chem.MolFromMolFile(str(path), removeHs=False)


def _start(name: str, smiles: str) -> Chem.Mol:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    conformer = molecule.GetConformer()
    if name == "water_dimer":
        donor, acceptor = [[0.96, 0.08, 0], [-0.31, 0.91, 0]], [[3.2, -0.5, 0.76], [3.2, -0.5, -0.76]]
        conformer.SetPositions(np.array([[0, 0, 0], [2.9, 0, 0], *donor, *acceptor], dtype=float))
    elif name == "dimethyl_phosphate":
        # Trans,trans is a stationary point only in C2v symmetry, which the optimiser keeps.
        half = [[2.6, 0, -0.6], [1.26, 0, -1.05], [3.25, 0, -1.48], [2.8, 0.885, 0], [2.8, -0.885, 0]]
        (c, o, *hs), (c2, o2, *hs2) = half, np.multiply(half, [-1, 1, 1])
        conformer.SetPositions(
            np.array([c, o, [0, 0, 0], [0, 1.3, 0.7], [0, -1.3, 0.7], o2, c2, *hs, *hs2], dtype=float)
        )
    elif name == "pentane":
        AllChem.MMFFOptimizeMolecule(molecule)
        for first in (0, 1):
            rdMolTransforms.SetDihedralDeg(conformer, *range(first, first + 4), 180.0)
    return molecule


def main() -> None:
    for (folder, name), smiles in WANTED.items():
        path = FOLDERS[1] / folder / f"{name}.sdf"
        if path.exists():
            continue
        molecule, level = _start(name, smiles), LEVELS[folder]
        optimiser = Optimiser("qm" if level else "xtb", level and parse_level(level), 4e9, Cache())
        conformer, multiplicity = molecule.GetConformer(), 2 if name == "copper_complex" else 1
        conformer.SetPositions(optimiser.optimised(molecule, multiplicity, [conformer.GetPositions()])[0][0])
        molecule.SetProp("_Name", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Chem.MolToMolBlock(molecule) + "$$$$\n")
        print(path.name, flush=True)


if __name__ == "__main__":
    main()
