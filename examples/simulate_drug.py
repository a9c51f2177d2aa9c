"""Paracetamol, from SMILES to RESP charges, a Sage system and dynamics in OpenMM."""

import openmm
from openff.toolkit import ForceField, Molecule
from openmm import unit

from openff_chargefit import create_interchange, fit_charges

drug = Molecule.from_smiles("CC(=O)Nc1ccc(O)cc1")
drug.name = "paracetamol"

print("Fitting RESP charges: a conformer, a GFN2-xTB geometry, then HF/6-31G* ...", flush=True)
result = fit_charges(drug, "resp")
for index, (atom, charge) in enumerate(zip(drug.atoms, result.charges, strict=True)):
    print(f"{index:4} {atom.symbol:2} {charge:+.4f}")
print(f"Relative rms error of the potential: {result.rrms:.3f}")

charged = result.to_openff()  # with the conformer that was fitted
interchange = create_interchange(ForceField("openff-2.2.1.offxml"), charged.to_topology(), [charged])
print("Built a Sage 2.2.1 system with these charges. Dynamics in vacuum at 300 K:")

integrator = openmm.LangevinMiddleIntegrator(300 * unit.kelvin, 1 / unit.picosecond, 2 * unit.femtosecond)
# For twenty atoms the simplest platform is the quickest. Leave it out for a solvated system.
simulation = interchange.to_openmm_simulation(
    integrator, platform=openmm.Platform.getPlatformByName("Reference")
)
simulation.minimizeEnergy()
simulation.context.setVelocitiesToTemperature(300 * unit.kelvin)
for _ in range(5):
    simulation.step(1000)
    state = simulation.context.getState(getEnergy=True)
    print(f"{state.getTime().format('%6.1f')}  potential energy {state.getPotentialEnergy().format('%.1f')}")
