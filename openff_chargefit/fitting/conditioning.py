"""How well the data determine the coefficients."""

import numpy as np

from openff_chargefit.core.units import Array

ILL_CONDITIONED = 1e5
"""Sigfridsson and Ryde's bound on the ratio of the largest singular value to the smallest."""
POORLY_DETERMINED = 0.1
"""e: an atom whose slack is larger."""

_RISE = 1.01


def poorly_determined(slack: Array) -> tuple[int, ...]:
    return tuple(np.flatnonzero(slack > POORLY_DETERMINED).tolist())


def conditioning(matrix: Array, directions: Array, squared_error: float) -> tuple[float, Array]:
    """The condition number of one molecule's data, without restraints, and each coefficient's slack.

    `directions` (coefficients, any) span what the constraints allow. The slack is how far a coefficient can
    move from the best fit, the others following, before the rms error is 1% higher.
    """
    basis, spans, _ = np.linalg.svd(directions, full_matrices=False)
    basis = basis[:, spans > 1e-8]
    if not basis.size:
        return 1.0, np.zeros(len(directions))
    padded = np.vstack([matrix @ basis, np.zeros((basis.shape[1],) * 2)])
    _, sizes, right = np.linalg.svd(padded, full_matrices=False)
    largest = max(sizes[0], 1e-6 * np.linalg.norm(matrix))
    sizes = np.maximum(sizes, 1e-16 * largest)
    slack = np.sqrt((_RISE**2 - 1) * squared_error) * np.linalg.norm(basis @ right.T / sizes, axis=1)
    return float(largest / sizes[-1]), slack
