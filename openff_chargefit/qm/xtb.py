"""GFN2-xTB's energy and gradient, through tblite."""

from collections.abc import Sequence

import numpy as np
from tblite.interface import Calculator

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError
from openff_chargefit.qm.curvature import Surface

LAST_ELEMENT = 86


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
            raise failure(str(error)) from None
        return float(state.get("energy")), state.get("gradient")

    return surface


def failure(cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"The GFN2-xTB optimisation failed: {cause}. Check the charge and `multiplicity`, "
        "or give coordinates with optimize=None."
    )
