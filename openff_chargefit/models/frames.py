"""Directions that follow an atom's bonds: unit vectors, or zero where the geometry leaves them open."""

from collections.abc import Sequence

import numpy as np

from openff_chargefit.core.units import Array

LEAST = 0.3
"""A shorter sum or projection of unit bond vectors gives no direction: the centre is flat or straight."""


def bonds(xyz: Array, atom: int, others: Sequence[int]) -> Array:
    """(others, 3): the unit vectors from `atom` to the others."""
    arms = xyz[list(others)] - xyz[atom]
    return arms / np.linalg.norm(arms, axis=1, keepdims=True)


def direction(vector: Array) -> Array:
    length = np.linalg.norm(vector)
    return vector / length if length > LEAST else np.zeros(3)


def across(vector: Array, axis: Array) -> Array:
    """The direction of `vector`'s part at right angles to the unit `axis`."""
    return direction(vector - (vector @ axis) * axis)


def outward(xyz: Array, atom: int, neighbours: Sequence[int]) -> Array:
    """Away from an atom's one, two or three neighbours."""
    units = bonds(xyz, atom, neighbours)
    if len(units) == 3:
        # Three unequal angles in one plane leave a sum too, but it lies in that plane.
        normal = np.cross(units[1] - units[0], units[2] - units[0])
        if abs(units.sum(axis=0) @ normal) <= LEAST * np.linalg.norm(normal):
            return np.zeros(3)
    return direction(-units.sum(axis=0))


def side(vector: Array, normal: Array) -> float:
    """On which side of a plane a unit vector lies: 1, -1, or 0 if it lies nearly in it."""
    height = vector @ normal
    return float(np.sign(height)) if abs(height) > LEAST else 0.0
