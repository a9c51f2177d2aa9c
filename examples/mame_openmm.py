"""Fit MAME multipoles for water, and compute the electrostatic energy of a dimer in OpenMM."""

import numpy as np
import openmm

from openff_chargefit import fit_charges

water, charges_only = fit_charges("O", "mame"), fit_charges("O", "mame-charges")
print(f"Error of the potential: {water.rrms:.1%}; with charges alone: {charges_only.rrms:.1%}")

single = water.to_amoeba_force()
system, force = openmm.System(), openmm.AmoebaMultipoleForce()
force.setPolarizationType(force.Direct)
for _ in range(2):
    # The frames' atoms and the covalent maps are particle indices, so each copy shifts them.
    start = system.getNumParticles()
    for atom, mass in enumerate([15.999, 1.008, 1.008]):
        system.addParticle(mass)
        charge, dipole, quadrupole, axis_type, z, x, y, *polarisation = single.getMultipoleParameters(atom)
        frame = [index + start if index >= 0 else -1 for index in (z, x, y)]
        force.addMultipole(charge, dipole, quadrupole, axis_type, *frame, *polarisation)
        for kind in range(force.CovalentEnd):
            force.setCovalentMap(start + atom, kind, [start + i for i in single.getCovalentMap(atom, kind)])
system.addForce(force)

donor = [[0, 0, 0], [0.956, 0.084, 0], [-0.315, 0.907, 0]]
acceptor = [[2.95, 0, 0], [3.27, -0.49, 0.76], [3.27, -0.49, -0.76]]
context = openmm.Context(
    system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatformByName("Reference")
)
context.setPositions(np.array(donor + acceptor) * openmm.unit.angstrom)
print(
    "Electrostatic energy of the dimer:", context.getState(getEnergy=True).getPotentialEnergy().format("%.1f")
)
