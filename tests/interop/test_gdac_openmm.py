"""New charges in a running OpenMM context, against a system that is built with them."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

openmm = pytest.importorskip("openmm")

from openmm import app, unit  # noqa: E402

from openff_chargefit.errors import ChargeFitError  # noqa: E402
from openff_chargefit.gdac import GdacModel  # noqa: E402
from openff_chargefit.interop.updates import ChargeUpdater  # noqa: E402

# In the five-membered ring, atoms three bonds apart one way are two apart the other.
MOLECULE = Chem.AddHs(Chem.MolFromSmiles("OC1CCCN1C=O"))
AllChem.EmbedMolecule(MOLECULE, randomSeed=1)
XYZ = MOLECULE.GetConformer().GetPositions()
BONDS = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in MOLECULE.GetBonds()]
NEW = GdacModel(MOLECULE).charges(XYZ)
OLD = np.linspace(-0.3, 0.4, len(XYZ))


def topology(bonds=BONDS):
    made = app.Topology()
    residue = made.addResidue("MOL", made.addChain())
    atoms = [made.addAtom(atom.GetSymbol(), None, residue) for atom in MOLECULE.GetAtoms()]
    for i, j in bonds:
        made.addBond(atoms[i], atoms[j])
    return made


def system(charges, scale=1 / 1.2, solvent=None, pme=False):
    made, force = openmm.System(), openmm.NonbondedForce()
    for atom, charge in zip(MOLECULE.GetAtoms(), charges, strict=True):
        made.addParticle(atom.GetMass())
        force.addParticle(charge, 0.2, 0.3 * (atom.GetAtomicNum() > 1))  # ε = 0, as on Amber's hydroxyl H
    force.createExceptionsFromBonds(BONDS, scale, 0.5)
    if pme:
        force.setNonbondedMethod(force.PME)
    made.addForce(force)
    if solvent == "built-in":
        born = openmm.GBSAOBCForce()
        for charge in charges:
            born.addParticle(charge, 0.15, 0.8)
        made.addForce(born)
    elif solvent == "custom":
        born = app.internal.customgbforces.GBSAOBC2Force()
        born.addParticles([[charge, 0.15, 0.8] for charge in charges])
        born.finalize()
        made.addForce(born)
    return made


def context(made, platform="Reference"):
    running = openmm.Context(made, openmm.VerletIntegrator(1e-4), openmm.Platform.getPlatformByName(platform))
    running.setPositions(XYZ / 10)
    return running


def energy_and_forces(running):
    state = running.getState(getEnergy=True, getForces=True)
    return np.append(state.getForces(asNumpy=True)._value, state.getPotentialEnergy()._value)


@pytest.mark.parametrize(
    "options", [{}, {"scale": 0.5}, {"pme": True}, {"solvent": "built-in"}, {"solvent": "custom"}], ids=str
)
def test_an_update_equals_a_system_built_with_the_charges(options):
    running = context(system(OLD, **options))
    ChargeUpdater(running, topology()).update(NEW)
    assert energy_and_forces(running) == pytest.approx(energy_and_forces(context(system(NEW, **options))))


def test_charges_may_pass_through_zero():
    running = context(system(OLD), "CPU")
    updater = ChargeUpdater(running, topology())
    updater.update(0 * NEW)
    updater.update(NEW * unit.elementary_charge)
    assert energy_and_forces(running) == pytest.approx(energy_and_forces(context(system(NEW))), abs=0.05)


def test_an_uncharged_system_needs_the_scale_and_keeps_its_state():
    running = context(system(0 * OLD))
    with pytest.raises(ChargeFitError, match="scale_14="):
        ChargeUpdater(running, topology())
    running.getIntegrator().step(3)
    before = running.getState(getPositions=True, getVelocities=True)
    ChargeUpdater(running, topology(), scale_14=1 / 1.2).update(NEW)
    after, fresh = running.getState(getVelocities=True), context(system(NEW))
    fresh.setPositions(before.getPositions())
    assert (after.getTime(), after.getVelocities()) == (before.getTime(), before.getVelocities())
    assert energy_and_forces(running) == pytest.approx(energy_and_forces(fresh))


def test_a_part_of_the_system():
    running, atoms, mixed = context(system(OLD)), [7, 0, 3], OLD.copy()
    mixed[atoms] = NEW[atoms]
    ChargeUpdater(running, topology(), atoms=atoms).update(NEW[atoms])
    assert energy_and_forces(running) == pytest.approx(energy_and_forces(context(system(mixed))))


@pytest.mark.parametrize(
    ("charges", "message"), [(NEW[1:], "atoms="), (NEW * np.nan, "finite"), (["x"] * len(NEW), "numbers")]
)
def test_bad_charges_change_nothing(charges, message):
    running = context(system(OLD))
    before = openmm.XmlSerializer.serialize(running.getSystem())
    with pytest.raises(ChargeFitError, match=message):
        ChargeUpdater(running, topology()).update(charges)
    assert openmm.XmlSerializer.serialize(running.getSystem()) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"atoms": [0, 0]}, "twice"),
        ({"atoms": [-1]}, "indices from 0"),
        ({"scale_14": 1.2}, "from 0 to 1"),
        ({"topology": topology(bonds=[])}, "all its bonds"),
        ({"topology": app.Topology()}, "has 0 atoms"),
        ({"topology": MOLECULE}, "simulation.topology"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ChargeFitError, match=message):
        ChargeUpdater(context(system(OLD)), **{"topology": topology(), **options})


def second_copy_of_the_charges(made):
    force = openmm.CustomBondForce("chargeProd / r")
    force.addPerBondParameter("chargeProd")
    made.addForce(force)


def charge_offset(made):
    made.getForce(0).addGlobalParameter("lambda", 1)
    made.getForce(0).addParticleParameterOffset("lambda", 0, 0.1, 0, 0)


def virtual_site(made):
    made.getForce(0).addParticle(0.1, 1, 0)
    made.setVirtualSite(made.addParticle(0), openmm.TwoParticleAverageSite(0, 1, 0.5, 0.5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (second_copy_of_the_charges, "holds charges too"),
        (charge_offset, "offsets"),
        (virtual_site, "virtual site"),
        (lambda made: made.removeForce(0), "one NonbondedForce"),
    ],
)
def test_systems_that_would_keep_old_charges_are_refused(change, message):
    made = system(OLD)
    change(made)
    with pytest.raises(ChargeFitError, match=message):
        ChargeUpdater(openmm.Context(made, openmm.VerletIntegrator(1e-4)), topology())


def test_positions_with_a_unit_are_refused():
    positions = context(system(OLD)).getState(getPositions=True).getPositions(asNumpy=True)
    with pytest.raises(ChargeFitError, match="value_in_unit"):
        GdacModel(MOLECULE).charges(positions)
