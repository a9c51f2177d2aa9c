"""The potential of Hermite Gaussians at many points."""

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.hermite import LANES, HermiteTerms
from openff_chargefit.qm.engine.kernels import add_potential, tables

_GROUPS_AT_ONCE = 2


def electronic_potential(density: list[HermiteTerms], points: Array) -> Array:
    """∫ρ(r')/|r - r'| at (points, 3)."""
    if not len(points):
        return np.zeros(0)
    # Points that lie together are all far from most of the Gaussians, which is the quick case.
    order = KDTree(points, leafsize=LANES).indices
    padded = np.resize(points[order], (-(-len(points) // LANES) * LANES, 3))
    groups = np.ascontiguousarray(padded.reshape(-1, LANES, 3).transpose(0, 2, 1))
    plans = [(t.order, t.centres, t.exponents, t.coefficients, t.reaches, *tables(t.order)) for t in density]

    def evaluate(start: int) -> Array:
        some = groups[start : start + _GROUPS_AT_ONCE]
        potential = np.zeros((len(some), LANES))
        for plan in plans:
            add_potential(*plan, some, potential)
        return potential.ravel()

    parts = in_threads(evaluate, range(0, len(groups), _GROUPS_AT_ONCE))
    return np.concatenate(list(parts))[np.argsort(order)]
