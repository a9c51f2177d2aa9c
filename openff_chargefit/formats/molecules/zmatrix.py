"""From internal coordinates to Cartesian ones."""

from collections.abc import Sequence

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.formats.text import Line


def place(line: Line, references: Sequence[Array], values: Sequence[float]) -> Array:
    """The position at a distance, an angle and a dihedral (radians) from up to three earlier atoms."""
    if not references:
        return np.zeros(3)
    distance, angle, dihedral = [*values, 0.0, 0.0][:3]
    if len(references) == 1:
        return references[0] + [0, 0, distance]
    axis = references[1] - references[0]
    if np.linalg.norm(axis) < 1e-6:
        raise line.error("the atoms that the angle refers to lie at one place.")
    axis = axis / np.linalg.norm(axis)
    side = references[2] - references[1] if len(references) > 2 else np.eye(3)[np.abs(axis).argmin()]
    side = side - (side @ axis) * axis
    if np.linalg.norm(side) > 1e-6:
        side = side / np.linalg.norm(side)
    elif abs(np.sin(angle)) > 1e-4:
        raise line.error("the three atoms that the dihedral refers to lie on a line, so it is not defined.")
    across = np.cos(dihedral) * side + np.sin(dihedral) * np.cross(side, axis)
    return references[0] + distance * (np.cos(angle) * axis + np.sin(angle) * across)
