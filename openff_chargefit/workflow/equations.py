"""From the quantum data of one component to the rows that the solver fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, warn
from openff_chargefit.fitting.moments import MomentData
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.models.basis import Basis
from openff_chargefit.sampling.base import Samples, Sampling, Scene
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.plan import Plan


@dataclass(frozen=True, eq=False)
class Equations:
    """One component's data, summed over its conformers."""

    conformers: Sequence[ConformerData]
    bases: list[Basis]
    columns: Indices
    fitted: Rows
    potential: Rows
    """The same as `fitted`, unless moments are fitted."""
    points: tuple[int, ...]

    def moments(self, independent: int) -> MomentData:
        scenes = [data.scene() for data in self.conformers]
        return MomentData(
            self.columns,
            np.array(
                [basis.moments(scene.centre, 3) for basis, scene in zip(self.bases, scenes, strict=True)]
            ),
            np.array([r.moments(scene.centre, 3) for r, scene in zip(self.conformers, scenes, strict=True)]),
            np.array([data.weight for data in self.conformers]),
            max(np.linalg.norm(scene.coordinates - scene.centre, axis=1).max() for scene in scenes),
            independent,
        )


def equations_of(
    plan: Plan, geometries: Geometries, conformers: Sequence[ConformerData], columns: Indices
) -> Equations:
    with native_threads(thread_count()):
        return _gathered(plan, geometries, conformers, columns)


def _gathered(
    plan: Plan, geometries: Geometries, conformers: Sequence[ConformerData], columns: Indices
) -> Equations:
    sampling = plan.method.sampling
    bases, potentials, moments, counts = [], [], [], []
    for data in conformers:
        progress.report("computing the potential")
        basis = plan.basis(geometries.conformers[data.conformer]).only(data.atoms)[0]
        scene = data.scene(plan.probe)
        samples, values = _samples(sampling, scene, data)
        if len(samples.points) < 2 * len(columns):
            raise InputError(
                f"Too few points: {len(samples.points)} cannot determine {len(columns)} charges. "
                "Raise `density`, or check `shells`, `radii` or the file's points."
            )
        bases.append(basis)
        counts.append(len(samples.points))
        potentials.append(Rows.from_rows(_rows(basis, samples, values, data)))
        if sampling.fitted_rank:
            factors, about = sampling.factors(scene)[:, None], (scene.centre, sampling.fitted_rank)
            moments.append(Rows(factors * basis.moments(*about), factors * data.moments(*about)))
    weights = [data.weight for data in conformers]
    potential = Rows.combined(potentials, weights)
    if not np.isfinite(potential.matrix).all() or not np.isfinite(potential.targets).all():
        raise InputError(
            "A point lies on an atom or a site, where the potential is infinite. Check the points."
        )
    return Equations(
        conformers,
        bases,
        columns,
        Rows.combined(moments, weights) if moments else potential,
        potential,
        tuple(counts),
    )


def _samples(sampling: Sampling, scene: Scene, data: ConformerData) -> tuple[Samples, Array | None]:
    """The points, and the potential there if a file gives it."""
    given = data.sampled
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
    basis: Basis, samples: Samples, values: Array | None, data: ConformerData
) -> Iterator[tuple[Array, Array]]:
    for block in basis.blocks(len(samples.points)):
        points, factors = samples.points[block], np.sqrt(samples.weights[block, None])
        matrix, offset = basis.design(points)
        potential = data.potential(points) if values is None else values[block]
        # The last column is not fitted: it carries the size of the potential, for the relative error.
        yield (
            factors * matrix,
            factors * np.hstack([potential - offset[:, None], potential @ data.shares[:, None]]),
        )
