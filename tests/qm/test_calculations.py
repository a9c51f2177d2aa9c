"""A finished PySCF calculation as `esp` gives its own density, or is refused."""

import numpy as np
import pytest
from pyscf import adc, agf2, cc, ci, fci, gto, mcscf, mp, scf, tdscf
from pyscf.cc.qcisd import QCISD
from pyscf.mp.dfmp2_native import DFRMP2

from openff_chargefit import ConvergenceError, InputError, fit_charges
from openff_chargefit.qm.imported import from_pyscf


@pytest.fixture(scope="module")
def hf():
    return scf.RHF(gto.M(atom="F 0 0 0; H 0 0 0.917", basis="6-31g*", verbose=0)).run()


def with_roots(calculation, count=2):
    getattr(calculation, "fcisolver", calculation).nroots = count
    return calculation.run()


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda hf: hf, "SCF"),
        (mp.MP2, "MP2, unrelaxed"),
        (lambda hf: mp.MP2(hf.to_uhf(), frozen=1), "MP2, unrelaxed"),
        (lambda hf: mp.MP2(hf.density_fit().run()), "MP2, unrelaxed"),
        (DFRMP2, "MP2, unrelaxed"),
        (lambda hf: cc.CCSD(hf, frozen=1), "CCSD, unrelaxed"),
        (ci.CISD, "CISD, unrelaxed"),
        (lambda hf: ci.CISD(hf.to_uhf(), frozen=1), "CISD, unrelaxed"),
        (lambda hf: mcscf.CASCI(hf, 4, 6), "CASCI"),
        (lambda hf: mcscf.CASSCF(hf, 4, 6), "CASSCF"),
        (lambda hf: mcscf.CASSCF(hf, 4, 6).density_fit(), "CASSCF"),
    ],
)
def test_the_density_is_in_the_atomic_basis(hf, make, kind):
    """Correlation moves the occupations only a little from Hartree-Fock's."""
    found = from_pyscf(make(hf).run())
    assert found.density_kind == kind
    dual = hf.get_ovlp() @ hf.mo_coeff
    change = np.abs(dual.T @ found.density_matrix @ dual - np.diag(hf.mo_occ)).max()
    assert (change < 1e-4) if kind == "SCF" else (1e-4 < change < 0.1)


def test_cisd_charges_and_their_provenance(hf):
    cisd = ci.CISD(hf).run()
    result = fit_charges(None, esp=cisd, exact_moments="dipole")
    dipole = hf.dip_moment(dm=cisd.make_rdm1(ao_repr=True), verbose=0)
    assert result.dipole == pytest.approx(dipole, abs=1e-4)
    assert result.dipole != pytest.approx(hf.dip_moment(verbose=0), abs=0.01)
    assert result.provenance["quantum"][0]["density"] == "CISD, unrelaxed"


def test_a_chosen_state_is_taken(hf):
    both = with_roots(mcscf.CASCI(hf, 2, 2))
    chosen = from_pyscf(mcscf.CASCI(hf, 2, 2).state_specific_(1).run())
    assert chosen.density_matrix == pytest.approx(both.make_rdm1(ci=both.ci[1]), abs=1e-6)


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda hf: with_roots(mcscf.CASCI(hf, 2, 2)), InputError, "2 states"),
        (lambda hf: with_roots(ci.CISD(hf, frozen=3)), InputError, "2 states"),
        (lambda hf: mcscf.CASCI(hf, 2, 2).state_average_().run(), InputError, "2 states"),
        (ci.CISD, ConvergenceError, "not run"),
        (mp.MP2, ConvergenceError, "not run"),
        (DFRMP2, ConvergenceError, "not run"),
        (lambda hf: mcscf.CASCI(hf, 2, 2), ConvergenceError, "not run"),
        *(
            (make, InputError, "Pass a restricted")
            for make in (QCISD, adc.ADC, agf2.AGF2, fci.FCI, tdscf.TDA)
        ),
        (lambda hf: mp.MP2(hf.to_ghf()), InputError, "Pass a restricted"),
    ],
)
def test_any_other_is_refused(hf, make, error, cause):
    with pytest.raises(error, match=cause):
        fit_charges(None, esp=make(hf))
