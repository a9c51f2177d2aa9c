"""The tutorial on a polymer runs, and its system holds the fitted charges."""

import pytest
from openff_support import system_charges
from tutorials import Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def test_chains_of_two_lengths_get_the_repeat_units_charges(tmp_path):
    names = Tutorial("tutorial-polymer.md", tmp_path).run(
        "Fit the repeat unit", "Charge chains of any length"
    )
    charges = system_charges(names["system"])
    assert charges[45:48] == pytest.approx(names["unit"].charges[:3], abs=1e-9)
    assert (charges[:212].sum(), charges[212:].sum()) == pytest.approx((0, 0), abs=1e-9)
