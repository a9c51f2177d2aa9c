"""Points of equal weight that stand for weighted ones, for a program that knows no weights."""

import numpy as np
from scipy.spatial.distance import cdist

from openff_chargefit.core.units import Array, Indices

_RESIDUAL = 2.0
"""How much more the part of the potential counts that no charges give. An imbalance there moves them."""


def standing_for(coordinates: Array, points: Array, values: Array, weights: Array) -> Indices:
    """As many points as the weights add up to, some perhaps repeated, that give nearly the same charges.

    A least-squares fit sees only the weighted sums of products of 1/r and the potential. Each point in turn
    is the one that brings the plain sums nearest to those: kernel herding, as in Chen, Welling and Smola,
    Proceedings of UAI 26, 109 (2010).
    """
    columns, roots = np.c_[1 / cdist(points, coordinates), values], np.sqrt(weights)[:, None]
    features = columns @ np.linalg.pinv(np.linalg.qr(roots * columns, mode="r"))
    features[:, -1] *= _RESIDUAL
    count = max(1, round(weights.sum()))
    wanted = ((features @ ((weights[:, None] * features).T @ features)) * features).sum(axis=1)
    own, reached, chosen = (features**2).sum(axis=1) ** 2, np.zeros(len(points)), []
    for step in range(1, count + 1):
        chosen.append(int(np.argmax(wanted * step / count - reached - own / 2)))
        reached += (features @ features[chosen[-1]]) ** 2
    return np.sort(chosen)
