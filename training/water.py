"""One TIP3P water that points a hydrogen at a virtual site, with Sage's Lennard-Jones terms."""

from typing import Any

import numpy as np
import openmm
from openff.toolkit import Molecule, Quantity
from pyscf import gto, scf
from scipy.optimize import minimize_scalar

from openff_chargefit import ChargeResult, create_interchange
from openff_chargefit.core.units import HARTREE

SAGE = "openff-2.2.1.offxml"
WATER = np.array([[0.9572, 0, 0], [0, 0, 0], [1.1972, 0.9266, 0]])
"""O, H and H in Å. The first H is at the origin, and points along -x."""
GAPS = np.array([100, *np.arange(3, 0.09, -0.02)])
"""Å, from that hydrogen to the site."""


def water_at(positions: np.ndarray) -> Any:
    water = Molecule.from_mapped_smiles("[O:1]([H:2])[H:3]")
    water.add_conformer(Quantity(positions, "angstrom"))
    return water


def _water_near(result: ChargeResult, gap: float) -> np.ndarray:
    """On the line from an atom to the most negative site."""
    solute, site = result.conformers[0], int(np.argmin(result.site_charges))
    target = result.site_positions[site]
    outward = target - solute[result.provenance["fit"]["virtual_sites"][site]["atoms"][0]]
    across = np.cross(outward, [0.3, 0.5, 0.8])
    frame = np.array([outward, across, np.cross(outward, across)])
    frame /= np.linalg.norm(frame, axis=1)[:, None]
    return WATER @ frame + target + gap * frame[0]


def approach(result: ChargeResult) -> np.ndarray:
    """The interaction in kJ/mol at each of `GAPS`."""
    system = create_interchange(SAGE, [result.to_openff(), water_at(WATER + 9)], [result]).to_openmm()
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )
    energies = []
    for gap in GAPS:
        positions = [result.conformers[0], _water_near(result, gap), result.site_positions]
        context.setPositions(np.vstack(positions) / 10)
        context.computeVirtualSites()
        energy = context.getState(getEnergy=True).getPotentialEnergy()
        energies.append(energy.value_in_unit(openmm.unit.kilojoule_per_mole))
    return np.array(energies) - energies[0]


def bond_and_barrier(result: ChargeResult) -> tuple[float, float]:
    """kJ/mol: the energy of the hydrogen bond, and the rise from there on the way to the site."""
    energies = approach(result)
    rises = energies - np.minimum.accumulate(energies)
    return float(energies[: rises.argmax() + 1].min()), float(rises.max())


def quantum_bond(result: ChargeResult) -> float:
    """kJ/mol: the same hydrogen bond at HF/6-31G*."""
    numbers = [*(atom.GetAtomicNum() for atom in result.to_rdkit().GetAtoms()), 8, 1, 1]

    def energy(gap: float) -> float:
        atoms = zip(numbers, np.vstack([result.conformers[0], _water_near(result, gap)]), strict=True)
        molecule = gto.M(atom=list(atoms), basis="6-31g*", cart=True, verbose=0)
        return HARTREE * scf.RHF(molecule).run(conv_tol=1e-7).e_tot

    return minimize_scalar(energy, bounds=(1.3, 2.8), options={"xatol": 0.15}).fun - energy(GAPS[0])
