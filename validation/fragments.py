"""Fits in fragments, against whole fits and against ff14SB: python -m validation.fragments"""

import json
import sys

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import cdist

from openff_chargefit import fit_charges
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.core.units import BOHR, HARTREE, Array
from validation.fragment_references import MOLECULES, path_of, points_around

FF14SB = ["openff-2.2.1.offxml", "ff14sb_off_impropers_0.0.4.offxml"]
SIDE_CHAINS = {
    "Gly": "[H]",
    "Ala": "C",
    "Ser": "CO",
    "Cys": "CS",
    "Thr": "[C@H](O)C",
    "Val": "C(C)C",
    "Asn": "CC(N)=O",
    "Asp": "CC(=O)[O-]",
    "Leu": "CC(C)C",
    "Met": "CCSC",
    "Gln": "CCC(N)=O",
    "Glu": "CCC(=O)[O-]",
}


def potential_errors(name: str) -> dict[str, float]:
    """kJ/mol/e, for the charges of the whole fit, of fragments and of NAGL."""
    molecule, data = from_smiles(MOLECULES[name]), json.loads(path_of(name).read_text(encoding="utf-8"))
    result = fit_charges(molecule, fragments=True)

    def error(charges: Array) -> float:
        errors = []
        for positions, wanted in zip(np.array(data["conformers"]), data["potentials_kj_mol_e"], strict=True):
            model = HARTREE * (1 / cdist(points_around(molecule, positions), positions / BOHR)) @ charges
            errors.append(np.sqrt(np.mean((model - wanted) ** 2)))
        return float(np.mean(errors))

    sizes = [len(fragment.charges) for fragment in result.fragments]
    errors = {"whole": error(data["whole"]), "fragments": error(result.charges), "nagl": error(data["nagl"])}
    return errors | {"atoms": len(result.charges), "count": len(sizes), "largest": max(sizes)}


def residue_differences(name: str) -> Array:
    """From ff14SB, for the atoms of a residue that is fitted between two alanines that are kept."""
    alanine = "N[C@@H](C)C(=O)"
    molecule = from_smiles(f"CC(=O){alanine}[NH:1][C@@H]({SIDE_CHAINS[name]})[C:2](=O){alanine}NC")
    library = fit_charges(molecule, keep=FF14SB).charges
    ends = [atom for atom in molecule.GetAtoms() if atom.GetAtomMapNum()]
    joints = molecule.GetSubstructMatches(Chem.MolFromSmarts("C(=O)N"))
    marked = {atom.GetIdx() for atom in ends}
    bonds = [molecule.GetBondBetweenAtoms(c, n).GetIdx() for c, _, n in joints if marked & {c, n}]
    parts = Chem.GetMolFrags(Chem.FragmentOnBonds(molecule, bonds, addDummies=False), sanitizeFrags=False)
    atoms = list(next(part for part in parts if marked <= set(part)))
    kept = library.copy()
    kept[atoms] = np.nan
    return (fit_charges(molecule, keep=kept).charges - library)[atoms]


def page() -> str:
    rows, ratios, nagl = [], [], []
    for name in MOLECULES:
        e = potential_errors(name)
        ratio = e["fragments"] / e["whole"]
        if e["largest"] < e["atoms"]:
            ratios.append(ratio)
            nagl.append(e["nagl"] / e["whole"])
        rows.append(
            f"| {name} | {e['atoms']} | {e['count']} | {e['largest']} | {e['whole']:.1f} | "
            f"{e['fragments']:.1f} | {e['nagl']:.1f} | {ratio:.2f} |"
        )
        print(rows[-1], file=sys.stderr)
    differences = {name: residue_differences(name) for name in SIDE_CHAINS}
    rms = {name: float(np.sqrt(np.mean(own**2))) for name, own in differences.items()}
    molecules = "\n".join(rows)
    return f"""## Fragments

Each figure is the rms error of the whole molecule's HF/6-31G* potential on Merz-Kollman points, in kJ/mol/e.
It is the mean over two MMFF94 conformers that nothing was fitted to. Both fits are `resp` with its defaults.
NAGL is the model openff-gnn-am1bcc-1.0.0, which imitates AM1-BCC.

| Molecule | Atoms | Fragments | Atoms in the largest | Whole fit | In fragments | NAGL | Fragments ÷ whole |
|---|--:|--:|--:|--:|--:|--:|--:|
{molecules}

A molecule that is its own fragment gets the whole fit, and tests nothing. For the other
{len(ratios)}, fragments have {np.median(ratios):.2f} times the whole fit's error at the median, \
and at worst {max(ratios):.2f} times. NAGL's median is {np.median(nagl):.2f} times.

Below, each residue is fitted with `keep` as if ff14SB lacked it, between two alanines that are kept.
The differences from ff14SB are over all the residue's atoms.

| | {" | ".join(rms)} |
|---|{"--:|" * len(rms)}
| rms difference | {" | ".join(f"{value:.3f}" for value in rms.values())} |
| Largest difference | {" | ".join(f"{np.abs(own).max():.2f}" for own in differences.values())} |
"""


if __name__ == "__main__":
    print(page())
