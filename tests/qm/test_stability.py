"""Saddle points are found and left. PySCF's own analysis is the judge."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from pyscf.soscf.newton_ah import gen_g_hop_rhf, gen_g_hop_uhf

from benchmarks.drugs import drugs
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import BOHR
from openff_chargefit.qm.engine import descent, scf, stability
from openff_chargefit.qm.engine.fields import FastFields, mean_field
from openff_chargefit.qm.engine.stability import below
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.qm.solvent import solvated

AMIDOGEN = (7, 1, 1), [(0, 0, 0.14), (0, 0.8, -0.49), (0.03, -0.8, -0.49)]
TRIANGLE = np.array([(0, 0, 0), (1, 0, 0), (-0.5, 0.75**0.5, 0), (-0.5, -(0.75**0.5), 0)])


def job_of(numbers, positions, multiplicity, level="hf/6-31g*", charge=0, dielectric=None):
    return ScfJob(numbers, np.array(positions) / BOHR, charge, multiplicity, parse_level(level), dielectric)


@contextmanager
def fields_of(job):
    with (
        native_threads(1),
        closing(FastFields(job.molecule(), job.level, 4e9, bool(job.dielectric))) as fields,
    ):
        yield fields


def pyscfs(job, field):
    """The same orbitals on exact integrals."""
    exact = solvated(mean_field(job.molecule(), job.level), job.dielectric)
    return exact.set(mo_coeff=field.mo_coeff, mo_occ=field.mo_occ, mo_energy=field.mo_energy, direct_scf=True)


def is_stable(job, field):
    return pyscfs(job, field).stability(return_status=True, nroots=3)[2]


@pytest.mark.parametrize(
    ("level", "dielectric", "room", "charge"),
    [
        ("hf/6-31g*", None, True, 0),
        ("hf/6-31g*", None, False, 0),
        ("hf/6-31g", 78.4, True, 0),
        ("svwn/6-31g", None, True, 0),
        ("wb97x/6-31g", None, True, 0),
        ("tpssh/cc-pvdz", None, True, 0),
        ("pbe0/6-31g", 4.0, True, -1),
    ],
)
def test_the_hessian_is_pyscfs(level, dielectric, room, charge):
    job = job_of(*AMIDOGEN, 2 + charge, level, charge, dielectric)
    with fields_of(job) as fields:
        field = fields.solve(dielectric, 1e-5, 50)
        exact = pyscfs(job, field)
        if dielectric:
            exact.with_solvent.equilibrium_solvation = True
        _, times, gaps = (gen_g_hop_rhf if charge else gen_g_hop_uhf)(exact, exact.mo_coeff, exact.mo_occ)
        weight = fields._orbitals.weight
        fields._storage.left *= room
        scale, valence = fields._orbitals.scale, gaps < 10 * weight
        scaled = valence * np.random.default_rng(0).normal(size=len(gaps)) / len(gaps) ** 0.5
        expected = scale * times(scale * scaled) / weight
        assert np.abs(expected - scaled).max() > 0.02
        assert fields.hessian(3)(scaled)[valence] == pytest.approx(expected[valence], abs=1e-3)


@pytest.mark.parametrize("lowest", [-0.3, -0.003, 0.0, 0.003])
@pytest.mark.parametrize("place", [0, 777, 19_999])
def test_the_lowest_curvature_is_found_among_soft_ones_wherever_it_lies(lowest, place):
    values = np.linspace(0.3, 2, 20_000)
    values[1:7] = 0.004, 0.004, 0.006, 0.01, 0.05, 0.1
    values[place] = lowest
    found = below(lambda vector: values * vector, len(values), 1e-3, -1e-3)
    if lowest > 1e-3:
        assert found is None
    else:
        assert found[1] @ (values * found[1]) == pytest.approx(found[0])
        assert found[0] < (1e-3 if lowest == 0 else -1e-3)


def test_a_saddle_point_is_left_for_a_state_that_pyscf_finds_stable():
    job = job_of((7, 8, 8, 8), 1.24 * TRIANGLE, 2, "hf/6-31g")
    with fields_of(job) as fields:
        saddle = fields.solve(None, scf.tolerance_for(fields.mol), 50)
        assert not is_stable(job, saddle)
        lowest = scf._solve(fields, job, None)
        assert is_stable(job, lowest)
        assert pyscfs(job, lowest).energy_tot() < pyscfs(job, saddle).energy_tot() - 1e-3


def test_both_kinds_of_scf_leave_a_saddle_point_for_the_same_state():
    job = job_of((8, 8), [(0, 0, 0), (0.81, 0, 1.08)], 2, charge=1)
    with native_threads(1):
        saddle = mean_field(job.molecule(), job.level).run().e_tot
    exact = scf.run_exact_scf(job, 4e9).energy
    assert exact < saddle - 5e-3
    assert scf.run_scf(job, 4e9).energy == pytest.approx(exact, abs=1e-3)


def test_a_weak_instability_beside_a_soft_mode_is_seen():
    """PySCF's whole Hessian for the semiquinone anion has the eigenvalues -0.025, 0.083 and higher ones."""
    molecule = drugs(files=["ions"])["semiquinone"]
    numbers = tuple(atom.GetAtomicNum() for atom in molecule.GetAtoms())
    job = job_of(numbers, molecule.GetConformer().GetPositions(), 2, charge=-1)
    with fields_of(job) as fields:
        field = fields.solve(None, scf.tolerance_for(fields.mol), 50)
        saddle = field.e_tot
        assert fields.lower(field, scf.tolerance_for(fields.mol), 1e-5).e_tot < saddle - 1e-4
        assert fields.lower(field, scf.tolerance_for(fields.mol), 1e-5) is None


