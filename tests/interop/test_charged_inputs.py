"""Charges from files, and charges that a system would lose or keep by mistake."""

import numpy as np
import openmm
import pytest
from made_results import made_up
from openff.toolkit import Molecule
from openmm import app
from rdkit import Chem
from support import embedded

from openff_chargefit import InputError, create_interchange, write_results
from openff_chargefit.interop.updates import ChargeUpdater

SAGE = "openff-2.2.1.offxml"
OLD, NEW = [0.4, -0.4], [0.7, -0.7]


def charges_in(interchange):
    charges = interchange["Electrostatics"].charges
    return [charges[key].m for key in sorted(charges, key=lambda key: key.atom_indices)]


@pytest.mark.parametrize("name", ["a.mol2", "a.sdf", "a.json"])
def test_our_own_files_give_their_charges(tmp_path, name):
    results = [made_up(embedded("CC(=O)[O-]")), made_up(embedded("C[NH3+]"))]
    write_results(path := tmp_path / name, results)
    expected = np.concatenate([result.charges for result in results])
    topology = [Molecule.from_smiles(smiles) for smiles in ("CC(=O)[O-]", "C[NH3+]")]
    assert np.allclose(charges_in(create_interchange(SAGE, topology, [path])), expected, atol=4e-6, rtol=0)
    from_file = create_interchange(SAGE, str(path), str(path))
    assert np.allclose(charges_in(from_file), expected, atol=4e-6, rtol=0)
    assert np.allclose(from_file.positions.m_as("angstrom")[:7], results[0].conformers[0], atol=1e-4)


def test_a_file_without_charges_is_a_topology_but_no_charged_molecule(tmp_path):
    Chem.MolToMolFile(molecule := embedded("CO"), path := tmp_path / "a.sdf")
    with pytest.raises(InputError, match="does not have a partial charge for every atom"):
        create_interchange(SAGE, path, path)
    result = made_up(molecule)
    assert np.allclose(charges_in(create_interchange(SAGE, path, result)), result.charges)


def inside_cv(force):
    outer = openmm.CustomCVForce("inner")
    outer.addCollectiveVariable("inner", force)
    return outer


def born(charges):
    force = openmm.CustomGBForce()
    force.addPerParticleParameter("charge")
    force.addComputedValue("B", "0.15", force.ParticlePair)
    force.addEnergyTerm("-68.6*charge^2/B", force.SingleParticle)
    for charge in charges:
        force.addParticle([charge])
    return force


def obc(charges):
    force = openmm.GBSAOBCForce()
    for charge in charges:
        force.addParticle(charge, 0.15, 0.8)
    return force


def simulation(charges, extra):
    system, nonbonded, topology = openmm.System(), openmm.NonbondedForce(), app.Topology()
    residue = topology.addResidue("X", topology.addChain())
    for charge in charges:
        system.addParticle(12)
        nonbonded.addParticle(charge, 0.3, 0.1)
        topology.addAtom("C", app.element.carbon, residue)
    system.addForce(nonbonded)
    system.addForce(extra)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions([[0, 0, 0], [0.4, 0, 0]])
    return context, topology


def energy(context):
    return context.getState(getEnergy=True).getPotentialEnergy()._value


@pytest.mark.parametrize("make", [lambda q: inside_cv(born(q)), lambda q: inside_cv(inside_cv(obc(q)))])
def test_a_nested_solvent_gets_the_new_charges(make):
    context, topology = simulation(OLD, make(OLD))
    ChargeUpdater(context, topology).update(NEW)
    assert energy(context) == pytest.approx(energy(simulation(NEW, make(NEW))[0]))


@pytest.mark.parametrize("wrap", [inside_cv, lambda force: force])
@pytest.mark.parametrize(("expression", "name"), [("q1*x", "q1"), ("a*x", "a"), ("138.935456*p*x", "p")])
def test_another_force_that_holds_charges_is_refused(wrap, expression, name):
    field = openmm.CustomExternalForce(expression)
    field.addPerParticleParameter(name)
    field.addParticle(1, [OLD[1] if name == "a" else 2.0])
    with pytest.raises(InputError, match="CustomExternalForce holds charges too"):
        ChargeUpdater(*simulation(OLD, wrap(field)))


def test_a_restraint_is_no_charge():
    restraint = openmm.CustomExternalForce("(x-x0)^2")
    restraint.addPerParticleParameter("x0")
    restraint.addParticle(0, [0.0])
    context, topology = simulation(OLD, inside_cv(restraint))
    ChargeUpdater(context, topology).update(NEW)
    assert energy(context) == pytest.approx(energy(simulation(NEW, openmm.HarmonicBondForce())[0]))
