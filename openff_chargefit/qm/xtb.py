"""Geometry optimisation with GFN2-xTB, through tblite."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from tblite.interface import Calculator

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError
from openff_chargefit.qm.curvature import Surface

GRADIENT = 4.5e-4
"""Hartree/bohr: the largest component at convergence, as in Gaussian's and geomeTRIC's defaults."""
LAST_ELEMENT = 86

_STEPS = 2000
_SOFTEST = 4e-3
"""Hartree/bohr²: the least curvature that is assumed of any motion."""


class _Converged(Exception):
    pass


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
            raise _failure(str(error)) from None
        return float(state.get("energy")), state.get("gradient")

    return surface


def optimise_xtb(surface: Surface, start: Array, hessian: Array | None, tolerance: float = GRADIENT) -> Array:
    """The nearest stationary point, in bohr. L-BFGS works in the normal modes of `hessian`, a rough model."""
    curvatures, modes = np.linalg.eigh(0.3 * np.eye(start.size) if hessian is None else hessian)
    steps = modes / np.sqrt(np.abs(curvatures) + _SOFTEST)
    first = surface(start)

    def evaluate(displacement: Array) -> tuple[float, Array]:
        positions = start + (steps @ displacement).reshape(-1, 3)
        energy, gradient = surface(positions)
        if np.abs(gradient).max() < tolerance:
            raise _Converged(positions)
        return energy, steps.T @ gradient.ravel()

    if np.abs(first[1]).max() < tolerance:
        return start
    # SciPy's first step has unit length, which this scale makes the Newton step.
    steps *= min(np.linalg.norm(steps.T @ first[1].ravel()), 0.3)
    options = {"maxiter": _STEPS, "maxfun": _STEPS, "maxcor": 40, "ftol": 0, "gtol": 0}
    place = np.zeros(start.size)
    try:
        for _ in range(3):
            place = minimize(evaluate, place, jac=True, method="L-BFGS-B", options=options).x
    except _Converged as done:
        return done.args[0]
    # The energy's last digits can hide the rest of the way to a tight tolerance.
    positions = start + (steps @ place).reshape(-1, 3)
    if np.abs(surface(positions)[1]).max() < GRADIENT:
        return positions
    raise _failure("it did not converge")


def _failure(cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"The GFN2-xTB optimisation failed: {cause}. Check the charge and `multiplicity`, "
        "or give coordinates with optimize=None."
    )
