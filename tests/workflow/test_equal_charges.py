"""`EqualCharges` ties atoms of one element only."""

import pytest

from openff_chargefit import EqualCharges, InputError, fit_charges, fit_together


@pytest.mark.usefixtures("no_long_work")
@pytest.mark.parametrize("atoms", ["[O:1][#1:2]", "O[#1]", "[C,O]", {0: [0], 1: [2]}, {0: "O", 1: "[#1]O"}])
def test_different_elements_are_refused(atoms):
    with pytest.raises(InputError, match=r"different elements: .*EqualCharges\('\[O:1\]\[#1\]'\)"):
        fit_together(["CO", "CCO"], constraints=[EqualCharges(atoms)])


@pytest.mark.usefixtures("no_long_work")
def test_they_are_refused_in_one_molecule_too():
    with pytest.raises(InputError, match="different elements: F, Cl"):
        fit_charges("FCCl", constraints=[EqualCharges([0, 2])])


@pytest.mark.shared_cache
def test_the_advice_ties_the_hydroxyl_groups():
    advice = [EqualCharges("[O:1][#1]"), EqualCharges("O[#1:1]")]
    methanol, ethanol = (
        r.charges for r in fit_together(["CO", "CCO"], constraints=advice, level="hf/sto-3g")
    )
    assert methanol[1] == ethanol[2] < -0.3
    assert methanol[-1] == ethanol[-1] > 0.2
