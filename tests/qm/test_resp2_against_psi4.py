"""RESP2's two wavefunctions against stored ones from Psi4, and against its authors' charges."""

from validation.resp2 import against_psi4, published, with_the_authors_fit


def test_both_phases_give_psi4s_charges():
    """The gas phase is held to the fast SCF's bound. The programs tile a cavity differently."""
    differences = against_psi4("water")
    assert differences["gas"] < 1e-3
    assert differences["our_radii"] < 3e-3


def test_the_authors_fit_gives_their_gas_phase_charges():
    assert with_the_authors_fit(published()["acetonitrile"], "gas") < 1e-3
