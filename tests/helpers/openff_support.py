"""What the tests of the OpenFF side share."""

from functools import cache

import numpy as np
import openmm
from openff.toolkit import ForceField, Molecule
from openmm import unit
from support import geometry

SAGE = "openff-2.2.1.offxml"


@cache
def force_field(*sources):
    """Shared between the tests: not to be changed."""
    return ForceField(*sources)


def openff_molecule(name):
    return Molecule.from_rdkit(geometry(name))


def charges_of(molecule):
    return molecule.partial_charges.m_as("elementary_charge")


def nonbonded_force(system):
    (force,) = [force for force in system.getForces() if isinstance(force, openmm.NonbondedForce)]
    return force


def system_charges(system):
    force = nonbonded_force(system)
    rows = [force.getParticleParameters(index) for index in range(force.getNumParticles())]
    return np.array([row[0].value_in_unit(unit.elementary_charge) for row in rows])


def reversed_copy(molecule):
    count = molecule.n_atoms
    return molecule.remap({index: count - 1 - index for index in range(count)})


def sites_xml(*sites):
    """An OFFXML text from (type, smirks, match, distance in Å, further attributes) for each site."""
    lines = []
    for kind, smirks, match, distance, further in sites:
        tagged = {"BondCharge": 2, "TrivalentLonePair": 4}.get(kind, 3)
        increments = " ".join(
            f'charge_increment{tag}="{0.03 * tag} * elementary_charge"' for tag in range(1, tagged + 1)
        )
        lines.append(
            f'<VirtualSite type="{kind}" smirks="{smirks}" match="{match}" distance="{distance} * angstrom" '
            f"{increments} {further}/>"
        )
    return (
        '<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">'
        f'<VirtualSites version="0.3" exclusion_policy="parents">{"".join(lines)}</VirtualSites></SMIRNOFF>'
    )
