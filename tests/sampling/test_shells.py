"""The spheres that the smooth shells are made of."""

import numpy as np
import pytest
from scipy.integrate import lebedev_rule

from openff_chargefit.sampling.shells import sphere_rule

ORDERS = {110: 17, 194: 23, 302: 29, 434: 35, 590: 41, 974: 53, 1454: 65, 2354: 83, 5810: 131}


@pytest.mark.parametrize(("count", "order"), ORDERS.items())
def test_the_stored_rules_are_scipys(count, order):
    directions, weights = lebedev_rule(order)
    for least in count - 1, count:
        own, shares = sphere_rule(least)
        assert own == pytest.approx(directions.T, abs=1e-14)
        assert shares == pytest.approx(weights / (4 * np.pi), abs=1e-14)


def test_the_largest_rule_serves_any_density():
    assert len(sphere_rule(10**6)[0]) == max(ORDERS)
