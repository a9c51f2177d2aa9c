"""Step 5: the geometries (Å) that are fitted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist

from openff_chargefit.cache.store import Cache
from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.errors import about
from openff_chargefit.workflow.components import Component, Pose
from openff_chargefit.workflow.esp.attach import same_data
from openff_chargefit.workflow.plan import Plan, optimiser_for
from openff_chargefit.workflow.posing import posed, with_ensemble

_GAP = 10.0
"""Å between the components of a salt."""


@dataclass(frozen=True, eq=False)
class Geometries:
    name: str
    components: tuple[Component, ...]
    """Each with its poses."""
    conformers: tuple[Array, ...]
    """Of the whole molecule. A component that has fewer poses than the others repeats its own."""
    warnings: tuple[str, ...] = ()
    """All so far."""


def find_geometries(plan: Plan, cache: Cache) -> Geometries:
    optimiser = optimiser_for(plan.optimize, plan.request, cache)
    done: list[Component] = []
    edge = 0.0
    with about(plan.name, notes := list(plan.warnings)), progress.timed("the geometry"):
        for planned in plan.components:
            component = posed(planned, plan.conformers, optimiser)
            if plan.conformers == "ensemble":
                component = with_ensemble(component)
            along = np.array([pose.positions[:, 0] for pose in component.poses])
            shift = float(edge + _GAP - along.min()) if done else 0.0
            edge = along.max() + shift
            done.append(replace(component, shift=shift))
    return Geometries(plan.name, tuple(done), _assembled(done), tuple(notes))


def without_repeats(geometries: Geometries, *, any_frame: bool) -> Geometries:
    """A pose that occurs twice counts once. With `any_frame`, a turned copy is a repeat too."""
    components = []
    for component in geometries.components:
        poses = component.poses
        firsts = _first_occurrences(poses, any_frame)
        # Weights that the user gave add up. Otherwise a repeat must not count twice.
        weights = np.bincount(firsts, [pose.weight or 0.0 for pose in poses]).tolist()
        kept = [
            poses[first] if poses[first].weight is None else replace(poses[first], weight=weights[first])
            for first in sorted(set(firsts))
        ]
        components.append(replace(component, poses=tuple(kept)))
    return replace(geometries, components=tuple(components), conformers=_assembled(components))


def _assembled(components: list[Component]) -> tuple[Array, ...]:
    count = sum(len(component.atoms) for component in components)
    conformers = [np.empty((count, 3)) for _ in range(max(len(own.poses) for own in components))]
    for index, positions in enumerate(conformers):
        for own in components:
            positions[own.atoms] = own.poses[index % len(own.poses)].positions + [own.shift, 0, 0]  # noqa: RUF005
    return tuple(conformers)


def _first_occurrences(poses: tuple[Pose, ...], any_frame: bool) -> list[int]:
    """For each pose, the index of the first that is the same, within what a file's digits blur."""
    if len(poses) == 1:
        return [0]
    shapes = [pdist(pose.positions) if any_frame else pose.positions for pose in poses]
    firsts: list[int] = []
    for index, shape in enumerate(shapes):
        same = (other for other in sorted(set(firsts)) if np.abs(shape - shapes[other]).max(initial=0) < 3e-4)
        first, external = next(same, index), poses[index].external
        if external and not same_data(poses[first].external[0].source, external[0].source):
            first = index
        firsts.append(first)
    return firsts
