"""The charges that the fast path is held to: python -m benchmarks.exact [MOLECULE...]

PySCF's exact integrals and a tightly converged SCF, fitted with `resp`. Run it again if that fit changes.
All the molecules take about 20 minutes of one core.
"""

import argparse
from pathlib import Path

import numpy as np
from pyscf import gto, scf

from benchmarks.drugs import drugs, pyscf_molecule, save
from openff_chargefit import fit_charges
from openff_chargefit.core.units import Array
from openff_chargefit.qm.wavefunction import Wavefunction


def exact_density(name: str, mol: gto.Mole, guess: Array | None = None) -> Array:
    field = scf.RHF(mol).run(guess, conv_tol=1e-10, conv_tol_grad=1e-5, chkfile=None)
    if not field.converged:
        raise SystemExit(f"{name} did not converge.")
    return np.asarray(field.make_rdm1())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*")
    parser.add_argument("--densities", type=Path, help="a folder that keeps the densities between runs")
    arguments = parser.parse_args()
    for name, molecule in drugs(arguments.molecules).items():
        mol = pyscf_molecule(molecule, max_memory=9500)
        kept = arguments.densities and arguments.densities / f"{name}.npy"
        if kept and kept.exists():
            density = np.load(kept)
        else:
            density = exact_density(name, mol)
            if kept:
                kept.parent.mkdir(parents=True, exist_ok=True)
                np.save(kept, density)
        save("exact", name, fit_charges(molecule, esp=Wavefunction(mol, density)).charges.round(7).tolist())
        print(name, flush=True)


if __name__ == "__main__":
    main()
