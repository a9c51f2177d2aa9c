"""From the quantum data of one component to the rows that the solver fits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from openff_chargefit.cache.store import Cache, digest
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.fitting.absolute import Deviations, check_size
from openff_chargefit.fitting.moments import MomentData
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.models.basis import Basis
from openff_chargefit.sampling.base import Samples
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.sampling.fitted import samples_of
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
    deviations: tuple[Deviations, ...] = ()
    """For loss="absolute": the rows of `fitted` in full, a block for each conformer."""
    rank: int | None = None
    """Of the highest moments that are fitted."""
    last_move: float = 0.0
    """e. If the rank was raised, the most that its last step moved a charge."""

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
        _check_bound(plan, conformers)
        return _gathered(plan, geometries, conformers, columns)


def _check_bound(plan: Plan, conformers: Sequence[ConformerData]) -> None:
    """Of a gas phase that was computed here: another program's may have had a solvent."""
    phases, theory = conformers[0].wavefunctions, plan.request.theory
    if plan.input.attached or phases[0].charge >= 0 or theory.dielectrics[0] is not None:
        return
    from openff_chargefit.qm.binding import loses_electrons

    if any(loses_electrons(data.wavefunctions[0]) for data in conformers if data.wavefunctions):
        way_out = (
            "Give solvent='water', or a `level` without diffuse functions, such as 'hf/6-31g*'."
            if theory.delta is None
            else "Give delta=1 to fit in the solvent alone."
        )
        raise InputError(
            f"In the gas phase this anion's electrons are unbound. The diffuse functions of {theory.level} "
            f"let them drift out among the points, so the charges would only reflect the basis. {way_out}"
        )


def _gathered(
    plan: Plan, geometries: Geometries, conformers: Sequence[ConformerData], columns: Indices
) -> Equations:
    sampling = plan.fitting.sampling
    in_full = plan.request.settings.loss == "absolute" and not sampling.fitted_rank
    bases, potentials, deviations, counts = [], [], [], []
    for data in conformers:
        progress.report("computing the potential")
        basis = plan.basis(geometries.conformers[data.conformer]).only(data.atoms)[0]
        scene = data.scene(plan.probe)
        samples, values = samples_of(sampling, scene, data)
        if len(samples.points) < 2 * len(columns):
            raise InputError(
                f"Too few points: {len(samples.points)} cannot determine {len(columns)} charges. "
                "Raise `density`, or check `shells`, `radii` or the file's points."
            )
        bases.append(basis)
        counts.append(len(samples.points))
        values = _potential(plan, data, samples.points) if values is None else values
        rows: Iterable[tuple[Array, Array]] = _rows(basis, samples, values, data.shares)
        if in_full:
            check_size(sum(counts), len(columns))
            rows = list(rows)
            deviations.append(_deviations(rows, samples, data.weight))
        potentials.append(Rows.from_rows(rows))
    weights = [data.weight for data in conformers]
    potential = Rows.combined(potentials, weights)
    if not np.isfinite(potential.matrix).all() or not np.isfinite(potential.targets).all():
        raise InputError(
            "A point lies on an atom or a site, where the potential is infinite. Check the points."
        )
    equations = Equations(conformers, bases, columns, potential, potential, tuple(counts), tuple(deviations))
    return MomentRows.of(plan, equations, rank).up_to(rank) if (rank := sampling.fitted_rank) else equations


@dataclass(frozen=True, eq=False)
class MomentRows:
    """One component's moments, from which the equations of any lower rank are cut."""

    equations: Equations
    blocks: tuple[Rows, ...]
    """One a conformer, with a row for each moment."""
    absolute: bool

    @classmethod
    def of(cls, plan: Plan, equations: Equations, rank: int) -> "MomentRows":
        blocks = []
        for basis, data in zip(equations.bases, equations.conformers, strict=True):
            scene = data.scene()
            factors, about = plan.fitting.sampling.factors(scene, rank)[:, None], (scene.centre, rank)
            blocks.append(Rows(factors * basis.moments(*about), factors * data.moments(*about)))
        return cls(equations, tuple(blocks), plan.request.settings.loss == "absolute")

    def up_to(self, rank: int) -> Equations:
        count, weights = (rank + 1) ** 2, [data.weight for data in self.equations.conformers]
        blocks = [Rows(block.matrix[:count], block.targets[:count]) for block in self.blocks]
        # The components of a rank deviate as one vector. One by one, they would depend on the frame.
        sizes = 2 * np.arange(rank + 1) + 1
        deviations = tuple(
            Deviations(block.matrix, block.targets, np.full(rank + 1, weight), sizes)
            for block, weight in zip(blocks, weights, strict=True)
            if self.absolute
        )
        return replace(
            self.equations, fitted=Rows.combined(blocks, weights), deviations=deviations, rank=rank
        )


def _deviations(rows: Sequence[tuple[Array, Array]], samples: Samples, weight: float) -> Deviations:
    """`rows` are weighted for least squares."""
    kept = samples.weights > 0
    roots = np.sqrt(samples.weights[kept, None])
    matrix, targets = (np.vstack(part)[kept] / roots for part in zip(*rows, strict=True))
    weights = weight * samples.absolute_weights[kept]
    return Deviations(matrix, targets[:, :-1], weights, np.ones(len(weights), dtype=np.intp))


def _potential(plan: Plan, data: ConformerData, points: Array) -> Array:
    """It is cached with the wavefunctions that were computed here, so that a second fit loads no kernels."""
    folder = plan.request.settings.cache_folder
    if folder is None or plan.input.attached or not data.wavefunctions:
        return data.potential(points)
    densities = np.array([phase.density_matrix for phase in data.wavefunctions])
    arrays = {"points": points, "nuclei": data.coordinates, "densities": densities}
    key = {"numbers": data.numbers, "level": plan.request.theory.level, "arrays": digest(arrays)}
    return Cache(folder).recall("potential", key, lambda: {"values": data.potential(points)})["values"]


def _rows(basis: Basis, samples: Samples, values: Array, shares: Array) -> Iterator[tuple[Array, Array]]:
    for block in basis.blocks(len(samples.points)):
        points, factors = samples.points[block], np.sqrt(samples.weights[block, None])
        matrix, offset = basis.design(points)
        potential = values[block]
        # The last column is not fitted: it carries the size of the potential, for the relative error.
        yield (
            factors * matrix,
            factors * np.hstack([potential - offset[:, None], potential @ shares[:, None]]),
        )
