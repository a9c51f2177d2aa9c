"""RESP2's two wavefunctions against stored ones from Psi4, and against its authors' charges."""

import pytest

from validation.resp2 import against_psi4, differences, published, retiled


def test_both_phases_give_psi4s_charges():
    """The gas phase is held to the fast SCF's bound. The programs tile a cavity differently."""
    differences = against_psi4("water")
    assert differences["gas"] < 1e-3
    assert differences["our_radii"] < 3e-3


@pytest.mark.shared_cache
def test_the_gas_phase_is_the_authors():
    assert differences(published()["acetonitrile"], ["gas"])[0] < 0.003


@pytest.mark.shared_cache
def test_the_authors_acetonitrile_in_water_comes_from_faulty_tiles():
    published_against_authors, _, ours_against_smaller = retiled("acetonitrile")
    assert published_against_authors < 0.003
    assert ours_against_smaller < 0.03
