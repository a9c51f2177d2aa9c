"""A charge that no chemist would believe is refused, unless the user set it."""

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import cubegen

from openff_chargefit import ChargeFitWarning, FixedCharge, GroupSum, InputError, fit_charges, fit_together
from openff_chargefit.qm.imported import from_pyscf

QUICK = {"level": "hf/sto-3g"}
pytestmark = pytest.mark.shared_cache


@pytest.mark.parametrize("method", ["resp", "mk"])
def test_constraints_that_force_one_are_refused(method):
    with pytest.raises(InputError, match=r"over-constrained: it gives atom \d \([CHO]\) a charge of"):
        fit_charges("CO", method, constraints=[FixedCharge("O", 1.5)], **QUICK)


def test_so_they_are_in_a_joint_fit():
    with pytest.raises(InputError, match="over-constrained"):
        fit_together(["CO", "CCO"], constraints=[GroupSum("O[#1]", 3.0)], **QUICK)


def test_one_that_the_user_set_stands():
    with pytest.warns(ChargeFitWarning, match="The constraints give atom 1"):
        result = fit_charges("O=C=O", constraints=[FixedCharge("C", 1.7)], **QUICK)
    assert result.charges == pytest.approx([-0.85, 1.7, -0.85])


def test_a_cube_that_misses_much_of_the_points_is_refused(tmp_path):
    field = scf.RHF(gto.M(atom="O 0 0 0; H 0.96 0 0; H -0.24 0.93 0", basis="sto-3g", verbose=0)).run()

    def fitted(margin):
        cube, path = cubegen.Cube(field.mol, resolution=0.55, margin=margin), tmp_path / "water.cube"
        values = from_pyscf(field).potential(cube.get_coords() + 1e-6).reshape(cube.nx, cube.ny, cube.nz)
        cube.write(values, str(path), comment="Molecular electrostatic potential in real space")
        return fit_charges("O", esp=path).charges

    with pytest.raises(InputError, match=r"cube covers only .*[56] bohr"):
        fitted(3.0)
    assert np.allclose(fitted(6.0), fit_charges("O", esp=field).charges, atol=0.01)
