"""The fast path's charges against exact integrals: python -m benchmarks.exact [MOLECULE...] [--renew]

The `resp` charges from exact integrals and a tightly converged SCF are kept in data/exact.json, and each
molecule's largest error in data/errors.json. Missing references are computed, which takes minutes for a
ligand. If the fit itself changes, `--renew` computes them all again.
"""

import argparse
from contextlib import closing

import numpy as np
from pyscf import gto, scf
from rdkit import Chem
from rdkit.Chem import Descriptors

from benchmarks.drugs import drugs, load, pyscf_molecule, save
from openff_chargefit import fit_charges
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.fields import FastFields
from openff_chargefit.qm.level import parse_level
from openff_chargefit.qm.wavefunction import Wavefunction

_GRADIENT = 1e-4
_BUILDS = 6
_FALL = 1e-6
"""Hartree: the least for which a saddle point is left."""


def exact_density(mol: gto.Mole) -> Array:
    """Of both spins together, in about two exact Fock builds.

    Our SCF only proposes densities, with its own error at the last one taken out. PySCF's exact Fock matrix
    alone says when one is converged.
    """
    gradient = _GRADIENT / 4 if mol.spin else _GRADIENT
    # An open shell's tighter gradient would drown in what the screening leaves out.
    exact = scf.HF(mol).set(direct_scf_tol=1e-11 if mol.spin else 1e-9, max_memory=1500)
    core, potential, last, start = exact.get_hcore(), 0, 0, None
    with (
        native_threads(thread_count()),
        closing(FastFields(mol, parse_level("hf/6-31g*"), 6e9, solvent=False, care=0.1)) as fields,
    ):
        if mol.spin:
            # Single precision's rounding errors would exceed its gradient.
            fields.pairs.precision = np.float64
        for _ in range(_BUILDS):
            field = fields.solve(None, gradient / 4, 60, start)
            while mol.spin and start is None and fields.lower(field, gradient / 4, _FALL):
                pass
            start = field.make_rdm1()
            potential, last = potential + exact.get_veff(mol, start - last), np.asarray(start)
            if np.linalg.norm(exact.get_grad(field.mo_coeff, field.mo_occ, core + potential)) < gradient:
                return last.sum(axis=0) if mol.spin else last
            # What is left to build is small, so that most integrals can be screened away.
            if exact._eri is None and not mol.spin:
                exact.reset(mol).direct_scf_tol = 1e-8
            fields.core = core + potential - field.get_veff(mol, start)
    raise SystemExit("The exact SCF did not converge.")


def exact_charges(molecule: Chem.Mol) -> Array:
    if Descriptors.NumRadicalElectrons(molecule):
        return fit_charges(molecule, conformers="input", scf="exact", cache=False).charges
    mol = pyscf_molecule(molecule)
    return fit_charges(molecule, esp=Wavefunction(mol, exact_density(mol))).charges


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*")
    parser.add_argument("--renew", action="store_true", help="compute the references again")
    arguments = parser.parse_args()
    for name, molecule in drugs(arguments.molecules, ("ions", "drugs", "ligands", "chains")).items():
        if arguments.renew or name not in load("exact"):
            save("exact", name, exact_charges(molecule).round(7).tolist())
        charges = fit_charges(molecule, conformers="input", cache=False).charges
        error = np.abs(charges - load("exact")[name]).max()
        save("errors", name, round(float(error), 6))
        print(f"{name}: {error:.5f} e", flush=True)


if __name__ == "__main__":
    main()
