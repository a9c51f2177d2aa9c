"""The solver's identities, on random problems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from openff_chargefit import ChargeFitError
from openff_chargefit.fitting.conditioning import conditioning
from openff_chargefit.fitting.restraints import Harmonic, Hyperbolic
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Problem, solve
from openff_chargefit.fitting.space import Rule, allowed_space
from openff_chargefit.fitting.stages import Stage

seeds, sizes, totals = st.integers(0, 2**32 - 1), st.integers(4, 14), st.integers(-2, 2)
strengths = st.floats(1e-5, 1e-1)


def system(seed, count):
    """A design matrix like a molecule's, and a potential that no charges reproduce."""
    random = np.random.default_rng(seed)
    directions = random.normal(size=(40 * count, 3))
    points = directions / np.linalg.norm(directions, axis=1)[:, None] * random.uniform(6, 9, (40 * count, 1))
    matrix = 1 / np.linalg.norm(points[:, None] - random.uniform(-3, 3, (count, 3)), axis=2)
    return matrix, matrix @ random.normal(scale=0.4, size=count) + random.normal(scale=1e-3, size=len(points))


def fitted(matrix, values, total, stages=None, rules=(), ties=(), alkyl=(), mulliken=None):
    count = matrix.shape[1]
    selections = {"all": np.ones(count, bool), "none": np.zeros(count, bool), "heavy": np.ones(count, bool)}
    selections["methyl-methylene"] = np.isin(np.arange(count), alkyl)
    rules = [Rule.sums("total", count, [range(count)], total), *rules]
    problem = Problem(count, stages or [Stage()], rules, Rule.equal("symmetry", count, ties), selections)
    return solve(problem, Rows.from_rows([(matrix, values[:, None])]), mulliken)[:, 0]


