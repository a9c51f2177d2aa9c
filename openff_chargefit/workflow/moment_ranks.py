"""CHELMO's choice of rank: the published one where it gives sound charges, else a higher one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.fitting.space import Space
from openff_chargefit.sampling.moments import HIGHEST_RANK
from openff_chargefit.workflow import quality
from openff_chargefit.workflow.equations import Equations, MomentRows
from openff_chargefit.workflow.rules import Rules

Components = Sequence[tuple[Equations, ...]]
"""For each molecule of a fit, the equations of its components."""


def with_enough_moments(
    rules: Rules, space: Space, components: Components, solve: Callable[[Components], Array]
) -> tuple[Components, Array]:
    """The equations at the ranks that they need, and their solution, as (coefficients, phases).

    A rank goes up by two, since every odd moment of a molecule with a centre of symmetry is zero.
    """
    solution = solve(components)
    plans = [member.plan for member in rules.members]
    if not plans[0].fitting.sampling.fitted_rank:
        return components, solution
    current = [list(own) for own in components]
    raised: dict[tuple[int, int], MomentRows] = {}
    moved = np.full(len(solution), np.inf)
    while True:
        changed = False
        for index, plan in enumerate(plans):
            mixed = solution @ plan.request.theory.shares
            for part, own in enumerate(current[index]):
                assert own.rank
                if (index, part) in raised:
                    # Where the moments leave charges open, a step can move none and decide nothing.
                    done = moved[own.columns].max() < quality.SETTLED and quality.is_determined(own, space)
                else:
                    done = quality.moments_suffice(own, mixed, space, rules.labels)
                if done or own.rank == HIGHEST_RANK:
                    continue
                if (index, part) not in raised:
                    raised[index, part] = MomentRows.of(plan, own, HIGHEST_RANK)
                current[index][part] = raised[index, part].up_to(min(own.rank + 2, HIGHEST_RANK))
                changed = True
        if not changed:
            break
        previous, solution = solution, solve([tuple(own) for own in current])
        moved = np.abs(solution - previous).max(axis=1)
    for index, part in raised:
        own = current[index][part]
        current[index][part] = replace(own, last_move=float(moved[own.columns].max()))
    return [tuple(own) for own in current], solution
