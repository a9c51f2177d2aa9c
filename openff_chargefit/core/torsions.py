"""How a dihedral angle changes with its four atoms."""

import numpy as np

from openff_chargefit.core.units import Array


def torsion_slopes(first: Array, axis: Array, last: Array, near: Array, far: Array) -> list[Array]:
    """One vector an atom, from the three bonds in order and the cross products of successive ones."""
    square = axis @ axis
    one, other = -np.sqrt(square) * near / (near @ near), np.sqrt(square) * far / (far @ far)
    shared = (first @ axis * one - last @ axis * other) / square
    return [one, -one - shared, shared - other, other]
