"""A file of points is all that is known of its potential, so some of its points are kept back for scoring."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from openff_chargefit.core.potentials import SampledPotential, depths
from openff_chargefit.errors import InputError
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.scoring.points import van_der_waals
from openff_chargefit.scoring.scorer import SHELL
from openff_chargefit.workflow.quantum_data import QuantumData

ONE_IN = 5


def for_fitting(data: QuantumData) -> QuantumData:
    """Without the points that are kept back. A wavefunction stays whole."""

    def rest(own: ConformerData) -> ConformerData:
        return own if own.sampled is None else replace(own, sampled=_subset(own.sampled, ~_held(own.sampled)))

    return replace(data, components=tuple(tuple(map(rest, conformers)) for conformers in data.components))


def for_scoring(reference: ConformerData) -> ConformerData:
    if (source := reference.sampled) is None:
        return reference
    held = _held(source)
    if source.volume:
        depth = depths(source.points, reference.coordinates, van_der_waals(reference.scene()))
        held &= (depth > SHELL[0]) & (depth < SHELL[1])
    if not held.any():
        raise InputError(
            f"{source.origin or 'esp'} has too few points around the molecule to keep some back for scoring. "
            "Give more points, a larger cube, or a wavefunction."
        )
    return replace(reference, sampled=_subset(source, held))


def _held(source: SampledPotential) -> NDArray[np.bool_]:
    # At random, as a stride would follow the layout; by position, so that no point is on both sides.
    _, labels = np.unique(source.points, axis=0, return_inverse=True)
    return np.random.default_rng(0).permutation(labels.max() + 1)[labels.ravel()] % ONE_IN == ONE_IN - 1


def _subset(source: SampledPotential, chosen: NDArray[np.bool_]) -> SampledPotential:
    weights = None if source.weights is None else source.weights[chosen]
    return replace(source, points=source.points[chosen], values=source.values[chosen], weights=weights)
