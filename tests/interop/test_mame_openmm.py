"""What reaches OpenMM: its own potential, energy and forces."""

import re
from pathlib import Path

import numpy as np
import openmm
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitError, ChargeResult, fit_charges
from openff_chargefit.core.units import BOHR, HARTREE

pytestmark = pytest.mark.shared_cache

POINTS = np.random.default_rng(0).normal(scale=4, size=(30, 3))
# The frames do not depend on the level, so the cheapest serves.
QUICK = {"conformers": "input", "level": "hf/sto-3g"}


def context_of(force, xyz):
    system = openmm.System()
    for _ in xyz:
        system.addParticle(1)
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(xyz / 10)
    return context


def openmm_potential(result, xyz, points=POINTS):
    """Hartree/e, from ångström."""
    force = result.to_amoeba_force()
    context = context_of(force, xyz)
    return (
        np.array(force.getElectrostaticPotential([openmm.Vec3(*p) for p in points / 10], context)) / HARTREE
    )


def close(values):
    return pytest.approx(values, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"hydrogen_dipoles": "free", "symmetrize": False}])
@pytest.mark.parametrize(
    "smiles", ["O", "N[C@H](F)C=O", "C#CC#N", "O=C=O", "NC=O", "c1cocn1", "CS(C)=O", "[OH-].[Na+]"]
)
def test_openmm_gives_the_same_potential_also_after_a_turn(smiles, options):
    molecule = smiles if "." in smiles else embedded(smiles)
    result = fit_charges(molecule, "mame", **options, **({} if "." in smiles else QUICK))
    xyz, expected = result.conformers[0], result.potential(POINTS)
    assert openmm_potential(result, xyz) == close(expected)
    for seed in (1, 2):
        assert openmm_potential(result, turned(xyz, seed), turned(POINTS, seed)) == close(expected)


def test_the_mirror_image_of_a_chiral_centre_gets_the_mirrored_multipoles():
    result = fit_charges(embedded("N[C@H](F)Cl"), "mame", hydrogen_dipoles="free", **QUICK)
    assert openmm_potential(result, -result.conformers[0], -POINTS) == close(result.potential(POINTS))


@pytest.mark.parametrize("hydrogen_dipoles", ["bond", "free"])
def test_the_frames_follow_a_change_of_conformation(hydrogen_dipoles):
    molecule = embedded("NCO")
    first = positions(molecule)
    rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), 0, 1, 2, 7, 140)
    rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), 2, 1, 0, 3, -20)
    rdMolTransforms.SetAngleDeg(molecule.GetConformer(), 1, 2, 7, 100)
    second = turned(positions(molecule), 1)
    one, other = (
        fit_charges(molecule, "mame", conformers=pair, level="hf/sto-3g", hydrogen_dipoles=hydrogen_dipoles)
        for pair in ([first, second], [second, first])
    )
    assert openmm_potential(one, second) == close(other.potential(POINTS))


def test_a_flat_amine_gets_no_singular_frame():
    xyz = np.array([[0, 0, 0], [1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0]])
    result = fit_charges("N", "mame", conformers=[xyz], hydrogen_dipoles="free")
    assert openmm_potential(result, xyz) == close(result.potential(POINTS))
    state = context_of(result.to_amoeba_force(), xyz).getState(getForces=True)
    assert np.isfinite(np.array(state.getForces(asNumpy=True)._value)).all()


def test_a_result_from_json_gives_the_same_force(tmp_path):
    result = fit_charges(embedded("N[C@H](F)C=O"), "mame", hydrogen_dipoles="free", **QUICK)
    result.write(tmp_path / "result.json")
    loaded = ChargeResult.load(tmp_path / "result.json")
    assert openmm_potential(loaded, result.conformers[0]) == close(result.potential(POINTS))


def test_charges_alone_have_the_coulomb_energy_with_amoebas_scaling_and_no_polarisation():
    molecule = embedded("NCCCO")
    result = fit_charges(molecule, "mame-charges", **QUICK)
    xyz, first, second = result.conformers[0], *np.triu_indices(molecule.GetNumAtoms(), 1)
    apart = Chem.GetDistanceMatrix(molecule)[first, second].astype(int)
    scale = np.array([0, 0, 0, 0.4, 0.8, 1, 1])[apart]
    pairs = result.charges[first] * result.charges[second] / np.linalg.norm(xyz[first] - xyz[second], axis=1)
    force = result.to_amoeba_force()
    context = context_of(force, xyz)
    energy = context.getState(getEnergy=True).getPotentialEnergy()._value
    assert energy == pytest.approx(HARTREE * BOHR * scale @ pairs, rel=1e-7)
    assert not np.array(force.getInducedDipoles(context)).any()


def test_the_forces_are_the_gradient_of_the_energy():
    result = fit_charges(embedded("N[C@H](F)C=O"), "mame", hydrogen_dipoles="free", **QUICK)
    xyz, step = result.conformers[0] / 10, 1e-6 * np.random.default_rng(0).normal(size=(9, 3))
    context = context_of(result.to_amoeba_force(), result.conformers[0])
    forces = context.getState(getForces=True).getForces(asNumpy=True)._value
    energies = []
    for moved in (xyz - step, xyz + step):
        context.setPositions(moved)
        energies.append(context.getState(getEnergy=True).getPotentialEnergy()._value)
    assert energies[0] - energies[1] == pytest.approx(2 * (forces * step).sum(), rel=1e-4)


def test_screened_charges_are_refused():
    with pytest.raises(ChargeFitError, match="screening"):
        fit_charges(geometry("water"), "ods", conformers="input").to_amoeba_force()


def test_the_manuals_way_into_a_system_runs_a_simulation_that_conserves_energy():
    from openff.toolkit import ForceField

    molecule = embedded("NCC=O")
    result, charged = fit_charges(molecule, "mame", **QUICK), fit_charges(molecule, "mk", **QUICK).to_openff()
    system = ForceField("openff_unconstrained-2.2.0.offxml").create_openmm_system(
        charged.to_topology(), charge_from_molecules=[charged]
    )
    manual = (Path(__file__).parents[2] / "docs" / "mame.md").read_text(encoding="utf-8")
    exec(
        re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[1],
        {"openmm": openmm, "system": system, "result": result},
    )
    integrator = openmm.VerletIntegrator(0.0001)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(result.conformers[0] / 10)
    context.setVelocitiesToTemperature(300, 1)
    totals = []
    for _ in range(10):
        # Stepping comes first, as the first step takes the motion of the centre of mass away.
        integrator.step(100)
        state = context.getState(getEnergy=True)
        totals.append((state.getPotentialEnergy() + state.getKineticEnergy())._value)
    assert np.ptp(totals) < 0.05
