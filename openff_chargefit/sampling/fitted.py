"""The points on which one conformer is fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.sampling.base import Samples, Sampling, Scene
from openff_chargefit.sampling.conformer_data import ConformerData

_COVERED = 0.8
"""The least share of a method's points that a cube must enclose."""
_SAME = 1e-3
"""Bohr."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that is needed to find a fit's points and their potential again."""

    sampling: Sampling
    components: tuple[tuple[ConformerData, ...], ...]
    """For each component, all its conformers, with or without an SCF."""


def samples_of(sampling: Sampling, scene: Scene, data: ConformerData) -> tuple[Samples, Array | None]:
    """The points, and the potential there if it was given."""
    given = data.sampled
    if given is None:
        return sampling.samples(scene), None
    if not given.volume:
        return Samples(given.points, _weights(sampling, scene, given)), given.values[:, None]
    # A cube's spacing is arbitrary, so its points together weigh what the method's own would.
    own, kept = sampling.samples(scene), sampling.contains(scene, given.points)
    boxed = ((own.points >= given.points.min(axis=0)) & (own.points <= given.points.max(axis=0))).all(axis=1)
    if (covered := own.weights[boxed].sum() / own.weights.sum()) < _COVERED:
        reach = np.abs(own.points - own.points.clip(scene.coordinates.min(0), scene.coordinates.max(0))).max()
        raise InputError(
            f"The cube covers only {covered:.0%} of the region that is fitted. Make it reach "
            f"{np.ceil(reach):.0f} bohr past the atoms, or give the wavefunction as `esp`."
        )
    weights = np.full(kept.sum(), own.weights.sum() / max(int(kept.sum()), 1))
    return Samples(given.points[kept], weights), given.values[kept, None]


def _weights(sampling: Sampling, scene: Scene, given: SampledPotential) -> Array:
    if given.weights is not None:
        return given.weights
    count = len(given.points)
    # The nodes of the method's own quadrature are not spread evenly, so they get their weights back.
    if sampling.frame_free and len((own := sampling.samples(scene)).points) == count:
        distances, nearest = KDTree(own.points).query(given.points)
        if distances.max() < _SAME:
            return own.weights[nearest]
    return np.full(count, sampling.weight_of_given(scene, count))
