"""A gas phase that cannot hold its electrons is refused where the basis lets them leave."""

import pytest
from pyscf import gto, scf

from openff_chargefit import InputError, fit_charges
from openff_chargefit.qm.binding import highest_level
from openff_chargefit.qm.imported import from_pyscf

PHOSPHATE, DIFFUSE = "[O-]P(=O)([O-])[O-]", "hf/6-31+g*"
pytestmark = pytest.mark.shared_cache


def test_the_highest_level_is_that_of_hartree_fock():
    field = scf.RHF(gto.M(atom="O 0 0 0; O 0 0 1.6", basis="6-31+g", charge=-2, verbose=0)).run()
    assert highest_level(from_pyscf(field)) == pytest.approx(field.mo_energy[8], abs=1e-3)


def test_resp2_names_delta_and_that_serves():
    with pytest.raises(InputError, match=r"unbound.*delta=1"):
        fit_charges(PHOSPHATE, "resp2", level=DIFFUSE)
    result = fit_charges(PHOSPHATE, "resp2", level=DIFFUSE, delta=1)
    assert all(job["dielectric"] for job in result.provenance["quantum"])
    assert 1 < result.charges[1] < 2


@pytest.mark.parametrize(("smiles", "method"), [(PHOSPHATE, "mk"), ("[O-]S(=O)[O-]", "resp")])
def test_any_method_with_a_diffuse_basis_is_refused(smiles, method):
    with pytest.raises(InputError, match=r"unbound.*solvent='water'"):
        fit_charges(smiles, method, level=DIFFUSE)


@pytest.mark.parametrize(
    ("smiles", "level", "total"),
    [
        (PHOSPHATE, "hf/6-31g*", -3),
        ("[O-]S(=O)(=O)[O-]", DIFFUSE, -2),
        ("[OH-]", "b3lyp/6-31+g*", -1),
        ("[O][O-]", DIFFUSE, -1),
        ("[S-2]", DIFFUSE, -2),
    ],
)
def test_ordinary_anions_are_fitted(smiles, level, total):
    assert fit_charges(smiles, level=level).charges.sum() == pytest.approx(total)
