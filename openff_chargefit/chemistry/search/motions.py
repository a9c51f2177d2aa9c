"""Dihedral angles, and rigid motions of some atoms."""

import numpy as np
from numpy.typing import ArrayLike

from openff_chargefit.core.units import Array, Indices


def dihedrals(positions: Array, quartets: ArrayLike) -> Array:
    """In degrees, for each row of four atoms, and for each conformer if `positions` holds several."""
    points = positions[..., np.asarray(quartets, dtype=np.intp).reshape(-1, 4), :]
    first, axis, last = (points[..., k + 1, :] - points[..., k, :] for k in range(3))
    near, far = _cross(first, axis), _cross(axis, last)
    sine = np.sqrt((axis * axis).sum(-1)) * (first * far).sum(-1)
    return np.degrees(np.arctan2(sine, (near * far).sum(-1)))


def apart(angles: ArrayLike, others: ArrayLike) -> Array:
    """From 0 to 180°."""
    return np.abs((np.subtract(angles, others) + 180) % 360 - 180)


def turned(positions: Array, moving: Indices, origin: Array, axis: Array, angles: ArrayLike) -> Array:
    """A conformer for each angle."""
    radians = np.radians(angles).reshape(-1, 1, 1)
    axis, arms = axis / np.linalg.norm(axis), positions[moving] - origin
    along = np.outer(arms @ axis, axis)
    result = np.repeat(positions[None], len(radians), axis=0)
    result[:, moving] = (
        origin + along + np.cos(radians) * (arms - along) + np.sin(radians) * _cross(axis, arms)
    )
    return result


def carried(points: Array, before: Array, after: Array) -> Array:
    """`points` after the rotation and shift that best take `before` to `after` (Kabsch)."""
    start, end = before.mean(axis=0), after.mean(axis=0)
    left, _, right = np.linalg.svd((before - start).T @ (after - end))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return (points - start) @ left @ right + end


def on_own_axes(positions: Array) -> Array:
    """Turned to its principal axes, so that a method whose points depend on the frame has a fixed one."""
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    axes *= np.where(((centred @ axes) ** 3).sum(axis=0) < 0, -1, 1)
    axes[:, 2] = _cross(axes[:, 0], axes[:, 1])
    return centred @ axes


def _cross(a: Array, b: Array) -> Array:
    """NumPy's is slow for small arrays."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
