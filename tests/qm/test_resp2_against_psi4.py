"""RESP2's two wavefunctions against stored ones from Psi4."""

from validation.resp2 import against_psi4


def test_both_phases_give_psi4s_charges():
    """The gas phase is held to the fast SCF's bound. The programs tile a cavity differently."""
    differences = against_psi4("water")
    assert differences["gas"] < 1e-3
    assert differences["our_radii"] < 3e-3
