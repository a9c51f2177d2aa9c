"""A potential that is known at fixed points only, as another program's file gives it."""

from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.units import Array

RADIAL_GRID = np.geomspace(1e-3, 30, 160)
"""Where a neutral atom's Z_eff(r) is tabulated. Stored results depend on it."""


@dataclass(frozen=True, eq=False)
class SampledPotential:
    """One conformer's potential. A field is `None` where the file does not hold it."""

    points: Array
    """(points, 3), bohr."""
    values: Array
    """(points,), hartree/e."""
    coordinates: Array | None = None
    """(atoms, 3), bohr, in the frame of the points."""
    numbers: tuple[int, ...] | None = None
    """Atomic numbers."""
    charge: int | None = None
    multiplicity: int | None = None
    origin: str = ""
    """The file's name, for messages and the provenance."""
    volume: bool = False
    """The points fill a box, as a cube's do: many are inside atoms and must not be fitted."""
    weights: Array | None = None
    """(points,): the factor of each squared residual."""
    conformer_weight: float | None = None


def thinned(potential: SampledPotential, most: int) -> tuple[Array, Array]:
    """Up to `most` points and their values, for checks. Drawn at random, as a stride would follow a grid."""
    if len(potential.values) <= most:
        return potential.points, potential.values
    chosen = np.random.default_rng(0).choice(len(potential.values), most, replace=False)
    return potential.points[chosen], potential.values[chosen]


def depths(points: Array, coordinates: Array, radii: Array) -> Array:
    """(points,): the least distance to an atom, in units of that atom's radius."""
    least = np.full(len(points), np.inf)
    for centre, radius in zip(coordinates, radii, strict=True):
        np.minimum(least, np.linalg.norm(points - centre, axis=1) / radius, out=least)
    return least


def free_fit(points: Array, values: Array, coordinates: Array) -> Array:
    """(atoms,): point charges without any constraint, so that their sum measures the total charge."""
    from scipy.spatial.distance import cdist

    return np.linalg.lstsq(1 / cdist(points, coordinates), values, rcond=1e-8)[0]
