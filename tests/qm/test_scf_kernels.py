"""Our integrals and matrices against libcint's and PySCF's."""

import numpy as np
import pytest
from pyscf import df, dft, gto

from openff_chargefit.qm.engine.auxiliary import AUXILIARY_BASIS
from openff_chargefit.qm.engine.basis_values import BasisValues
from openff_chargefit.qm.engine.fock import FockBuilder
from openff_chargefit.qm.engine.functional import Functional
from openff_chargefit.qm.engine.storage import Storage
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, repulsion
from openff_chargefit.qm.wavefunction import Wavefunction

ATOMS = "O 0 0 0.1; H 0.1 0.7 -0.5; H 0 -0.8 -0.4; He 3.5 1 0"
BASES = [
    pytest.param("6-31g*", True, id="shared exponents"),
    pytest.param("cc-pvdz", False, id="general contraction"),
    pytest.param({"O": "cc-pvqz", "H": "sto-3g", "He": "sto-3g"}, False, id="spherical g"),
    pytest.param({"O": "cc-pvtz", "H": "sto-3g", "He": "sto-3g"}, True, id="cartesian f"),
]


def symmetric(count, seed=0):
    matrix = np.random.default_rng(seed).normal(size=(count, count)) / count
    return matrix + matrix.T


@pytest.mark.parametrize(("basis", "cartesian"), BASES)
def test_potential_is_libcints(basis, cartesian):
    mol = gto.M(atom=ATOMS, basis=basis, cart=cartesian)
    density = symmetric(mol.nao)
    points = np.random.default_rng(1).normal(size=(150, 3)) * np.geomspace(0.01, 20, 150)[:, None]
    nuclear = mol.atom_charges() @ (1 / np.linalg.norm(points - mol.atom_coords()[:, None], axis=2))
    expected = nuclear - np.einsum("pij,ij->p", mol.intor("int1e_grids", grids=points), density)
    # The terms are screened for points outside the atoms. Near a nucleus the error is small as a share.
    assert Wavefunction(mol, density).potential(points) == pytest.approx(expected, abs=2e-7, rel=2e-7)


@pytest.mark.parametrize(("basis", "cartesian"), BASES)
@pytest.mark.parametrize("momentum", [0, 1, 2, 5])
def test_three_centre_integrals_are_libcints(basis, cartesian, momentum):
    mol = gto.M(atom=ATOMS, basis=basis, cart=cartesian)
    other = gto.M(atom=ATOMS, basis=[[momentum, [0.7, 1.0]]], cart=cartesian)
    expected = df.incore.aux_e2(mol, other).reshape(mol.nao, mol.nao, other.natm, -1)
    if cartesian:
        expected = expected @ gto.cart2sph(momentum, normalized="sp")
    pairs, gaussians = Pairs(mol), Gaussians(momentum, other.atom_coords(), np.full(other.natm, 0.7))
    scale = gto.gto_norm(momentum, 0.7) * (np.pi / 0.7) ** 1.5 * (-0.5 / 0.7) ** momentum
    found = scale * np.concatenate([repulsion(pairs, batch, gaussians) for batch in pairs.batches])
    assert np.abs(found.mT - expected[pairs.first, pairs.second]).max() < 2e-6
    assert np.abs(expected[pairs.rows < 0]).max(initial=0) < 1e-4


def test_coulomb_and_exchange_of_any_symmetric_matrices_are_pyscfs():
    mol = gto.M(atom=ATOMS, basis="cc-pvdz")
    builder, reference = FockBuilder(mol, Pairs(mol, care=0.01), Storage(1e9)), df.DF(mol, AUXILIARY_BASIS)
    densities = np.array([symmetric(mol.nao, seed) for seed in (0, 1)])
    for scale in (1, 1.01):
        expected = np.array(reference.get_jk(scale * densities))
        assert np.array(builder.get_jk(mol, scale * densities)) == pytest.approx(expected, abs=1e-5)
        builder.sharpen()


@pytest.mark.parametrize(("basis", "cartesian"), BASES)
def test_basis_functions_and_their_derivatives_are_pyscfs(basis, cartesian):
    mol = gto.M(atom=ATOMS, basis=basis, cart=cartesian)
    points = np.random.default_rng(1).normal(size=(150, 3)) * np.geomspace(0.05, 8, 150)[:, None]
    expected = mol.eval_gto("GTOval_cart_deriv2", points).mT
    for order, count in enumerate((1, 4, 10)):
        active, values = BasisValues(mol).at(points, order, np.float64)
        assert np.allclose(values, expected[:count, active], rtol=1e-6, atol=1e-6)
        assert np.abs(np.delete(expected[0], active, axis=0)).max(initial=0) < 1e-6


@pytest.mark.parametrize("xc", ["svwn", "pbe", "pw6b95"])
@pytest.mark.parametrize("spin", [0, 2])
def test_functional_is_pyscfs(xc, spin):
    mol = gto.M(atom=ATOMS, basis="6-31g*", spin=spin)
    field, coarse = dft.KS(mol, xc=xc), Functional(mol, 0, np.float32)
    density = field.get_init_guess(key="1e")
    for functional in (coarse, Functional(mol, 1, np.float32, coarse)):
        arguments = mol, functional.grids.build(), xc, density
        _, energy, matrix = (field._numint.nr_uks if spin else field._numint.nr_rks)(*arguments)
        _, found_energy, found_matrix = functional(*arguments)
        # The finer grid answers only for the occupied orbitals.
        part = np.eye(mol.nao) if functional is coarse else density
        assert found_energy == pytest.approx(energy, abs=1e-5)
        assert found_matrix @ part == pytest.approx(matrix @ part, abs=1e-5)
