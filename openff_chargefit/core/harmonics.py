"""Real regular solid harmonics in Racah's normalisation: R_00 = 1, then z, x, y, then (3z² - r²)/2, ..."""

from functools import cache
from math import comb, factorial, sqrt

import numpy as np

from openff_chargefit.core.units import Array

Polynomial = dict[tuple[int, int, int], float]


@cache
def harmonic_polynomials(rank: int) -> list[Polynomial]:
    """The 2·rank + 1 harmonics, m = 0, 1c, 1s, 2c, ..., each as {powers of x, y, z: factor}.

    Helgaker, Jørgensen and Olsen, Molecular Electronic-Structure Theory, eq. 6.4.47.
    """
    polynomials = []
    for m, sine in [(0, 0)] + [(m, sine) for m in range(1, rank + 1) for sine in (0, 1)]:
        norm = sqrt(2 * factorial(rank + m) * factorial(rank - m) / (1 if m else 2)) / (
            2**m * factorial(rank)
        )
        polynomial: Polynomial = {}
        for t in range((rank - m) // 2 + 1):
            for u in range(t + 1):
                for k in range(sine, m + 1, 2):
                    powers = (2 * t + m - 2 * u - k, 2 * u + k, rank - 2 * t - m)
                    factor = comb(rank, t) * comb(rank - t, m + t) * comb(t, u) * comb(m, k) / 4**t
                    polynomial[powers] = polynomial.get(powers, 0) + (-1) ** (t + k // 2) * norm * factor
        polynomials.append(polynomial)
    return polynomials


def solid_harmonics(positions: Array, rank: int) -> Array:
    """((rank + 1)², positions): column j holds the moments of a unit charge at position j."""
    return np.array(
        [
            sum(factor * np.prod(positions**powers, axis=1) for powers, factor in polynomial.items())
            for degree in range(rank + 1)
            for polynomial in harmonic_polynomials(degree)
        ]
    )
