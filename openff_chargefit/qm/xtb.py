"""Geometry optimisation with GFN2-xTB, through tblite."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tblite.interface import Calculator

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError
from openff_chargefit.qm.curvature import Surface

GRADIENT = 4.5e-4
"""Hartree/bohr: the largest component at convergence, as in Gaussian's and geomeTRIC's defaults."""
LAST_ELEMENT = 86

_STEPS = 2000
_TIGHT = 3e-5
"""Hartree/bohr. At the usual tolerance, a methyl group would stay wherever it was pushed."""
_LONGEST = 0.4
"""Bohr: of a step."""
_MEMORY = 12
_SOFTEST = 4e-3
"""Hartree/bohr²: the least curvature that is assumed of any motion."""
_STIFF = 0.05
"""Hartree/bohr²: added to every curvature in the last step, which is not checked and so must be tiny."""


def xtb_surface(
    numbers: Sequence[int],
    start: Array,
    charge: int,
    multiplicity: int,
    *,
    water: bool,
    accuracy: float = 1.0,
) -> Surface:
    """`accuracy` scales the thresholds of the self-consistent charges: smaller is tighter."""
    if max(numbers) > LAST_ELEMENT:
        raise InputError("GFN2-xTB has no elements past radon. Give coordinates, with optimize=None.")
    calculator = Calculator(
        "GFN2-xTB", np.array(numbers), start, charge, multiplicity - 1, logger=lambda _: None
    )
    calculator.set("verbosity", 0)
    calculator.set("accuracy", accuracy)
    if water:
        calculator.add("alpb-solvation", "water")
    state = None

    def surface(positions: Array) -> tuple[float, Array]:
        nonlocal state
        try:
            calculator.update(positions)
            # Each step starts from the last one's charges.
            state = calculator.singlepoint(state)
        except (RuntimeError, ValueError) as error:
            state = None
            raise _failure(str(error)) from None
        return float(state.get("energy")), state.get("gradient")

    return surface


def settle_xtb(
    surface: Surface, start: Array, model: Callable[[Array], Array], tolerance: float = _TIGHT
) -> Array:
    """The nearest stationary point, in bohr, by BFGS from a rough Hessian `model` that follows the atoms.

    The steps are short: where the energy curves downwards, SciPy's line search can tear a molecule apart.
    """
    positions, radius = start, _LONGEST
    energy, gradient = surface(start)
    modelled_at, hessian = start, model(start)
    history: list[tuple[Any, Any]] = []
    for _ in range(_STEPS):
        if np.abs(gradient).max() < tolerance or radius < 1e-4:
            break
        if np.abs(positions - modelled_at).max() > _LONGEST / 2:
            modelled_at, hessian = positions, model(positions)
        updated = _updated(hessian + _SOFTEST / 8 * np.eye(start.size), history[-_MEMORY:])
        step = -np.linalg.solve(updated, gradient.ravel()).reshape(-1, 3)
        step *= min(1, radius / np.abs(step).max())
        try:
            new_energy, new_gradient = surface(positions + step)
        except ConvergenceError:
            radius = np.abs(step).max() / 4
            continue
        history.append((step.ravel(), (new_gradient - gradient).ravel()))
        if new_energy < energy + 1e-8:
            positions, energy, gradient = positions + step, new_energy, new_gradient
            radius = min(2 * radius, _LONGEST)
        else:
            radius = np.abs(step).max() / 2
    if np.abs(gradient).max() > GRADIENT:
        raise _failure("it did not converge")
    # Bonds that are 0.001 Å off can turn a methyl group's curvature negative. This step costs no gradient.
    updated = _updated(hessian + _SOFTEST / 8 * np.eye(start.size), history[-_MEMORY:])
    return positions - np.linalg.solve(updated + _STIFF * np.eye(start.size), gradient.ravel()).reshape(-1, 3)


def _updated(hessian: Array, history: list[tuple[Array, Array]]) -> Array:
    """BFGS, with Powell's damping, which keeps the curvature positive."""
    for step, change in history:
        expected = hessian @ step
        assumed, found = step @ expected, step @ change
        share = 1.0 if found > 0.2 * assumed else 0.8 * assumed / (assumed - found)
        damped = share * change + (1 - share) * expected
        hessian = (
            hessian + np.outer(damped, damped / (step @ damped)) - np.outer(expected, expected / assumed)
        )
    return hessian


def _failure(cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"The GFN2-xTB optimisation failed: {cause}. Check the charge and `multiplicity`, "
        "or give coordinates with optimize=None."
    )
