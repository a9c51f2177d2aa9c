"""CPU time of `embed` beside pyscf.qmmm, for a drug in a thousand waters: python -m benchmarks.embedding"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto, qmmm, scf
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from benchmarks.drugs import drugs, pyscf_molecule, table
from openff_chargefit import embed, fit_charges
from openff_chargefit.core.units import Array

_WATERS = 1000
_SPACING = 3.1
"""Å. A cubic lattice of this spacing has the density of liquid water."""
_ROUNDS = 2


def shell(mol: gto.Mole, water: Array) -> Array:
    """The nearest waters of a lattice, turned at random, with no oxygen within 2.6 Å of the molecule."""
    atoms = mol.atom_coords("Angstrom")
    lattice = atoms.mean(axis=0) + _SPACING * (np.indices((19, 19, 19)).reshape(3, -1).T - 9)
    distances = cdist(lattice, atoms).min(axis=1)
    nearest = np.argsort(np.where(distances > 2.6, distances, np.inf))[:_WATERS]
    return lattice[nearest, None] + (water - water[0]) @ Rotation.random(_WATERS, rng=0).as_matrix()


def seconds(build: Callable[[], Any]) -> float:
    """All that the field adds to an SCF, whose cycles cost the same with it."""
    times = []
    for _ in range(_ROUNDS):
        start, field = time.process_time(), build()
        field.get_hcore(), field.energy_nuc()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    mol = pyscf_molecule(drugs(["paracetamol"])["paracetamol"])
    fits = {method: fit_charges("O", method) for method in ("mk", "ods")}
    waters, charges = shell(mol, fits["mk"].conformers[0]), np.tile(fits["mk"].charges, _WATERS)
    peer = seconds(partial(qmmm.mm_charge, scf.RHF(mol), waters.reshape(-1, 3), charges))
    times = {"`pyscf.qmmm`, point charges": peer} | {
        f"`embed`, {title}": seconds(partial(embed, scf.RHF(mol), fits[method], waters))
        for method, title in (("mk", "point charges"), ("ods", "ODS"))
    }
    rows = [[name, f"{own:.2f}", f"{own / peer:.2f}"] for name, own in times.items()]
    print(table(["Paracetamol in 1,000 waters", "CPU time, s", "Ratio"], rows))


if __name__ == "__main__":
    main()
