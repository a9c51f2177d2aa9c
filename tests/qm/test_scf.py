"""The fast SCF against PySCF's exact integrals and its own solvers."""

import mmap
import os
import shutil
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from pyscf import dft, gto, scf
from pyscf.dft.gen_grid import MakeAngularGrid
from scipy.spatial.transform import Rotation

from benchmarks.drugs import drugs, load, pyscf_molecule
from openff_chargefit import ChargeFitError, fit_charges
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import BOHR
from openff_chargefit.qm.engine import scf as fast
from openff_chargefit.qm.engine import storage
from openff_chargefit.qm.engine.integrals import check_memory, working_memory
from openff_chargefit.qm.engine.reaction_field import Cavity
from openff_chargefit.qm.engine.regions import regions
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.qm.solvent import solvated

MEMORY = 4e9
WATER = (8, 1, 1), [(0, 0, 0.12), (0, 0.76, -0.47), (0.02, -0.75, -0.48)]
FORMATE = (6, 8, 8, 1), [(0, 0, 0.31), (0, 1.12, -0.21), (0.03, -1.13, -0.2), (0, 0, 1.44)]
AMIDOGEN = (7, 1, 1), [(0, 0, 0.14), (0, 0.8, -0.49), (0, -0.8, -0.49)]
THIOL = (16, 1, 1), [(0, 0, 0.1), (0, 0.97, -0.82), (0, -0.97, -0.82)]


def diatomic(first, second, length):
    return (first, second), [(0, 0, 0), (0.6 * length, 0, 0.8 * length)]


def job_of(atoms, level="hf/6-31g*", charge=0, multiplicity=1, dielectric=None):
    numbers, positions = atoms
    return ScfJob(numbers, np.array(positions) / BOHR, charge, multiplicity, parse_level(level), dielectric)


def exact(job):
    mol = job.molecule()
    field = scf.HF(mol) if job.level.method == "hf" else dft.KS(mol, xc=job.level.method)
    field = solvated(field, job.dielectric)
    with native_threads(1):
        field.run(conv_tol=1e-9, chkfile=None)
    assert field.converged
    return field


def assert_agrees(wavefunction, field):
    """A shift of 0.001 e along a bond changes the potential on this sphere by about 1e-4."""
    mol = field.mol
    points = mol.atom_coords().mean(axis=0) + 5 * MakeAngularGrid(26)[:, :3]
    density = np.reshape(field.make_rdm1(), (-1, mol.nao, mol.nao)).sum(axis=0)
    integrals = mol.intor("int1e_grids", grids=points)
    assert np.abs(np.einsum("pij,ij->p", integrals, wavefunction.density_matrix - density)).max() < 5e-5
    assert wavefunction.energy == pytest.approx(field.e_tot, abs=1e-3)


def run_with_steps(job, memory=MEMORY):
    steps = []
    with progress.listening(steps.append):
        return fast.run_scf(job, memory), " ".join(steps)


@pytest.mark.parametrize(
    "job",
    [
        pytest.param(job_of(FORMATE, charge=-1), id="anion"),
        pytest.param(job_of(THIOL), id="second row"),
        pytest.param(job_of(diatomic(1, 35, 1.41)), id="bromine"),
        pytest.param(job_of(diatomic(1, 53, 1.61)), id="core potential"),
        pytest.param(job_of(diatomic(1, 9, 0.92), "hf/cc-pvtz"), id="spherical f"),
        pytest.param(job_of(WATER, "hf/aug-cc-pvdz"), id="diffuse"),
        pytest.param(job_of(AMIDOGEN, multiplicity=2), id="doublet"),
        pytest.param(job_of(diatomic(7, 1, 1.04), multiplicity=3), id="triplet"),
        pytest.param(job_of(WATER, "svwn/6-31g*"), id="local"),
        pytest.param(job_of(WATER, "b3lyp/6-31g*"), id="hybrid"),
        pytest.param(job_of(WATER, "wb97x/6-31g*"), id="range-separated"),
        pytest.param(job_of(AMIDOGEN, "tpssh/6-31g*", multiplicity=2), id="open-shell meta-hybrid"),
        pytest.param(job_of(WATER, "pw6b95/aug-cc-pV(D+d)Z", dielectric=78.4), id="resp2 in water"),
        pytest.param(job_of(AMIDOGEN, multiplicity=2, dielectric=4.0), id="open shell in a solvent"),
        pytest.param(job_of(((1,), [(0, 0, 0)]), multiplicity=2), id="H"),
        pytest.param(job_of(((2,), [(0, 0, 0)]), "hf/sto-3g"), id="no empty orbital"),
        pytest.param(job_of(((3,), [(0, 0, 0)]), charge=1), id="Li+"),
        pytest.param(job_of(((11,), [(0, 0, 0)]), charge=1), id="Na+"),
        pytest.param(job_of(((17,), [(0, 0, 0)]), charge=-1), id="Cl-"),
        pytest.param(job_of(((30,), [(0, 0, 0)]), charge=2), id="Zn2+"),
    ],
)
@pytest.mark.slow
def test_fast_path_agrees_with_exact_integrals(job):
    wavefunction, steps = run_with_steps(job)
    assert job.multiplicity > 1 or "descent" not in steps
    assert_agrees(wavefunction, exact(job))