def lagrange(normal, wanted, rows, values):
    bordered = np.block([[normal, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    return np.linalg.solve(bordered, np.append(wanted, values))[: len(normal)]


@given(seeds, sizes)
def test_charges_that_made_the_potential_come_back(seed, count):
    matrix, _ = system(seed, count)
    charges = np.random.default_rng(seed).normal(size=count)
    assert fitted(matrix, matrix @ charges, charges.sum()) == pytest.approx(charges, abs=1e-8)


@given(seeds, sizes, totals)
def test_elimination_equals_lagrange_multipliers(seed, count, total):
    matrix, values = system(seed, count)
    group = Rule.sums("group", count, [[0, 1]], 0.3)
    rows = np.vstack([np.ones(count), group.rows, np.eye(count)[1] - np.eye(count)[2]])
    expected = lagrange(matrix.T @ matrix, matrix.T @ values, rows, [total, 0.3, 0])
    charges = fitted(matrix, values, total, rules=[group], ties=[[1, 2]])
    assert charges == pytest.approx(expected, abs=1e-6)
    assert charges[1] == charges[2]


@given(seeds, sizes, totals, strengths)
def test_hyperbolic_fit_solves_baylys_normal_equations(seed, count, total, strength):
    matrix, values = system(seed, count)
    charges = fitted(matrix, values, total, [Stage(Hyperbolic(strength))])
    normal = matrix.T @ matrix + np.diag(strength / np.hypot(charges, 0.1))
    assert charges == pytest.approx(lagrange(normal, matrix.T @ values, np.ones((1, count)), total), abs=1e-7)


@given(seeds, sizes, strengths)
def test_harmonic_fit_is_ridge_regression_towards_its_target(seed, count, strength):
    matrix, values = system(seed, count)
    target = np.linspace(-0.3, 0.3, count)
    charges = fitted(
        matrix, values, 0, [Stage(Harmonic(strength, target="mulliken"))], mulliken=target[:, None]
    )
    normal, wanted = matrix.T @ matrix + strength * np.eye(count), matrix.T @ values + strength * target
    assert charges == pytest.approx(lagrange(normal, wanted, np.ones((1, count)), 0), abs=1e-7)


@given(seeds, sizes, totals)
@pytest.mark.slow
def test_order_of_atoms_and_points_does_not_matter(seed, count, total):
    matrix, values = system(seed, count)
    atoms, points = (np.random.default_rng(seed).permutation(size) for size in matrix.shape[::-1])
    stages = [Stage(Hyperbolic(0.001))]
    shuffled = fitted(matrix[points][:, atoms], values[points], total, stages)
    assert shuffled == pytest.approx(fitted(matrix, values, total, stages)[atoms], abs=1e-7)


@given(seeds, sizes, st.integers(1, 200))
@pytest.mark.slow
def test_streamed_rows_keep_every_residual(seed, count, step):
    matrix, values = system(seed, count)
    block = Rows.from_rows(
        (matrix[i : i + step], values[i : i + step, None]) for i in range(0, len(values), step)
    )
    trial = np.random.default_rng(seed).normal(size=count)
    assert np.linalg.norm(block.matrix @ trial - block.targets[:, 0]) == pytest.approx(
        np.linalg.norm(matrix @ trial - values)
    )


@given(seeds, sizes, totals)
def test_redundant_constraints_change_nothing(seed, count, total):
    matrix, values = system(seed, count)
    some, rest = (
        Rule.sums("some", count, [[0, 1]], 0.2),
        Rule.sums("rest", count, [range(2, count)], total - 0.2),
    )
    once = fitted(matrix, values, total, rules=[some])
    assert fitted(matrix, values, total, rules=[some, rest, some]) == pytest.approx(once, abs=1e-8)


@given(seeds, sizes, totals)
def test_second_stage_moves_only_its_own_atoms(seed, count, total):
    matrix, values = system(seed, count)
    first = Stage(Hyperbolic(0.0005), exempt="methyl-methylene")
    second = Stage(Hyperbolic(0.001), atoms="methyl-methylene")
    one, two = (
        fitted(matrix, values, total, s, ties=[[1, 2]], alkyl=[0, 1, 2]) for s in ([first], [first, second])
    )
    assert two[3:] == pytest.approx(one[3:], abs=1e-12)
    assert two[1] == two[2]
    assert two.sum() == pytest.approx(total, abs=1e-10)


@given(seeds, st.integers(6, 14))
def test_a_constraint_across_both_stages_holds_in_the_end(seed, count):
    matrix, values = system(seed, count)
    stages = [Stage(Hyperbolic(0.0005), exempt="methyl-methylene"), Stage(atoms="methyl-methylene")]
    rules = [Rule.sums("across", count, [[1, 4]], 0.25), Rule.sums("fixed", count, [[0]], -0.1)]
    charges = fitted(matrix, values, 0, stages, rules, ties=[[1, 2]], alkyl=[0, 1, 2])
    assert (charges[1] + charges[4], charges.sum()) == pytest.approx((0.25, 0), abs=1e-9)
    assert (charges[0], charges[1]) == (-0.1, charges[2])


@given(seeds, sizes)
def test_averaging_is_the_mean_of_the_free_fit(seed, count):
    matrix, values = system(seed, count)
    free, averaged = (
        fitted(matrix, values, 0, [Stage(symmetry=s)], ties=[[0, 1]]) for s in ("free", "averaged")
    )
    assert averaged == pytest.approx([free[:2].mean()] * 2 + list(free[2:]), abs=1e-10)


@given(seeds, sizes)
def test_moving_a_charge_by_its_slack_costs_one_percent(seed, count):
    matrix, values = system(seed, count)
    best = fitted(matrix, values, 0)
    error = np.linalg.norm(matrix @ best - values)
    directions = null_space(np.ones((1, count)))
    condition, slack = conditioning(matrix, directions, error**2)
    moved = fitted(matrix, values, 0, rules=[Rule.sums("moved", count, [[0]], best[0] + slack[0])])
    assert np.linalg.norm(matrix @ moved - values) / error == pytest.approx(1.01)
    assert condition == pytest.approx(np.linalg.cond(matrix @ directions))


def test_a_contradiction_names_only_its_own_rules():
    rules = [
        Rule.sums("innocent", 5, [[4]], 0.5),
        Rule.sums("first", 5, [[0]], 0.1),
        Rule.equal("tie", 5, [[0, 1]]),
        Rule.sums("second", 5, [[1]], 0.2),
    ]
    with pytest.raises(ChargeFitError, match=r"other: first; tie; second\."):
        allowed_space(5, rules)
