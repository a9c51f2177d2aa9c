"""Geometry optimisation with GFN2-xTB, through tblite."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from tblite.interface import Calculator

from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError

GRADIENT = 4.5e-4
"""Hartree/bohr: the largest component at convergence, as in Gaussian's and geomeTRIC's defaults."""
LAST_ELEMENT = 86

_STEPS = 2000
_SOFTEST = 4e-3
"""Hartree/bohr²: the least curvature that is assumed of any motion."""


class _Converged(Exception):
    pass


def optimise_xtb(
    numbers: Sequence[int],
    start: Array,
    charge: int,
    multiplicity: int,
    *,
    water: bool,
    hessian: Array | None,
) -> Array:
    """The nearest minimum, in bohr. `hessian` is any rough model, in whose normal modes L-BFGS works."""
    if max(numbers) > LAST_ELEMENT:
        raise InputError("GFN2-xTB has no elements past radon. Give coordinates, with optimize=None.")
    calculator = Calculator(
        "GFN2-xTB", np.array(numbers), start, charge, multiplicity - 1, logger=lambda _: None
    )
    calculator.set("verbosity", 0)
    if water:
        calculator.add("alpb-solvation", "water")
    curvatures, modes = np.linalg.eigh(0.3 * np.eye(start.size) if hessian is None else hessian)
    steps = modes / np.sqrt(np.abs(curvatures) + _SOFTEST)
    state = None

    def evaluate(displacement: Array) -> tuple[float, Array]:
        nonlocal state
        positions = start + (steps @ displacement).reshape(-1, 3)
        calculator.update(positions)
        # Each step starts from the last one's charges.
        state = calculator.singlepoint(state)
        gradient = state.get("gradient")
        if np.abs(gradient).max() < GRADIENT:
            raise _Converged(positions)
        return float(state.get("energy")), steps.T @ gradient.ravel()

    try:
        # Threads would sum in an order that varies, and the minimum would not be the same every time.
        with native_threads(1):
            # SciPy's first step has unit length, which this scale makes the Newton step.
            steps *= min(np.linalg.norm(evaluate(np.zeros(start.size))[1]), 0.3)
            options = {"maxiter": _STEPS, "maxfun": _STEPS, "maxcor": 40, "ftol": 0, "gtol": 0}
            place = np.zeros(start.size)
            for _ in range(3):
                place = minimize(evaluate, place, jac=True, method="L-BFGS-B", options=options).x
        cause = "it did not converge"
    except _Converged as done:
        return done.args[0]
    except (RuntimeError, ValueError) as error:
        cause = str(error)
    raise ConvergenceError(
        f"The GFN2-xTB optimisation failed: {cause}. Check the charge and `multiplicity`, "
        "or give coordinates with optimize=None."
    )
