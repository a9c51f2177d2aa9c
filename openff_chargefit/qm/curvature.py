"""Tells a saddle point from a minimum with a few gradients instead of a whole Hessian. Atomic units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.units import Array

Surface = Callable[[Array], tuple[float, Array]]
"""From positions, (atoms, 3), to the energy and its gradient."""

WAVENUMBER = 5140.487
"""cm⁻¹ of a vibration whose curvature over mass is 1 hartree/(bohr² dalton)."""
FLAT = 20.0
"""cm⁻¹. A smaller imaginary frequency is a free rotation, or the noise of the gradients."""

_SOFTEST = 5e-5
"""Hartree/bohr²: the least curvature that is assumed of any motion."""
_STEP = 0.01
_SEED = 1950


@dataclass(frozen=True)
class Effort:
    probes: int
    """The most gradients that the search may take."""
    overlooked: float
    """It stops sooner if its random start can have no larger a component along any downward motion."""
    flat: float = FLAT
    """cm⁻¹: the imaginary frequency from which a motion is worth following."""


def internal_motions(positions: Array, masses: Array) -> Array:
    """Orthonormal columns that span the displacements without momentum or angular momentum."""
    centred = positions - positions.mean(axis=0)
    rigid = [np.tile(axis, len(positions)) for axis in np.eye(3)]
    rigid += [np.cross(axis, centred).ravel() for axis in np.eye(3)]
    vectors = np.linalg.svd(np.transpose(rigid) * np.repeat(masses, 3)[:, None])[0]
    # A molecule that is all but linear has two ways to bend, and only two to turn.
    return vectors[:, np.linalg.matrix_rank(np.array(rigid), tol=0.05) :]


def way_down(
    surface: Surface, positions: Array, gradient: Array, model: Array, masses: Array, effort: Effort
) -> Array | None:
    """A displacement along which the energy curves downwards, or `None` if the gradients show none.

    This is Lanczos's iteration on the Hessian, in coordinates where the Hessian `model` is the identity.
    There most curvatures lie near 1, so a negative one stands out after a few steps.
    """
    internal = internal_motions(positions, masses)
    curvatures, modes = np.linalg.eigh(internal.T @ model @ internal)
    scaled = internal @ modes / np.sqrt(curvatures.clip(0) + _SOFTEST)
    # A random start has no symmetry. Scaling it twice favours the soft motions, where saddle points are.
    noise = np.random.RandomState(_SEED).standard_normal(positions.size)
    trial = scaled.T @ noise
    basis, products = np.empty((0, len(trial))), np.empty((0, len(trial)))
    lowest = np.inf
    for _ in range(min(effort.probes, len(trial))):
        for _ in range(2):
            trial = trial - basis.T @ (basis @ trial)
            trial /= np.linalg.norm(trial)
        shift = (scaled @ trial).reshape(-1, 3)
        step = _STEP / np.linalg.norm(shift, axis=1).max()
        product = scaled.T @ (surface(positions + step * shift)[1] - gradient).ravel() / step
        basis, products = np.vstack([basis, trial]), np.vstack([products, product])
        trial, before = product, lowest
        lowest, motion = _softest(scaled @ basis.T, basis @ products.T, masses)
        if lowest > 0 and _unseen(basis, products) < effort.overlooked:
            return None
        if lowest < -((2 * FLAT / WAVENUMBER) ** 2) and before < 0.8 * lowest:
            break
    if lowest > -((effort.flat / WAVENUMBER) ** 2):
        return None
    slope = motion @ gradient.ravel()
    motion *= -np.sign(slope if abs(slope) > 1e-5 else motion @ noise)
    return motion.reshape(-1, 3) / np.linalg.norm(motion.reshape(-1, 3), axis=1).max()


def _softest(motions: Array, curvatures: Array, masses: Array) -> tuple[float, Array]:
    """The lowest curvature over mass among the `motions`, an upper bound of the true one, and its motion."""
    unweight = np.linalg.inv(np.linalg.cholesky(motions.T * np.repeat(masses, 3) @ motions))
    values, vectors = np.linalg.eigh(unweight @ (curvatures + curvatures.T) / 2 @ unweight.T)
    return values[0], motions @ unweight.T @ vectors[:, 0]


def _unseen(basis: Array, products: Array) -> float:
    """The most that the start can have of downward motions, if all the probed curvatures are positive.

    This is the residual of conjugate gradients: the start times a polynomial in the Hessian, which is 1 at
    zero and has those curvatures for its roots. So it shrinks no component whose curvature is negative.
    """
    weights = np.linalg.solve(basis @ products.T, np.eye(len(basis))[0])
    return float(np.linalg.norm(basis[0] - weights @ products))
