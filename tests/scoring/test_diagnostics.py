"""The figures of one fit, against PySCF's own integrals and points that are laid out here."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from pyscf import gto, scf
from rdkit import Chem
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitWarning, ChargeResult, FixedCharge, fit_charges
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, DEBYE

pytestmark = pytest.mark.shared_cache

CRC = {"H": 1.10, "C": 1.70, "O": 1.52}
SMALL = {"level": "hf/3-21g"}


def symbols(molecule):
    return [atom.GetSymbol() for atom in molecule.GetAtoms()]


def hartree_fock(molecule, basis="6-31g*"):
    mol = gto.M(atom=list(zip(symbols(molecule), positions(molecule), strict=True)), basis=basis, cart=True)
    return scf.RHF(mol).run(verbose=0)


def true_potential(field, points):
    """At points in Å."""
    mol, grid = field.mol, points / BOHR
    electrons = np.einsum("pij,ij->p", mol.intor("int1e_grids", grids=grid), field.make_rdm1())
    return (mol.atom_charges() / cdist(grid, mol.atom_coords())).sum(axis=1) - electrons


def box(molecule, margin, power):
    xyz = positions(molecule)
    return qmc.scale(qmc.Sobol(3, rng=0).random_base2(power), xyz.min(0) - margin, xyz.max(0) + margin)


def figures(found):
    return [
        found.rrms,
        found.boltzmann_error,
        *found.layer_errors,
        *found.moment_errors,
        *found.reference_dipole,
    ]


@pytest.fixture(scope="module")
def water():
    molecule = geometry("water")
    return molecule, hartree_fock(molecule)


def test_moments_are_pyscfs(water):
    molecule, field = water
    result = fit_charges(molecule, "mk", esp=field)
    found = result.diagnostics()
    dipole = field.dip_moment(unit="AU", verbose=0) * DEBYE
    assert found.reference_dipole == pytest.approx(dipole, abs=1e-6)
    assert found.dipole == pytest.approx(result.dipole)
    assert found.moment_errors[0] == pytest.approx(np.linalg.norm(result.dipole - dipole), abs=1e-6)

    centre = np.average(positions(molecule), axis=0, weights=field.mol.atom_charges())
    wanted = field.quad_moment(origin=centre / BOHR, unit="AU", verbose=0) * DEBYE * BOHR
    arms = positions(molecule) - centre
    second = (arms.T * result.charges) @ arms * DEBYE / BOHR
    own = 1.5 * second - 0.5 * np.trace(second) * np.eye(3)
    assert found.reference_moments[1][0] == pytest.approx(wanted[2, 2], abs=1e-6)
    # In Racah's normalisation, the squared length is 2/3 of the traceless tensor's.
    assert found.moment_errors[1] == pytest.approx(np.sqrt(2 / 3) * np.linalg.norm(own - wanted), abs=1e-6)
    assert [len(moment) for moment in found.moments] == [3, 5, 7, 9]


@pytest.mark.parametrize("method", ["mk", "ods"])
def test_layer_errors_are_those_of_other_points(water, method):
    molecule, field = water
    result = fit_charges(molecule, method, esp=field)
    points = np.vstack([box(molecule, 3.1, 15), box(molecule, 1.1, 15)])
    depth = (cdist(points, positions(molecule)) / [CRC[s] for s in symbols(molecule)]).min(axis=1)
    # The small box holds the six innermost layers whole.
    kept = np.where(np.arange(len(points)) < 2**15, (depth > 0.7) & (depth < 2), depth < 0.7)
    points, layer = points[kept], (10 * depth[kept]).astype(int)
    true = true_potential(field, points)
    missed = result.potential(points) - true
    expected = [np.linalg.norm(missed[layer == n]) / np.linalg.norm(true[layer == n]) for n in range(1, 20)]

    found = result.diagnostics()
    assert found.layers == pytest.approx(np.arange(1, 20) / 10)
    # Both sample a layer of water with a few hundred points at most.
    assert found.layer_errors == pytest.approx(expected, rel=0.1)
    assert found.epsilon_all == pytest.approx(np.mean(expected), rel=0.02)
    assert found.epsilon_outer == pytest.approx(np.mean(expected[9:]), rel=0.02)


@pytest.mark.parametrize(
    ("options", "radii", "wells", "temperature"),
    [
        ({"method": "mk"}, {"O": 1.706, "H": 1.235}, {"O": 0.4, "H": 0.066}, 298),
        (
            {"method": "chelp-bow", "force_field": "amber-1998", "temperature": 3000},
            {"O": 1.6686, "H": 0.6},
            {"O": 0.636, "H": 0.0657},
            3000,
        ),
    ],
)
def test_boltzmann_error_is_the_integral(water, options, radii, wells, temperature):
    molecule, field = water
    result = fit_charges(molecule, esp=field, **options)
    points = box(molecule, 8, 15)
    distances = cdist(points, positions(molecule))
    contact = np.array([radii[s] for s in symbols(molecule)]) + 1.7683 - 0.4
    well = np.sqrt(np.array([wells[s] for s in symbols(molecule)]) * 0.636)
    ratio = contact / distances
    energy = np.where(ratio > 1, well * (ratio**12 - 2 * ratio**6 + 1), 0).sum(axis=1)
    weights = np.exp(-energy / (8.314463e-3 * temperature)) * (distances.min(axis=1) < 8)
    missed = np.abs(result.potential(points) - true_potential(field, points))
    assert result.diagnostics().boltzmann_error == pytest.approx(
        np.average(missed, weights=weights), rel=0.02
    )


def test_an_exact_dipole_has_no_error():
    found = fit_charges(geometry("water"), "mk", conformers="input", exact_moments="dipole").diagnostics()
    assert found.moment_errors[0] < 1e-3 < found.moment_errors[1]


def test_the_pose_does_not_matter():
    molecule = geometry("methanol")
    first, second = (
        fit_charges(molecule, "gdac", conformers=[turned(positions(molecule), seed)]).diagnostics()
        for seed in (1, 2)
    )
    assert figures(first)[:-3] == pytest.approx(figures(second)[:-3], rel=1e-3)


def test_conformers_weigh_as_in_the_fit():
    molecule = geometry("water")
    both = [positions(molecule), 1.15 * positions(molecule)]
    held = {**SMALL, "constraints": [FixedCharge("[#8]", -0.6)]}
    alone = [fit_charges(molecule, "mk", conformers=[xyz], **held).diagnostics() for xyz in both]
    found = fit_charges(molecule, "mk", conformers=both, conformer_weights=[3, 1], **held).diagnostics()
    squares = np.average([np.square(one.moment_errors) for one in alone], axis=0, weights=[3, 1])
    assert found.moment_errors == pytest.approx(np.sqrt(squares))
    assert found.reference_dipole == pytest.approx(alone[0].reference_dipole)
    last = fit_charges(molecule, "mk", conformers=both, conformer_weights=[0, 1], **held).diagnostics()
    assert figures(last)[:-3] == pytest.approx(figures(alone[1])[:-3])


def test_phases_are_mixed_as_in_the_fit():
    molecule, options = geometry("water"), {**SMALL, "conformers": "input"}
    gas, wet = (fit_charges(molecule, solvent=s, **options).diagnostics() for s in (None, "water"))
    mixed = fit_charges(molecule, "resp2", delta=0.3, **options).diagnostics()
    assert np.linalg.norm(wet.reference_dipole) > np.linalg.norm(gas.reference_dipole) + 0.1
    assert mixed.reference_dipole == pytest.approx(0.7 * gas.reference_dipole + 0.3 * wet.reference_dipole)
    assert mixed.reference == "hf/3-21g, 30% in water and the rest in vacuum"


def test_the_fragments_of_a_salt_are_judged_apart():
    salt, ion = (fit_charges(smiles, **SMALL).diagnostics() for smiles in ("[Li+].[OH-]", "[OH-]"))
    assert salt.moment_errors == pytest.approx(ion.moment_errors, abs=1e-6)
    assert np.linalg.norm(salt.dipole - salt.reference_dipole) == pytest.approx(
        ion.moment_errors[0], abs=1e-6
    )


@pytest.mark.parametrize(
    ("smiles", "options"),
    [
        ("O", {"method": "resp2", "solvent": 20}),
        ("O", {"method": "mame", "solvent": "methanol"}),
        ("O", {"method": "chelp-bow", "force_field": "amber-1998", "temperature": 900}),
        ("[Li+].[NH][O-]", {"method": "ods"}),
        ("O=O", {"multiplicity": 3}),
        ("OO", {"conformers": 2, "conformer_weights": "boltzmann"}),
    ],
)
def test_a_stored_result_reports_the_same(smiles, options, tmp_path):
    result = fit_charges(smiles, **SMALL, **options)
    result.write(tmp_path / "result.json")
    expected = result.diagnostics()
    for stored in (ChargeResult.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        found = stored.diagnostics()
        assert figures(found) == pytest.approx(figures(expected), rel=1e-3, abs=1e-5)
        assert (found.reference, found.poorly_determined) == (expected.reference, expected.poorly_determined)


def test_gdac_is_judged_against_hartree_fock(water):
    molecule, field = water
    found = fit_charges(molecule, "gdac").diagnostics()
    assert found.reference == "hf/6-31g*"
    assert found.reference_dipole == pytest.approx(field.dip_moment(verbose=0), abs=2e-3)
    assert found.rrms > fit_charges(molecule, "mk", conformers="input").rrms
    assert (found.condition_number, found.slack, found.poorly_determined) == (None, None, None)


def test_a_molecule_too_large_for_an_scf_reports_its_own_moments(no_long_work):
    chain = Chem.AddHs(Chem.MolFromSmiles("C" * 70))
    steps = np.arange(70)
    xyz = np.zeros((chain.GetNumAtoms(), 3))
    xyz[:70, :2] = np.column_stack([1.26 * steps, 0.88 * (steps % 2)])
    for carbon in steps.tolist():
        hydrogens = [a.GetIdx() for a in chain.GetAtomWithIdx(carbon).GetNeighbors() if a.GetSymbol() == "H"]
        up, out = (1 if carbon % 2 else -1), (1 if carbon else -1)
        arms = [[0, 0.63 * up, 0.89], [0, 0.63 * up, -0.89], [0.89 * out, -0.63 * up, 0]]
        xyz[hydrogens] = xyz[carbon] + arms[: len(hydrogens)]
    result = fit_charges(chain, "gdac", conformers=[xyz])
    with pytest.warns(ChargeFitWarning, match="left out.*past the limit"):
        found = result.diagnostics()
    assert found.dipole == pytest.approx(result.dipole)
    assert (found.rrms, found.epsilon_all, found.reference_dipole) == (None, None, None)


def test_another_programs_data_are_never_replaced(water, no_long_work):
    molecule, field = water
    stored = pickle.loads(pickle.dumps(fit_charges(molecule, esp=field)))
    with pytest.warns(ChargeFitWarning, match="same `esp`"):
        lost = stored.diagnostics()

    points = box(molecule, 3, 8)
    points = points[cdist(points, positions(molecule)).min(axis=1) > 2]
    source = SampledPotential(
        points / BOHR, true_potential(field, points), field.mol.atom_coords(), origin="a.esp"
    )
    result = fit_charges(molecule, esp=source)
    sampled = result.diagnostics()
    assert (lost.rrms, sampled.rrms, sampled.reference) == (stored.rrms, result.rrms, "a.esp")
    for found in (lost, sampled):
        unknown = "reference_dipole moment_errors boltzmann_error layer_errors epsilon_all epsilon_outer"
        assert all(getattr(found, name) is None for name in unknown.split())
        assert found.condition_number >= 1
        assert "ε_all                     -" in str(found)


def test_no_layer_is_scored_inside_a_core_potential():
    ion = fit_charges("[I-]").diagnostics()
    assert [error is None for error in ion.layer_errors] == [layer < 0.5 for layer in ion.layers]
    assert ion.epsilon_all is None
    assert 0 < ion.layer_errors[-1] < ion.epsilon_outer < 0.1
    assert np.isfinite(fit_charges("I").diagnostics().epsilon_all)


def test_the_buried_carbons_are_poorly_determined():
    """A slack is found again by pushing the charge until the error is 1% higher."""
    molecule, options = embedded("CCO"), {**SMALL, "conformers": "input"}
    best = fit_charges(molecule, "mk", **options)
    found = best.diagnostics()
    pushed = FixedCharge([0], best.charges[0] + found.slack[0])
    assert fit_charges(molecule, "mk", constraints=[pushed], **options).rrms == pytest.approx(
        1.01 * best.rrms
    )
    assert found.poorly_determined == (0, 1)


def test_the_record_is_frozen_and_readable():
    found = fit_charges(geometry("water"), conformers="input").diagnostics()
    for copy in (found, pickle.loads(pickle.dumps(found))):
        with pytest.raises(FrozenInstanceError):
            copy.rrms = 0
        for array in (copy.slack, copy.moments[0], copy.reference_moments[3]):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
        for text in (
            f"{found.rrms:.3f}",
            f"{found.epsilon_outer:.3f}",
            "hexadecapole",
            "resp against hf/6-31g*",
        ):
            assert text in str(copy)
