"""Let the charges of a running OpenMM simulation follow its geometry.

This shows the mechanics only. The forces leave out dq/dr, so energy is not conserved, and GDAC charges
are not validated with Amber's or Sage's other parameters.
"""

import openmm
from openff.toolkit import Topology
from openff.toolkit.utils import get_data_file_path
from openmm import app, unit

from openff_chargefit.gdac import GdacModel
from openff_chargefit.interop.updates import ChargeUpdater

alanine_dipeptide = Topology.from_pdb(get_data_file_path("proteins/MainChain_ALA.pdb"))
peptide, topology = alanine_dipeptide.molecule(0), alanine_dipeptide.to_openmm()

system = app.ForceField("amber14-all.xml", "implicit/obc2.xml").createSystem(topology)
integrator = openmm.LangevinMiddleIntegrator(300 * unit.kelvin, 1 / unit.picosecond, 1 * unit.femtosecond)
simulation = app.Simulation(topology, system, integrator, openmm.Platform.getPlatformByName("Reference"))
simulation.context.setPositions(peptide.conformers[0].to_openmm())
simulation.minimizeEnergy(maxIterations=100)

model = GdacModel(peptide)
updater = ChargeUpdater(simulation.context, simulation.topology)  # In a solvent, add atoms=range(22).
oxygen = model.types.index("O2")

for cycle in range(100):
    # OpenMM keeps molecules whole as long as they are not wrapped into a periodic box.
    positions = simulation.context.getState(getPositions=True).getPositions(asNumpy=True)
    charges = model.charges(positions.value_in_unit(unit.angstrom))
    updater.update(charges)  # the particles, their 1-4 exceptions and the implicit solvent
    if cycle % 20 == 0:
        energy = simulation.context.getState(getEnergy=True).getPotentialEnergy()
        print(f"step {simulation.currentStep:4}: q(O) {charges[oxygen]:+.4f} e, {energy.format('%.1f')}")
    simulation.step(10)
