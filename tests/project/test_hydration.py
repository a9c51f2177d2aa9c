"""The pieces of the estimate of hydration free energies, against identities."""

import itertools

import numpy as np
import pytest

from validation.hydration.estimate import estimated_change
from validation.hydration.potentials import COULOMB, STORED, ewald_potential
from validation.hydration.simulation import TEMPERATURE


def test_the_ewald_sum_gives_the_madelung_constant_of_rock_salt():
    cells = np.array(list(itertools.product(range(4), repeat=3)))
    step = np.array([[1e-5, 0, 0]])
    potential = ewald_potential(step, cells * 0.5, (-1.0) ** cells.sum(axis=1), 2.0) / COULOMB
    assert (potential - 1e5) * 0.5 == pytest.approx(-1.747565, abs=1e-4)


def test_the_estimate_is_zwanzigs_formula_for_a_normal_potential():
    random, kt = np.random.default_rng(0), 0.0019872043 * TEMPERATURE
    mean, covariance = np.array([10.0, -5.0, 2.0]), np.array([[40.0, 20, 5], [20, 50, 10], [5, 10, 30]])
    change = np.array([0.05, -0.08, 0.03])
    work = random.multivariate_normal(mean, covariance, 400_000) @ change
    found = estimated_change(np.vstack([mean, covariance]), change)
    assert found == pytest.approx(-kt * np.log(np.exp(-work / kt).mean()), abs=5e-3)


def test_the_stored_moments_are_a_mean_and_a_covariance_of_each_molecule():
    with np.load(STORED) as stored:
        assert len(stored) >= 120
        assert all(np.linalg.eigvalsh(own[1:].astype(float)).min() > 0 for own in stored.values())
