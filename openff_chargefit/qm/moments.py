"""Multipole moments of an electron density, of any rank. PySCF's integrals end at rank 4."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from openff_chargefit.core.harmonics import harmonic_polynomials
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.hermite import HermiteTerms, derivatives

_BLOCK = 2048


def electronic_moments(density: Iterable[HermiteTerms], origin: Array, rank: int) -> Array:
    """∫ρ·R for the (rank + 1)² solid harmonics R about `origin`.

    A harmonic function's mean over a spherical Gaussian is its value at the centre. So each Hermite term
    counts as a point multipole, whatever its exponent.
    """
    size = rank + 1
    cartesian = np.zeros((size * size, size))
    for terms in density:
        columns = sorted((powers, column) for column, powers in enumerate(derivatives(terms.order)))
        for start in range(0, len(terms.centres), _BLOCK):
            block = slice(start, start + _BLOCK)
            x, y, z = _derived_powers(terms.centres[block] - origin, terms.order, rank)
            for (t, u), group in groupby(columns, key=lambda entry: entry[0][:2]):
                along = sum(terms.coefficients[block, column] * z[powers[2]] for powers, column in group)
                cartesian += (x[t][:, None] * y[u]).reshape(size * size, -1) @ np.transpose(along)
    by_powers = cartesian.reshape(size, size, size)
    return np.array(
        [
            sum(factor * by_powers[powers] for powers, factor in polynomial.items())
            for degree in range(size)
            for polynomial in harmonic_polynomials(degree)
        ]
    )


def _derived_powers(positions: Array, order: int, rank: int) -> Array:
    """(3, order + 1, rank + 1, positions): the t-th derivative of each coordinate's n-th power."""
    table = np.zeros((3, order + 1, rank + 1, len(positions)))
    table[:, 0, 0] = 1
    for power in range(1, rank + 1):
        table[:, 0, power] = table[:, 0, power - 1] * positions.T
        table[:, 1:, power] = power * table[:, :-1, power - 1]
    return table
