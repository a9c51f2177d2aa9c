"""Whether an SCF's solution is a minimum of the energy, or a saddle point: an excited state."""

from collections.abc import Callable, Iterator

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError

_ROUGH, _FINE = 0.03, 1e-3
"""Several times what one tier of auxiliary functions, and two, overrate a soft scaled curvature by."""
_MISS = 1e-4
"""The chance that the search overlooks a curvature which is just below the margin."""
_RESIDUAL = 0.02
_PRODUCTS = 300


def downhill(hessian: Callable[[int], Callable[[Array], Array]], size: int) -> Iterator[Array]:
    """Scaled rotations along which the energy may fall. If it does along none of them, this is a minimum.

    `hessian` takes a number of tiers.
    """
    if not (found := below(hessian(1), size, _ROUGH, _ROUGH)):
        return
    if found[0] < -_ROUGH / 3:
        yield found[1]
    if found := below(hessian(2), size, _FINE, -_FINE):
        yield found[1]


def below(
    times: Callable[[Array], Array], size: int, margin: float, floor: float
) -> tuple[float, Array] | None:
    """A symmetric matrix's lowest eigenvalue and its vector, roughly, or `None` if all are over `margin`.

    One under the `floor` ends the search. One over it is given only once none can be under.

    This is Lanczos's method. Its next unit vector is χ(M) q / Πβ, where q is the first, and χ has the
    present estimates as its roots. So q holds at most Πβ / |χ(t)| of any eigenvector below a t under them.
    A random q holds about 1 / √size of each, whatever its symmetry, so a far smaller bound rules them out.
    """
    vector = np.random.default_rng(0).normal(size=size)
    vectors, products = np.empty((0, size)), np.empty((0, 0))
    lengths = 0.0
    for _ in range(_PRODUCTS):
        vectors = np.vstack([vectors, vector / np.linalg.norm(vector)])
        vector = times(vectors[-1])
        products = np.pad(products, (0, 1))
        products[-1] = vectors @ vector
        vector -= products[-1] @ vectors
        vector -= (vectors @ vector) @ vectors
        values, weights = np.linalg.eigh(products)
        length = np.linalg.norm(vector) + 1e-300
        lengths += np.log(length)
        lowest = values[0], weights[:, 0] @ vectors
        if values[0] <= floor:
            if length * abs(weights[-1, 0]) < _RESIDUAL:
                return lowest
            continue
        bound = lengths - np.log(values - (margin if values[0] > margin else floor)).sum()
        if len(vectors) == size or bound < np.log(_MISS / np.sqrt(size)):
            return None if values[0] > margin else lowest
    raise ConvergenceError(
        "The test of the SCF's stability did not converge. Check the geometry and `multiplicity`, "
        "or try another `level`."
    )
