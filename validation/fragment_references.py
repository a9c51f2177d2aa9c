"""What fragments are scored against: python -m validation.fragment_references [MOLECULE...]

For each molecule, data/fragments keeps the charges of a whole fit, and the HF/6-31G* potential of two
conformers that nothing was fitted to. NAGL's charges are added where NAGL is installed. Only what is missing
is computed, so delete a file to make it again.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from openff.toolkit import Molecule
from openff.toolkit.utils.nagl_wrapper import NAGLToolkitWrapper
from rdkit import Chem

from benchmarks.accuracy import held_out
from openff_chargefit import fit_charges
from openff_chargefit.chemistry.molecule import atomic_numbers, from_smiles
from openff_chargefit.core.units import BOHR, HARTREE, Array
from openff_chargefit.qm.engine.scf import run_scf
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

DATA = Path(__file__).parent / "data" / "fragments"
MOLECULES = {
    "hexaglyme": "COCCOCCOCCOCCOCCOCCOC",
    "Ac-Ser-Ala-Asn-NMe": "CC(=O)N[C@@H](CO)C(=O)N[C@@H](C)C(=O)N[C@@H](CC(N)=O)C(=O)NC",
    "methyl pentalactate": "O" + "[C@@H](C)C(=O)O" * 5 + "C",
    "nylon-6 dimer": "CC(=O)" + "NCCCCCC(=O)" * 2 + "NC",
    "dibutyryl phosphatidylcholine": "CCCC(=O)OC[C@H](COP(=O)([O-])OCC[N+](C)(C)C)OC(=O)CCC",
    "cellobiose": "OC[C@H]1O[C@@H](O[C@H]2[C@H](O)[C@@H](O)[C@H](O)O[C@@H]2CO)[C@H](O)[C@@H](O)[C@@H]1O",
    "octyl glucoside": "CCCCCCCCO[C@@H]1O[C@H](CO)[C@@H](O)[C@H](O)[C@H]1O",
    "cyclo(Gly-Ala)3": "N1CC(=O)N[C@@H](C)C(=O)NCC(=O)N[C@@H](C)C(=O)NCC(=O)N[C@@H](C)C1=O",
    "gefitinib": "COc1cc2ncnc(Nc3ccc(F)c(Cl)c3)c2cc1OCCCN1CCOCC1",
    "oseltamivir": "CCOC(=O)C1=C[C@@H](OC(CC)CC)[C@H](NC(C)=O)[C@@H](N)C1",
    "verapamil": "COc1ccc(CCN(C)CCC[C@@](C#N)(C(C)C)c2ccc(OC)c(OC)c2)cc1OC",
}


def path_of(name: str) -> Path:
    return DATA / ("".join(letter if letter.isalnum() else "_" for letter in name.lower()) + ".json")


def points_around(molecule: Chem.Mol, positions: Array) -> Array:
    """Merz-Kollman points in bohr, for positions in Å."""
    return MerzKollman().samples(Scene(atomic_numbers(molecule), positions / BOHR)).points


def _computed(molecule: Chem.Mol) -> dict[str, Any]:
    whole = fit_charges(molecule)
    conformers = [positions.round(4) for positions in held_out(molecule, whole.conformers[0])[0]]
    potentials = []
    for positions in conformers:
        state = Chem.GetFormalCharge(molecule), 1, parse_level("hf/6-31g*")
        wavefunction = run_scf(ScfJob(atomic_numbers(molecule), positions / BOHR, *state), 6e9)
        potentials.append(HARTREE * wavefunction.potential(points_around(molecule, positions)))
    return {
        "whole": whole.charges.round(5).tolist(),
        "conformers": np.array(conformers).tolist(),
        "potentials_kj_mol_e": [values.round(1).tolist() for values in potentials],
    }


def _nagl(molecule: Chem.Mol) -> Array:
    # To OpenFF, a phosphate is a stereocentre.
    converted = Molecule.from_rdkit(molecule, allow_undefined_stereo=True, hydrogens_are_explicit=True)
    converted.assign_partial_charges("openff-gnn-am1bcc-1.0.0.pt", toolkit_registry=NAGLToolkitWrapper())
    return converted.partial_charges.m


def main() -> None:
    for name in sys.argv[1:] or MOLECULES:
        print(name, file=sys.stderr)
        molecule, path = from_smiles(MOLECULES[name]), path_of(name)
        data = json.loads(path.read_text(encoding="utf-8")) if path.exists() else _computed(molecule)
        if NAGLToolkitWrapper.is_available() and "nagl" not in data:
            data["nagl"] = _nagl(molecule).round(5).tolist()
        path.write_text(json.dumps(data, separators=(",", ":")) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
