"""The linked solver against the plain one, which solves the same problem as one dense matrix."""

from dataclasses import replace

import numpy as np
import pytest

from openff_chargefit import InputError
from openff_chargefit.fitting.linked import Linked, solve_linked
from openff_chargefit.fitting.restraints import Harmonic, Hyperbolic
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Problem, solve
from openff_chargefit.fitting.space import Rule
from openff_chargefit.fitting.stages import Stage

SIZE = 7
TWO_STAGES = (Stage(Hyperbolic(0.5), exempt="alkyl"), Stage(Hyperbolic(1.0), atoms="alkyl"))


def problem(stages, totals, ties=(), symmetry=()):
    """Molecules of seven atoms, of which the last four are refitted in a second stage."""
    count = SIZE * len(totals)
    rules = [Rule.sums("total", count, [range(SIZE * i, SIZE * (i + 1))], t) for i, t in enumerate(totals)]
    masks = {"all": np.ones(count, bool), "none": np.zeros(count, bool), "alkyl": np.arange(count) % SIZE > 2}
    masks["heavy"] = np.arange(count) % SIZE < 4
    rules.append(Rule.equal("ties", count, ties))
    return Problem(count, stages, rules, Rule.equal("symmetry", count, symmetry), masks)


def member(seed, own, shared):
    random = np.random.default_rng(seed)
    data = Rows(random.normal(size=(20, SIZE)), random.normal(size=(20, 2)))
    return Linked(own, data, np.zeros((SIZE, 2)), np.array([(atom, atom) for atom in shared]))


@pytest.mark.parametrize("stages", [(Stage(),), (Stage(Harmonic(2.0)),), TWO_STAGES])
@pytest.mark.parametrize("shared", [(0,), (0, 1, 3), (0, 3, 4, 5, 6)])
def test_it_gives_the_solution_of_the_dense_fit(stages, shared):
    totals = (0, 1, -1)
    members = [member(seed, problem(stages, [total]), shared) for seed, total in enumerate(totals)]
    whole = problem(stages, totals, [range(atom, 3 * SIZE, SIZE) for atom in shared])
    data = Rows.placed([own.data for own in members], np.arange(3 * SIZE).reshape(3, -1), 3 * SIZE)
    found = np.array(solve_linked(members))
    assert np.vstack(found) == pytest.approx(solve(whole, data), abs=1e-8)
    assert (found[:, shared] == found[0, shared]).all()


def test_a_copy_of_a_methyl_group_keeps_its_free_first_stage():
    own = member(0, problem(TWO_STAGES, [0], symmetry=[[4, 5, 6]]), range(SIZE))
    for solution in solve_linked([own, own]):
        assert solution == pytest.approx(solve(own.problem, own.data), abs=1e-8)


def test_two_copies_of_half_the_weight_count_as_one():
    first, second = (member(seed, problem(TWO_STAGES, [0]), (0, 3)) for seed in (0, 1))
    half = replace(second, weight=0.5)
    assert solve_linked([first, half, half])[0] == pytest.approx(solve_linked([first, second])[0], abs=1e-8)


def test_different_totals_cannot_share_every_charge():
    with pytest.raises(InputError, match="cannot all be met"):
        solve_linked([member(total, problem(TWO_STAGES, [total]), range(SIZE)) for total in (0, 1)])
