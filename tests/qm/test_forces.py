"""Our nuclear gradient and optimised geometries against PySCF's gradient."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft, scf
from rdkit import Chem
from scipy.spatial.distance import pdist

from benchmarks.drugs import drugs, pyscf_molecule
from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import BOHR
from openff_chargefit.geometry.landscapes import QmLandscape
from openff_chargefit.qm.engine.auxiliary import AUXILIARY_BASIS
from openff_chargefit.qm.engine.fields import FastFields
from openff_chargefit.qm.engine.gradient import gradient
from openff_chargefit.qm.forces import QmSurface
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.qm.solvent import solvated

BENT = np.array([(0, 0, 0.12), (0, 0.8, -0.47), (0.1, -0.72, -0.48)]) / BOHR


def job_of(element, level, dielectric=None):
    return ScfJob((element, 1, 1), BENT, 0, 1 + element % 2, parse_level(level), dielectric)


def optimise_qm(job, budget):
    molecule = Chem.AddHs(Chem.MolFromSmiles({8: "O", 7: "[NH2]"}[job.numbers[0]]))
    landscape = QmLandscape(molecule, job.multiplicity, False, job.level, budget)
    return landscape.stationary(BOHR * job.coordinates) / BOHR


def pyscf_gradient(job):
    mol = job.molecule()
    field = scf.HF(mol) if job.level.method == "hf" else dft.KS(mol, xc=job.level.method)
    with native_threads(1):
        field = solvated(field.density_fit(AUXILIARY_BASIS), job.dielectric).run(conv_tol=1e-10, chkfile=None)
        return field.nuc_grad_method().kernel()


@pytest.mark.parametrize(
    "job",
    [
        pytest.param(job_of(8, "hf/6-31g*", 78.4), id="in water"),
        pytest.param(job_of(7, "hf/cc-pvdz"), id="spherical doublet"),
        pytest.param(job_of(8, "b3lyp/6-31g*"), id="hybrid"),
        pytest.param(job_of(7, "tpssh/def2-svp"), id="open-shell meta-hybrid"),
        pytest.param(job_of(8, "wb97x/6-31g"), id="range-separated"),
        pytest.param(job_of(8, "hf/cc-pvtz"), id="f functions"),
        pytest.param(
            ScfJob((53, 1), 1.7 * BENT[:2], 0, 1, parse_level("hf/def2-svp"), None), id="core potential"
        ),
        pytest.param(ScfJob((1, 1), BENT[:2], 1, 2, parse_level("hf/6-31g*"), None), id="one electron"),
        pytest.param(
            ScfJob((8, 1, 1) * 2, np.vstack([BENT, BENT + 5]), 0, 1, parse_level("hf/6-31g*"), None),
            id="pairs that are left out",
        ),
    ],
)
def test_gradient_is_pyscfs(job):
    with closing(FastFields(job.molecule(), job.level, 4e9, bool(job.dielectric))) as fields:
        found = gradient(fields, fields.solve(job.dielectric, 3e-5, 50))
    assert found == pytest.approx(pyscf_gradient(job), abs=3e-5)


@pytest.mark.parametrize(("element", "budget"), [(8, 4e9), (7, 4e9), (8, 3.5e8)])
def test_optimised_geometry_has_no_force_by_pyscf(element, budget):
    """The smaller budget has no room for our gradient. The bound is geomeTRIC's."""
    job = job_of(element, "hf/6-31g")
    assert np.abs(pyscf_gradient(replace(job, coordinates=optimise_qm(job, budget)))).max() < 4.5e-4


def test_moving_the_whole_molecule_changes_no_force():
    """Any change is rounding. The bound is what a 50 cm⁻¹ motion of a hydrogen atom gives over one probe."""
    mol = pyscf_molecule(drugs(["paracetamol"])["paracetamol"])
    job = ScfJob(tuple(mol.atom_charges().tolist()), mol.atom_coords(), 0, 1, parse_level("hf/6-31g*"), None)
    here, there = (QmSurface(job, 4e9)(job.coordinates + shift)[1] for shift in (0, 0.3))
    assert there == pytest.approx(here, abs=1e-6)


def test_the_optimiser_is_given_no_net_force_or_torque():
    """The grid of a functional leaves some, and the molecule would drift along them."""
    job = job_of(8, "b3lyp/6-31g*")
    slope = QmSurface(job, 4e9)(job.coordinates)[1]
    assert slope.sum(axis=0) == pytest.approx(0, abs=1e-12)
    assert np.cross(job.coordinates, slope).sum(axis=0) == pytest.approx(0, abs=1e-12)
    assert slope == pytest.approx(pyscf_gradient(job), abs=3e-5)


def test_the_optimiser_does_without_the_rough_hessian(monkeypatch):
    job = job_of(8, "hf/6-31g")
    usual = optimise_qm(job, 4e9)
    monkeypatch.setattr("openff_chargefit.qm.xtb.LAST_ELEMENT", 7)
    assert pdist(optimise_qm(job, 4e9)) == pytest.approx(pdist(usual), abs=2e-3)
