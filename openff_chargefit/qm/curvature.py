"""Tells a saddle point from a minimum with a few gradients instead of a whole Hessian. Atomic units."""

from collections.abc import Callable

import numpy as np

from openff_chargefit.core.units import Array

Surface = Callable[[Array], tuple[float, Array]]
"""From positions, (atoms, 3), to the energy and its gradient."""

WAVENUMBER = 5140.487
"""cm⁻¹ of a vibration whose curvature over mass is 1 hartree/(bohr² dalton)."""
FLAT = 20.0
"""cm⁻¹. A smaller imaginary frequency is a free rotation, or the noise of the gradients."""

_SOFTEST = 5e-4
"""Hartree/bohr²: the least curvature that is assumed of any motion."""
_STEP = 0.01
_SEED = 1950


def internal_motions(positions: Array, masses: Array) -> Array:
    """Orthonormal columns that span the displacements without momentum or angular momentum."""
    centred = positions - positions.mean(axis=0)
    rigid = [np.tile(axis, len(positions)) for axis in np.eye(3)]
    rigid += [np.cross(axis, centred).ravel() for axis in np.eye(3)]
    vectors = np.linalg.svd(np.transpose(rigid) * np.repeat(masses, 3)[:, None])[0]
    # A molecule that is all but linear has two ways to bend, and only two to turn.
    return vectors[:, np.linalg.matrix_rank(np.array(rigid), tol=0.05) :]


def way_down(
    surface: Surface, positions: Array, gradient: Array, model: Array, masses: Array, probes: int
) -> Array | None:
    """A displacement along which the energy curves downwards, or `None` if `probes` gradients show none.

    This is Lanczos's iteration on the Hessian, in coordinates where the Hessian `model` is the identity.
    There most curvatures lie near 1, so a negative one stands out after a few steps.
    """
    internal = internal_motions(positions, masses)
    curvatures, modes = np.linalg.eigh(internal.T @ model @ internal)
    scaled = internal @ modes / np.sqrt(curvatures + _SOFTEST)
    # A random start has no symmetry. Scaling it twice favours the soft motions, where saddle points are.
    noise = np.random.RandomState(_SEED).standard_normal(positions.size)
    trial = scaled.T @ noise
    basis, products = np.empty((0, len(trial))), np.empty((0, len(trial)))
    for _ in range(min(probes, len(trial))):
        for _ in range(2):
            trial = trial - basis.T @ (basis @ trial)
            trial /= np.linalg.norm(trial)
        shift = (scaled @ trial).reshape(-1, 3)
        step = _STEP / np.linalg.norm(shift, axis=1).max()
        product = scaled.T @ (surface(positions + step * shift)[1] - gradient).ravel() / step
        basis, products = np.vstack([basis, trial]), np.vstack([products, product])
        trial = product
    projected = basis @ products.T
    motions = scaled @ basis.T
    # The frequencies within the motions that were probed: each is an upper bound of a true one.
    unweight = np.linalg.inv(np.linalg.cholesky(motions.T * np.repeat(masses, 3) @ motions))
    values, vectors = np.linalg.eigh(unweight @ (projected + projected.T) / 2 @ unweight.T)
    if values[0] > -((FLAT / WAVENUMBER) ** 2):
        return None
    motion = motions @ unweight.T @ vectors[:, 0]
    slope = motion @ gradient.ravel()
    motion *= -np.sign(slope if abs(slope) > 1e-5 else motion @ noise)
    return motion.reshape(-1, 3) / np.linalg.norm(motion.reshape(-1, 3), axis=1).max()