@pytest.mark.parametrize("renewals", [descent._RENEWALS, 0], ids=["rough builds", "better builds"])
def test_a_metal_ends_in_a_stable_state_no_higher_than_pyscfs(renewals, monkeypatch):
    monkeypatch.setattr(descent, "_RENEWALS", renewals)
    job = job_of((23, 9, 9, 9), 1.75 * TRIANGLE * [1, 1.03, 1], 3, "hf/3-21g")
    with fields_of(job) as fields:
        field = scf._solve(fields, job, None)
        exact = pyscfs(job, field)
        assert np.linalg.norm(exact.get_grad(exact.mo_coeff, exact.mo_occ)) < 5e-3
        assert is_stable(job, field)
        assert field.e_tot == pytest.approx(exact.energy_tot(), abs=2e-3)
        assert exact.energy_tot() < mean_field(fields.mol, job.level).run().e_tot + 1e-5


def test_a_closed_shell_that_diis_gives_up_on_is_tested_too(monkeypatch):
    """The symmetric state of C₂ is a saddle point."""
    monkeypatch.setattr(scf, "_CYCLES", 1)
    monkeypatch.setattr(descent, "_PATIENCE", 100)
    job = job_of((6, 6), [(0, 0, 0), (0, 0, 1.25)], 1, "hf/6-31g")
    with fields_of(job) as fields:
        assert not is_stable(job, fields.solve(None, 1e-4, 1))
        lowest = scf._solve(fields, job, None)
        assert pyscfs(job, lowest).energy_tot() < mean_field(fields.mol, job.level).run().e_tot - 5e-3


def test_electrons_that_swing_between_a_metal_and_its_ligands_settle_in_the_right_ion():
    """Nickel(II) has eight d electrons, five of them of one spin."""
    job, steps = job_of((28, 9, 9), np.outer([0, 1.72, -1.72], [0, 0, 1]), 3), []
    with fields_of(job) as fields, progress.listening(steps.append):
        populations = np.einsum("sij,ji->si", scf._solve(fields, job, None).make_rdm1(), fields.pairs.overlap)
    assert any("damped" in step for step in steps)
    assert populations[:, fields.mol.search_ao_label("Ni .d")].sum(axis=1) == pytest.approx([5, 3], abs=0.25)


def test_a_minimal_basis_gets_enough_auxiliary_functions(monkeypatch):
    """With the first tier alone, this lowest curvature comes out 0.135 too high."""
    job, searches = job_of((16, 16), [(0, 0, 0), (0, 0, 2.0)], 2, "hf/sto-3g", 1), []
    with fields_of(job) as fields:
        fields.solve(None, 7.5e-5, 50)
        whole = np.array([fields.hessian(3)(one) for one in np.eye(len(fields._orbitals.gaps))])
        monkeypatch.setattr(stability, "below", lambda *given: searches.append(below(*given)))
        assert not list(stability.downhill(fields.mol, fields.hessian, len(whole)))
    assert searches[0][0] == pytest.approx(np.linalg.eigvalsh(whole)[0], abs=0.01)


def test_a_shallow_instability_does_not_hide_a_deep_one():
    """The deep one is all but missing from the first vector, so the shallow one is found first."""
    values = np.linspace(0.3, 2, 5000)
    share = np.abs(np.random.default_rng(0).normal(size=len(values)))
    deep, shallow = np.argsort(share)[[5, -1]]
    values[[deep, shallow]] = -0.009, -0.002
    mol = job_of(*AMIDOGEN, 2).molecule()
    directions = stability.downhill(mol, lambda _: lambda vector: values * vector, len(values))
    found = [np.abs(direction).argmax() for direction in directions]
    assert (found[0], found[-1]) == (shallow, deep)


def test_a_degenerate_state_is_no_saddle_point():
    job = job_of((8, 1), [(0, 0, 0), (0, 0, 0.97)], 2)
    with fields_of(job) as fields:
        assert fields.lower(fields.solve(None, 7.5e-5, 50), 7.5e-5, scf._FLAT) is None