def test_bare_proton_has_the_potential_of_a_unit_charge():
    wavefunction = fast.run_scf(job_of(((1,), [(0, 0, 0)]), charge=1), MEMORY)
    assert wavefunction.potential(np.array([[0, 0, 2.0]])) == pytest.approx([0.5])


def test_threads_do_not_change_the_result():
    job = job_of(FORMATE, charge=-1)
    densities = []
    for count in (1, 3):
        with patch.dict(os.environ, OMP_NUM_THREADS=str(count)):
            densities.append(fast.run_scf(job, MEMORY).density_matrix)
    assert densities[0] == pytest.approx(densities[1], abs=2e-4)


def test_descent_finishes_a_closed_shell_that_diis_has_not(monkeypatch):
    monkeypatch.setattr(fast, "_CYCLES", 4)
    job = job_of(FORMATE, charge=-1)
    wavefunction, steps = run_with_steps(job)
    assert "descent" in steps
    assert_agrees(wavefunction, exact(job))


def test_stalled_gradient_is_finished_in_double_precision(monkeypatch):
    monkeypatch.setattr(fast, "GRADIENT", 2e-8)
    job = job_of(WATER)
    wavefunction, steps = run_with_steps(job)
    assert "descent" not in steps
    assert_agrees(wavefunction, exact(job))


def test_no_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr(fast, "_CYCLES", 0)
    with pytest.raises(ChargeFitError, match=r"hf/6-31g\* did not converge.*Check the geometry"):
        fast.run_scf(job_of(FORMATE, charge=-1), MEMORY)


def test_integrals_past_the_budget_go_to_disk(monkeypatch):
    job = job_of(WATER, dielectric=78.4)
    in_memory = fast.run_scf(job, MEMORY)
    blocks, on_disk = [], storage._on_disk
    monkeypatch.setattr(storage, "_on_disk", lambda *shape: blocks.append(on_disk(*shape)) or blocks[-1])
    spilt = fast.run_scf(job, working_memory(job.molecule()) + Cavity(job.molecule()).memory)
    assert blocks
    assert all(isinstance(block.base, mmap.mmap) for block in blocks)
    assert spilt.density_matrix == pytest.approx(in_memory.density_matrix, abs=1e-5)


def test_full_disk_is_an_error(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    job = job_of(WATER)
    with pytest.raises(ChargeFitError, match="TMPDIR"):
        fast.run_scf(job, working_memory(job.molecule()))


def test_a_solvents_surface_counts_against_the_budget():
    job = job_of(WATER, dielectric=78.4)
    with pytest.raises(ChargeFitError, match=r"for the solvent.*max_memory"):
        fast.run_scf(job, working_memory(job.molecule()))


@pytest.mark.parametrize("name", ["hydrochlorothiazide", "hexadecaheptaenal"])
def test_a_molecule_that_is_large_enough_for_the_short_cuts_is_within_the_bound(name):
    """The reference is from PySCF's exact integrals. Sulfur's d functions and a long chain are hard cases."""
    charges = fit_charges(drugs([name], ("drugs", "chains"))[name], conformers="input").charges
    assert charges == pytest.approx(load("exact")[name], abs=1e-3)


@pytest.mark.slow
def test_a_buried_metal_is_within_the_bound():
    """The reference is from PySCF's exact integrals. A molecule this large has many regions."""
    charges = fit_charges(drugs(files=["shells"])["zinc-finger"], conformers="input", max_memory=3).charges
    assert charges == pytest.approx(load("shells")["zinc-finger"]["exact"], abs=1e-3)


def test_regions_depend_on_neither_the_axes_nor_the_order_of_the_atoms():
    mol = pyscf_molecule(drugs(files=["ligands"])["imatinib"])
    order = np.random.default_rng(0).permutation(mol.natm)
    turned = Rotation.from_rotvec([0.3, 1.1, -2.0]).apply(mol.atom_coords())
    other = gto.M(atom=[(mol.atom_symbol(i), turned[i]) for i in order], unit="Bohr")
    first, second = (regions(each, np.eye(mol.natm, dtype=bool)) for each in (mol, other))
    assert len(first.near) > 1
    assert np.array_equal(first.of_atoms[order], second.of_atoms)
    assert np.array_equal(first.near[:, order], second.near)


def test_too_small_a_budget_is_refused():
    with pytest.raises(ChargeFitError, match="max_memory"):
        check_memory(job_of(WATER).molecule(), 1e8)
