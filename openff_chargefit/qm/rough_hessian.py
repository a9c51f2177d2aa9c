"""GFN2-xTB's Hessian, which costs less than one quantum chemical gradient and saves many."""

import numpy as np

from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.qm.level import Job
from openff_chargefit.qm.xtb import xtb_surface

_STEP = 2e-3
"""Bohr."""
_ACCURACY = 0.01


def rough_derivatives(job: Job) -> tuple[Array, Array] | None:
    """The flat gradient and the Hessian, in atomic units. `None` where GFN2-xTB fails."""
    start, water = job.coordinates, job.dielectric is not None
    try:
        surface = xtb_surface(
            job.numbers, start, job.charge, job.multiplicity, water=water, accuracy=_ACCURACY
        )
        with native_threads(1):
            gradient = surface(start)[1].ravel()
            moved = [surface(start + _STEP * one.reshape(-1, 3))[1].ravel() for one in np.eye(start.size)]
    except ChargeFitError:
        return None
    hessian = (moved - gradient) / _STEP
    return gradient, (hessian + hessian.T) / 2
