"""Small dimers for the test of embedding.

`python -m validation.dimers` makes their geometries, and asks Psi4 for SAPT0 energies, where the stored
files are missing. `psi4` must then be on the PATH.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.qm.xtb import xtb_surface

DATA = Path(__file__).parent / "data" / "dimers"
BASIS = "def2-tzvp"
DISTANCES = (0.9, 1.0, 1.1)
"""Multiples of the distance between the centres of mass at the minimum."""
# The first atom of the first molecule donates a hydrogen to the first atom of the second.
DIMERS = {
    "H₂O···H₂O": ("O", "O"),
    "H₂O···NH₃": ("O", "N"),
    "HF···HF": ("F", "F"),
    "HCl···H₂O": ("Cl", "O"),
    "H₂S···H₂S": ("S", "S"),
    "HCN···HCN": ("C#N", "N#C"),
    "H₂O···H₂CO": ("O", "O=C"),
    "CH₃OH···H₂O": ("OC", "O"),
    "NH₄⁺···H₂O": ("[NH4+]", "O"),
    "H₂O···HCOO⁻": ("O", "[O-]C=O"),
}
_WITH_SAPT = {"H₂O···H₂O": 1.0, "HF···HF": 0.9, "H₂O···NH₃": 1.1}


def monomers(name: str) -> list[Chem.Mol]:
    """The two molecules, as they lie in the dimer's GFN2-xTB minimum."""
    found = Chem.SDMolSupplier(str(DATA / "dimers.sdf"), removeHs=False)
    return [molecule for molecule in found if molecule.GetProp("_Name") == ".".join(DIMERS[name])]


def shift(pair: list[Chem.Mol], distance: float) -> Array:
    """Å: what moves the second molecule to one of `DISTANCES`."""
    first, second = (
        np.average(m.GetConformer().GetPositions(), axis=0, weights=[a.GetMass() for a in m.GetAtoms()])
        for m in pair
    )
    return (distance - 1) * (second - first)


def sapt0() -> dict:
    return json.loads((DATA / "sapt0.json").read_text(encoding="utf-8"))


def _optimised(smiles: tuple[str, str]) -> list[Chem.Mol]:
    pair = [Chem.AddHs(Chem.MolFromSmiles(one)) for one in smiles]
    for molecule in pair:
        AllChem.EmbedMolecule(molecule, randomSeed=1)
    donor, acceptor = (molecule.GetConformer().GetPositions() for molecule in pair)
    hydrogen = next(a.GetIdx() for a in pair[0].GetAtomWithIdx(0).GetNeighbors() if a.GetAtomicNum() == 1)
    bond = (donor[hydrogen] - donor[0]) / np.linalg.norm(donor[hydrogen] - donor[0])
    # The acceptor points away, tilted so that the start has no symmetry.
    turn = Rotation.align_vectors(bond + np.array([0.3, 0.2, 0.25]), acceptor.mean(axis=0) - acceptor[0])[0]
    start = np.vstack([donor, turn.apply(acceptor - acceptor[0]) + donor[hydrogen] + 2 * bond]) / BOHR
    whole = Chem.CombineMols(*pair)
    surface = xtb_surface(atomic_numbers(whole), start, Chem.GetFormalCharge(whole), 1, water=False)

    def energy(flat: Array) -> tuple[float, Array]:
        value, gradient = surface(flat.reshape(-1, 3))
        return value, gradient.ravel()

    found = minimize(energy, start.ravel(), jac=True, method="BFGS", options={"gtol": 3e-5})
    assert np.abs(found.jac).max() < 2e-4, smiles
    for molecule, part in zip(pair, np.split(BOHR * found.x.reshape(-1, 3), [len(donor)]), strict=True):
        molecule.GetConformer().SetPositions(part)
        molecule.SetProp("_Name", ".".join(smiles))
    return pair


def _run_psi4() -> dict:
    """The electrostatic term, in hartree, with each monomer in its own basis and in the dimer's."""
    lines = ["import json", f"set basis {BASIS}", "found = {}"]
    for index, (name, distance) in enumerate(_WITH_SAPT.items()):
        pair, blocks = monomers(name), []
        for molecule, moved in zip(pair, (0, shift(pair, distance)), strict=True):
            atoms = zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions() + moved, strict=True)
            blocks.append("0 1\n" + "\n".join(f"{a.GetSymbol()} {x} {y} {z}" for a, (x, y, z) in atoms))
        lines.append("molecule {\n" + "\n--\n".join(blocks) + "\n}")
        for basis in ("monomer", "dimer"):
            lines.append(f"energy('sapt0', sapt_basis='{basis}')")
            lines += [f"found['{index} {basis}'] = variable('SAPT ELST10,R ENERGY')", "clean()"]
    lines.append("open('found.json', 'w').write(json.dumps([psi4.__version__, found]))")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sapt.in").write_text("\n".join(lines) + "\n")
        subprocess.run(["psi4", "sapt.in"], cwd=folder, check=True)
        version, found = json.loads(Path(folder, "found.json").read_text())
    energies = {
        name: {"distance": distance, **{basis: found[f"{index} {basis}"] for basis in ("monomer", "dimer")}}
        for index, (name, distance) in enumerate(_WITH_SAPT.items())
    }
    return {"format": 1, "psi4": version, "energies": energies}


def main() -> None:
    DATA.mkdir(exist_ok=True)
    if not (path := DATA / "dimers.sdf").exists():
        molecules = [molecule for smiles in DIMERS.values() for molecule in _optimised(smiles)]
        path.write_text("".join(Chem.MolToMolBlock(molecule) + "$$$$\n" for molecule in molecules))
    if not (path := DATA / "sapt0.json").exists():
        path.write_text(json.dumps(_run_psi4(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
