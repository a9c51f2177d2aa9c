"""From the references of one piece to the rows that the solver fits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ChargeFitError, warn
from openff_chargefit.fitting.blocks import Block
from openff_chargefit.fitting.moments import MomentData
from openff_chargefit.models.basis import Basis
from openff_chargefit.sampling.base import Samples, Sampling, Scene
from openff_chargefit.sampling.moments import Moments
from openff_chargefit.workflow.quantum_data import Reference
from openff_chargefit.workflow.subject import Subject


@dataclass(frozen=True, eq=False)
class Evidence:
    """One piece's data, summed over its conformers."""

    references: list[Reference]
    bases: list[Basis]
    columns: Indices
    fitted: Block
    potential: Block
    """The same as `fitted`, unless moments are fitted."""
    points: list[int]

    def moments(self, independent: int) -> MomentData:
        scenes = [reference.scene() for reference in self.references]
        return MomentData(
            self.columns,
            np.array(
                [basis.moments(scene.centre, 3) for basis, scene in zip(self.bases, scenes, strict=True)]
            ),
            np.array([r.moments(scene.centre, 3) for r, scene in zip(self.references, scenes, strict=True)]),
            np.array([reference.weight for reference in self.references]),
            max(np.linalg.norm(scene.coordinates - scene.centre, axis=1).max() for scene in scenes),
            independent,
        )


def gather(subject: Subject, references: list[Reference], columns: Indices) -> Evidence:
    sampling = subject.method.sampling
    assert sampling is not None
    bases, potentials, moments, counts = [], [], [], []
    for reference in references:
        progress.report("computing the potential")
        basis, scene = (
            subject.basis(reference.conformer).only(reference.atoms)[0],
            reference.scene(subject.probe),
        )
        samples, values = _samples(sampling, scene, reference)
        if len(samples.points) < 2 * len(columns):
            raise ChargeFitError(
                f"Too few points: {len(samples.points)} cannot determine {len(columns)} charges. "
                "Raise `density`, or check `shells`, `radii` or the file's points."
            )
        bases.append(basis)
        counts.append(len(samples.points))
        potentials.append(Block.from_rows(_rows(basis, samples, values, reference)))
        if isinstance(sampling, Moments):
            factors, about = sampling.factors(scene)[:, None], (scene.centre, sampling.rank)
            moments.append(Block(factors * basis.moments(*about), factors * reference.moments(*about)))
    weights = [reference.weight for reference in references]
    potential = Block.combined(potentials, weights)
    if not np.isfinite(potential.matrix).all() or not np.isfinite(potential.targets).all():
        raise ChargeFitError(
            "A point lies on an atom or a site, where the potential is infinite. Check the points."
        )
    return Evidence(
        references,
        bases,
        columns,
        Block.combined(moments, weights) if moments else potential,
        potential,
        counts,
    )


def _samples(sampling: Sampling, scene: Scene, reference: Reference) -> tuple[Samples, Array | None]:
    """The points, and the potential there if a file gives it."""
    given = reference.sampled
    if given is None:
        return sampling.samples(scene), None
    if not given.volume:
        weight = sampling.weight_of_given(scene, len(given.points))
        return Samples(given.points, np.full(len(given.points), weight)), given.values[:, None]
    # A cube's spacing is arbitrary, so its points together weigh what the method's own would.
    own, kept = sampling.samples(scene), sampling.contains(scene, given.points)
    boxed = ((own.points >= given.points.min(axis=0)) & (own.points <= given.points.max(axis=0))).all(axis=1)
    if (covered := own.weights[boxed].sum() / own.weights.sum()) < 0.9:
        warn(f"The cube covers only {covered:.0%} of the region that is fitted. Make it larger.")
    weights = np.full(kept.sum(), own.weights.sum() / max(int(kept.sum()), 1))
    return Samples(given.points[kept], weights), given.values[kept, None]


def _rows(
    basis: Basis, samples: Samples, values: Array | None, reference: Reference
) -> Iterator[tuple[Array, Array]]:
    for block in basis.blocks(len(samples.points)):
        points, factors = samples.points[block], np.sqrt(samples.weights[block, None])
        matrix, offset = basis.design(points)
        potential = reference.potential(points) if values is None else values[block]
        # The last column is not fitted: it carries the size of the potential, for the relative error.
        yield (
            factors * matrix,
            factors * np.hstack([potential - offset[:, None], potential @ reference.shares[:, None]]),
        )
