"""Fit bromobenzene's σ-hole and pyridine's lone pair, and put them into OpenMM."""

import tempfile

import openmm
from openff.toolkit import ForceField

from openff_chargefit import create_interchange, fit_charges

# Only the geometry counts here: the fit replaces the increments.
SITES = """
<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">
  <VirtualSites version="0.3" exclusion_policy="parents">
    <VirtualSite type="BondCharge" smirks="[#35:1]-[#6:2]" match="all_permutations" distance="1.3 * angstrom"
      charge_increment1="0 * elementary_charge" charge_increment2="0 * elementary_charge"/>
    <VirtualSite type="DivalentLonePair" smirks="[#6:2]:[#7X2:1]:[#6:3]" match="once"
      distance="0.4 * angstrom" outOfPlaneAngle="0 * degree" charge_increment1="0 * elementary_charge"
      charge_increment2="0 * elementary_charge" charge_increment3="0 * elementary_charge"/>
  </VirtualSites>
</SMIRNOFF>
""".strip()
force_field = ForceField("openff-2.2.1.offxml", SITES)

with tempfile.TemporaryDirectory() as cache:  # so that both fits share one wavefunction
    for smiles in ("Brc1ccccc1", "c1ccncc1"):
        plain = fit_charges(smiles, cache=cache)
        result = fit_charges(smiles, cache=cache, virtual_sites=force_field)
        print(f"{smiles}: RRMS {plain.rrms:.3f} on atoms alone, {result.rrms:.3f} with the site")

        system = create_interchange(force_field, result.to_openff(), [result]).to_openmm()
        (force,) = [force for force in system.getForces() if isinstance(force, openmm.NonbondedForce)]
        in_openmm = force.getParticleParameters(system.getNumParticles() - 1)[0]
        print(f"  site charge: {result.site_charges[0]:+.4f} e fitted, {in_openmm.format('%+.4f')} in OpenMM")

# ForceField("openff-2.2.1.offxml", "pyridine.offxml") gives the same system without this package.
result.write("pyridine.offxml")
