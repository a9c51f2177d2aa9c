"""Moments past PySCF's rank 4, and CHELMO on them."""

import numpy as np
import pytest
from pyscf import dft, gto, scf
from support import embedded, geometry

from openff_chargefit import ChargeResult, InputError, fit_charges, fit_together
from openff_chargefit.core.harmonics import solid_harmonics
from openff_chargefit.parts import Method, Moments
from openff_chargefit.qm.imported import from_pyscf
from openff_chargefit.sampling.moments import HIGHEST_RANK, ranks_of_moments


@pytest.mark.parametrize(("basis", "cart"), [("6-31g*", True), ("cc-pvtz", False)])
def test_high_moments_agree_with_quadrature(basis, cart):
    mol = gto.M(atom="O 0 0.1 0.2; H 0.9 0 0.5; H -0.3 1 0", basis=basis, cart=cart, verbose=0)
    wavefunction, origin = from_pyscf(scf.RHF(mol).run()), np.array([1.0, -2.0, 0.5])
    grids = dft.Grids(mol).set(level=3, prune=None).build()
    near = np.linalg.norm(grids.coords, axis=1) < 12
    points, electrons = (
        grids.coords[near],
        (grids.weights * wavefunction.electron_density(grids.coords))[near],
    )
    expected = solid_harmonics(mol.atom_coords() - origin, 7) @ mol.atom_charges()
    expected -= solid_harmonics(points - origin, 7) @ electrons
    ours, scale = wavefunction.moments(origin, HIGHEST_RANK), 5.0 ** ranks_of_moments(7)
    assert ours[:64] / scale == pytest.approx(expected / scale, abs=1e-5)
    assert ours[:25] == pytest.approx(wavefunction.moments(origin, 4), abs=1e-5)
    # All ranks together give the potential outside, as Σ M·R(r)/r^(2n + 1).
    arm = np.array([[9.0, 5.0, -4.0]])
    powers = np.linalg.norm(arm) ** (2 * ranks_of_moments(HIGHEST_RANK) + 1)
    series = ours @ (solid_harmonics(arm, HIGHEST_RANK)[:, 0] / powers)
    assert series == pytest.approx(wavefunction.potential(origin + arm)[0], abs=1e-9)


SMALL = {"conformers": "input", "level": "hf/sto-3g"}


def at_rank(rank):
    return Method("fixed", Moments(rank), exact_moments="auto-dipole")


@pytest.mark.slow
@pytest.mark.shared_cache
@pytest.mark.parametrize(
    ("smiles", "options"),
    [
        pytest.param("c1ccc2[nH]ccc2c1", {}, id="absurd at rank 4"),
        pytest.param("Cc1ccccc1", {}, id="poor at rank 4"),
        pytest.param("CC(C)C(C)CO", {"symmetrize": False}, id="21 independent atoms"),
        pytest.param("C#CC#CF", {}, id="linear"),
        pytest.param("CCCCCCCC", {"symmetrize": False}, id="more atoms than moments"),
    ],
)
def test_chelmo_raises_the_rank_until_the_charges_settle(smiles, options, tmp_path):
    molecule = embedded(smiles)
    result = fit_charges(molecule, "chelmo", **SMALL, **options)
    (rank,) = result.provenance["fit"]["moment_ranks"]
    assert 4 < rank < HIGHEST_RANK
    same, limit = (fit_charges(molecule, at_rank(own), **SMALL, **options) for own in (rank, HIGHEST_RANK))
    assert result.charges == pytest.approx(same.charges, abs=1e-8)
    assert result.charges == pytest.approx(limit.charges, abs=0.01)
    assert np.abs(result.charges).max() < 1.5
    result.write(tmp_path / "stored.json")
    assert ChargeResult.load(tmp_path / "stored.json") == result


@pytest.mark.slow
@pytest.mark.shared_cache
def test_only_the_molecule_that_needs_it_gets_a_higher_rank():
    small, linear = fit_together([geometry("methanol"), embedded("C#CC#CF")], "chelmo", **SMALL)
    assert small.provenance["fit"]["moment_ranks"] == [4] < linear.provenance["fit"]["moment_ranks"]
    assert small.charges == pytest.approx(
        fit_charges(geometry("methanol"), "chelmo", **SMALL).charges, abs=1e-8
    )


@pytest.mark.slow
def test_what_the_highest_rank_leaves_open_is_refused(monkeypatch):
    molecule = embedded("C#CC#CC#N")
    monkeypatch.setattr("openff_chargefit.workflow.moment_ranks.HIGHEST_RANK", 4)
    with pytest.raises(InputError, match=r"moments cannot determine .*chelp-bow"):
        fit_charges(molecule, "chelmo", **SMALL)
    monkeypatch.setattr("openff_chargefit.workflow.moment_ranks.HIGHEST_RANK", 8)
    with pytest.raises(InputError, match=r"not settled.*chelp-bow"):
        fit_charges(molecule, "chelmo", **SMALL)


@pytest.mark.slow
def test_charges_that_stay_poor_are_refused():
    with pytest.raises(InputError, match=r"Even higher moments determine atom .*chelp-bow"):
        fit_charges("CCCC(CCC)C(=O)[O-]", "chelmo", level="hf/sto-3g")
