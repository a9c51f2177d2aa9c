"""The potential and each model's error on the surface of the first conformer, as seen from two sides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from openff_chargefit.core.potentials import thinned
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.result import Record
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.scoring.points import principal_axes, van_der_waals
from openff_chargefit.scoring.scorer import SHELL, model_on

_DOTS = 450
"""About so many on each side."""


@dataclass(frozen=True, eq=False)
class ErrorSurface:
    """Atomic units, along the principal axes: z is the molecule's thinnest direction."""

    atoms: Array
    """(atoms, 3)."""
    dots: Array
    """(dots, 2)."""
    sides: Indices
    """(dots,): 1 if seen from the front, which is +z, and -1 if from behind."""
    spacing: float
    potential: Array
    errors: dict[str, Array]
    """The model's potential less the true one."""
    held_out: bool
    """The dots are a file's points, not a surface."""


def surface_of(references: Sequence[ConformerData], records: Mapping[str, Record]) -> ErrorSurface:
    pieces = [reference for reference in references if not reference.conformer]
    atoms, edge = np.empty((sum(len(piece.atoms) for piece in pieces), 3)), 0.0
    scenes = [piece.scene() for piece in pieces]
    frames = [principal_axes(scene) for scene in scenes]
    turned = [(scene.coordinates - scene.centre) @ axes.T for scene, axes in zip(scenes, frames, strict=True)]
    area = sum(
        0.8 * (np.ptp(own[:, :2], axis=0) + 2 * _radii(s).max()).prod()
        for own, s in zip(turned, scenes, strict=True)
    )
    spacing = float(np.sqrt(area / _DOTS))

    dots, sides, potential = [], [], []
    errors: dict[str, list[Array]] = {name: [] for name in records}
    for piece, scene, axes, own in zip(pieces, scenes, frames, turned, strict=True):
        if piece.sampled is None:
            seen, side = _visible(own, _radii(scene), spacing)
            points = scene.centre + seen @ axes
            values = piece.potential(points) @ piece.shares
        else:
            points, values = thinned(piece.sampled, 2 * _DOTS)
            seen = (points - scene.centre) @ axes.T
            side, spacing = np.where(seen[:, 2] < 0, -1, 1), 1.5 * spacing
        # The components of a salt stand side by side.
        shift = np.array([edge - seen[:, 0].min(), 0, 0])
        edge += np.ptp(seen[:, 0]) + 2 * spacing
        atoms[piece.atoms] = own + shift
        dots.append((seen + shift)[:, :2])
        sides.append(side)
        potential.append(values)
        for name, record in records.items():
            errors[name].append(model_on(record, piece).potential(points) - values)
    return ErrorSurface(
        atoms,
        np.vstack(dots),
        np.concatenate(sides),
        spacing,
        np.concatenate(potential),
        {name: np.concatenate(parts) for name, parts in errors.items()},
        pieces[0].sampled is not None,
    )


def _radii(scene: Scene) -> Array:
    return SHELL[0] * van_der_waals(scene)


def _visible(atoms: Array, radii: Array, spacing: float) -> tuple[Array, Indices]:
    """Where rays along z, in a honeycomb, first and last meet the spheres. So no dot hides another."""
    low, high = (atoms[:, :2] - radii[:, None]).min(axis=0), (atoms[:, :2] + radii[:, None]).max(axis=0)
    x, y = np.meshgrid(np.arange(low[0], high[0], spacing), np.arange(low[1], high[1], spacing * 0.75**0.5))
    x[1::2] += spacing / 2
    rays = np.column_stack([x.ravel(), y.ravel()])
    squares = radii**2 - cdist(rays, atoms[:, :2]) ** 2
    hit = (squares > 0).any(axis=1)
    heights = np.where(squares > 0, np.sqrt(np.abs(squares)), -np.inf)[hit]
    seen = [
        np.column_stack([rays[hit], side * (side * atoms[:, 2] + heights).max(axis=1)]) for side in (1, -1)
    ]
    return np.vstack(seen), np.repeat([1, -1], hit.sum())
