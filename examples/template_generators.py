"""RESP charges with GAFF or Sage in OpenMM's own ForceField, through openmmforcefields.

Needs openmmforcefields, and AmberTools on PATH for GAFF.
"""

import openmm
from openmm import app
from openmmforcefields.generators import GAFFTemplateGenerator, SMIRNOFFTemplateGenerator

from openff_chargefit import fit_charges

result = fit_charges("CC(=O)NC")
molecule = result.to_openff()
print(f"{'fitted':13}", *(f"{charge:+.3f}" for charge in result.charges))

for kind, name in ((GAFFTemplateGenerator, "gaff-2.11"), (SMIRNOFFTemplateGenerator, "openff-2.2.1")):
    # Charge the molecule first: a generator copies it. Give no `cache`, whose old charges would win.
    force_field = app.ForceField("amber14-all.xml", "amber14/tip3p.xml")
    force_field.registerTemplateGenerator(kind([molecule], forcefield=name).generator)
    system = force_field.createSystem(molecule.to_topology().to_openmm())

    (force,) = [force for force in system.getForces() if isinstance(force, openmm.NonbondedForce)]
    charges = [force.getParticleParameters(index)[0] for index in range(molecule.n_atoms)]
    print(f"{name:13}", *(f"{charge / openmm.unit.elementary_charge:+.3f}" for charge in charges))
