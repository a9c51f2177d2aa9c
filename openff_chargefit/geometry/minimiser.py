"""The way down to the nearest stationary point, by BFGS in internal coordinates. Atomic units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.geometry.chart import Chart, Point
from openff_chargefit.qm.curvature import Surface

FORCE = 4.5e-4
"""Hartree/bohr: the largest component at convergence, as in Gaussian's and geomeTRIC's defaults."""

_LONGEST, _SHORTEST = 0.3, 1e-5
"""Bohr or radians. A longer step could pass over a barrier."""
_MEMORY = 30
_STIFF = 0.05
"""Hartree/bohr²: added to every curvature in the last step, which is not checked and so must be tiny."""


@dataclass(frozen=True)
class Goal:
    force: float = FORCE
    shift: float = np.inf
    """The most that the next step may move an atom, unless the forces are down to a thirtieth of `force`."""
    steps: int = 2000


def settle(surface: Surface, start: Array, chart_at: Callable[[Array], Chart], goal: Goal) -> Array | None:
    """`None` if the forces do not even fall to `FORCE`."""
    best, radius = Point(start, *surface(start)), _LONGEST
    chart, path = chart_at(start), [best]
    for _ in range(goal.steps):
        if not chart.serves(best.positions):
            chart = chart_at(best.positions)
        hessian = chart.hessian(best.positions, path[-_MEMORY:])
        step, length = chart.step(best, hessian, radius)
        force, shift = np.abs(best.gradient).max(), np.linalg.norm(step, axis=1).max()
        if force < goal.force / (1 if shift < goal.shift else 30) or radius < _SHORTEST:
            break
        positions = chart.moved(best.positions, step)
        try:
            path.append(Point(positions, *surface(positions)))
        except ConvergenceError:
            if (radius := length / 4) < 100 * _SHORTEST and force > FORCE:
                raise
            continue
        if path[-1].energy < best.energy + 1e-8:
            best, radius = path[-1], min(2 * radius, _LONGEST)
        else:
            radius = length / 2
    if np.abs(best.gradient).max() > FORCE:
        return None
    if shift < goal.shift < np.inf:
        return best.positions + step
    # Bonds that are 0.001 Å off can turn a methyl group's curvature negative. This step costs no gradient.
    last = np.linalg.solve(hessian + _STIFF * np.eye(start.size), best.gradient.ravel())
    return best.positions - last.reshape(-1, 3)
