"""Screening as a short sum of Gaussian charges, whose integrals are analytic. Atomic units."""

from functools import lru_cache

import numpy as np
from scipy.special import erfc

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.models.screening import Screening

_TOLERANCE = 2e-5
"""e. The largest error of an atom's effective charge, at any distance from 0.05 bohr on."""
_DISTANCES = np.concatenate([np.geomspace(0.05, 2, 80, endpoint=False), np.geomspace(2, 200, 220)])
_RATIOS = (2.2, 1.9, 1.6, 1.4)
"""Between one exponent and the next. The first that is fine enough is taken."""


def gaussian_screening(screening: Screening, charges: Array) -> tuple[Indices, Array, Array]:
    """Each term's atom, exponent α and weight c. An atom's effective charge is q + Σ c·erfc(r·√α)."""
    atoms, exponents, weights = [np.zeros(0, dtype=np.intp)], [np.zeros(0)], [np.zeros(0)]
    for atom in np.flatnonzero(screening.exponents):
        factors, remainders = screening.only(np.array([atom])).effective_charges(_DISTANCES[:, None])
        own, parts = _expansion(np.hstack([factors - 1, remainders]).tobytes())
        atoms.append(np.full(len(own), atom))
        exponents.append(own)
        weights.append(parts @ [charges[atom], 1])
    return np.concatenate(atoms), np.concatenate(exponents), np.concatenate(weights)


@lru_cache(maxsize=256)
def _expansion(table: bytes) -> tuple[Array, Array]:
    """Even-tempered exponents, and the weights that fit each column of a table on `_DISTANCES`."""
    profiles = np.frombuffer(table).reshape(len(_DISTANCES), -1)

    def fitted(exponents: Array) -> tuple[Array, float]:
        matrix = erfc(np.outer(_DISTANCES, np.sqrt(exponents)))
        weights = np.linalg.lstsq(matrix, profiles, rcond=1e-9)[0]
        return weights, float(np.abs(matrix @ weights - profiles).max())

    for ratio in _RATIOS:
        exponents = ratio ** np.arange(np.log(3e-4) / np.log(ratio), np.log(1e4) / np.log(ratio))
        if fitted(exponents)[1] > _TOLERANCE:
            continue
        # Diffuse terms go first, since they reach furthest and so cost most.
        for shorter in (slice(1, None), slice(-1)):
            while len(exponents) > 1 and fitted(exponents[shorter])[1] <= _TOLERANCE:
                exponents = exponents[shorter]
        return exponents, fitted(exponents)[0]
    raise ConvergenceError("The screening cannot be written as Gaussians. Fit with the default `scale`.")
