"""Points on spheres around the atoms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import floor, pi, sin, sqrt
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import erf

from openff_chargefit.chemistry.radii import Radii, describe_radii, radii_of
from openff_chargefit.core.potentials import depths
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import LimitError
from openff_chargefit.options.table import checked_option
from openff_chargefit.sampling.base import MAX_POINTS, Samples, Sampling, Scene

_RULES = Path(__file__).with_name("lebedev.npz")
"""Rules of Lebedev and Laikov (1999) with positive weights: x, y, z and the weight, by the count of points.
They are stored, since importing `scipy.integrate` for them would add a twentieth to a small fit."""
_FADED = 6
"""The error function is 1 from here on."""
_FILLING = 0.9
"""The share of its nominal count that Gaussian's layout places."""


@cache
def sphere_rule(least: int) -> tuple[Array, Array]:
    """The smallest Lebedev rule of at least so many points: directions, and weights that sum to 1."""
    with np.load(_RULES) as rules:
        counts = sorted(map(int, rules))
        rule = rules[str(next((count for count in counts if count >= least), counts[-1]))]
    return rule[:3].T, rule[3] / rule[3].sum()


@dataclass(frozen=True)
class _ScaledShells(Sampling):
    density: Annotated[float, checked_option] = 1.0
    """Points per Å²."""
    shells: Annotated[tuple[float, ...], checked_option] = (1.4, 1.6, 1.8, 2.0)
    """Multiples of each atom's radius."""
    radii: Annotated[Radii, checked_option] = None

    def contains(self, scene: Scene, points: Array) -> NDArray[np.bool_]:
        depth = depths(points * BOHR, scene.positions, self._radii(scene))
        return (depth >= min(self.shells)) & (depth <= max(*self.shells, min(self.shells) + 0.2))

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | describe_radii(numbers, *self._table())

    def _table(self) -> tuple[str, Radii]:
        """The table of radii, and what replaces it."""
        return "mk", self.radii

    def _radii(self, scene: Scene) -> Array:
        radii = radii_of(scene.numbers, *self._table())
        if 4 * pi * self.density * (np.outer(self.shells, radii) ** 2).sum() > MAX_POINTS:
            raise LimitError(
                f"The shells would have more than the limit of {MAX_POINTS:,} points. Lower `density`."
            )
        return radii


@dataclass(frozen=True)
class MerzKollman(_ScaledShells):
    """Gaussian's Merz-Kollman layout, in the frame of the coordinates."""

    frame_free: ClassVar[bool] = False

    def samples(self, scene: Scene) -> Samples:
        positions, kept = scene.positions, []
        for radii in np.outer(self.shells, self._radii(scene)):
            for atom, radius in enumerate(radii):
                points = positions[atom] + radius * _rings(floor(4 * pi * radius**2 * self.density))
                outside = cdist(points, positions) >= radii
                outside[:, atom] = True
                kept.append(points[outside.all(axis=1)])
        return Samples.unweighted(np.vstack(kept))


@dataclass(frozen=True)
class SmoothShells(_ScaledShells):
    """The Merz-Kollman shells as a quadrature that does not depend on the orientation.

    It weighs as much as the classical layout at 1 point/Å², whatever `density` is, since the strength of a
    restraint is relative to that weight.
    """

    _edge: ClassVar[float] = 0.4
    """Å over which a point fades as it enters another sphere."""
    _least: ClassVar[int] = 194
    """Points on a sphere."""

    def samples(self, scene: Scene) -> Samples:
        positions, axes = scene.positions, scene.axes()
        points, weights, apart = [], [], cdist(positions, positions)
        for radii in np.outer(self.shells, self._radii(scene)):
            for atom, radius in enumerate(radii):
                area = 4 * pi * radius**2
                directions, shares = sphere_rule(max(self._least, int(area * self.density)))
                sphere = positions[atom] + radius * directions @ axes
                near = apart[atom] < radius + radii + _FADED * self._edge
                near[atom] = False
                clearances = cdist(sphere, positions[near]) - radii[near]
                exposed = ((1 + erf(clearances / self._edge)) / 2).prod(axis=1)
                kept = exposed > 0.004
                points.append(sphere[kept])
                weights.append((self._weight(area) * shares * exposed)[kept])
        return Samples(np.vstack(points) / BOHR, np.concatenate(weights))

    def weight_of_given(self, scene: Scene, count: int) -> float:
        return float(self.samples(scene).weights.sum()) / count

    def _weight(self, area: float) -> float:
        """Of a whole sphere."""
        return _FILLING * area


@dataclass(frozen=True)
class BondiShells(SmoothShells):
    """The shells of RESP2's authors, on Bondi's radii, as a quadrature that ignores the orientation.

    A sphere weighs as much as the points that they place on it, so a higher `density` weakens a restraint.
    """

    # Their spheres end sharply. A softer edge would move a methyl carbon by 0.02 e.
    _edge: ClassVar[float] = 0.1
    _least: ClassVar[int] = 974

    density: Annotated[float, checked_option] = 2.5

    def _table(self) -> tuple[str, Radii]:
        # The CRC Handbook has Bondi's radii for the non-metals, but for hydrogen.
        return "crc", self.radii if isinstance(self.radii, str) else {"H": 1.2, **(self.radii or {})}

    def _weight(self, area: float) -> float:
        return len(_rings(floor(area * self.density)))


@dataclass(frozen=True)
class Chelp(Sampling):
    """Gaussian's CHELP layout: 14 directions on each shell, in the frame of the coordinates."""

    frame_free: ClassVar[bool] = False
    shells_in_angstrom: ClassVar[bool] = True

    shells: Annotated[tuple[float, ...], checked_option] = (2.5, 3.5, 4.5, 5.5, 6.5)
    """Distances from each atom, Å."""
    radii: Annotated[Radii, checked_option] = None

    def samples(self, scene: Scene) -> Samples:
        directions = np.vstack([np.eye(3), -np.eye(3), np.array(list(product((1, -1), repeat=3))) / sqrt(3)])
        offsets = np.multiply.outer(self.shells, directions).reshape(-1, 3)
        points = (scene.positions[:, None] + offsets).reshape(-1, 3)
        return Samples.unweighted(points[self._outside(scene, points)])

    def contains(self, scene: Scene, points: Array) -> NDArray[np.bool_]:
        nearest = depths(points * BOHR, scene.positions, np.ones(len(scene.numbers)))
        return (
            self._outside(scene, points * BOHR)
            & (nearest >= min(self.shells))
            & (nearest <= max(self.shells))
        )

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        return super().describe(numbers) | describe_radii(numbers, "chelp", self.radii)

    def _outside(self, scene: Scene, positions: Array) -> NDArray[np.bool_]:
        return depths(positions, scene.positions, radii_of(scene.numbers, "chelp", self.radii)) >= 1


@cache
def _rings(count: int) -> Array:
    """At most `count` directions, ring by ring from the north pole."""
    equator = floor(sqrt(pi * count))
    last = equator // 2
    rings = [np.zeros((0, 3))]
    for ring in range(last + 1):
        polar = pi * ring / max(last, 1)
        size = max(1, floor(equator * sin(polar) + 1e-10))
        azimuths = 2 * pi * np.arange(size) / size
        rings.append(
            np.column_stack(
                [sin(polar) * np.cos(azimuths), sin(polar) * np.sin(azimuths), [np.cos(polar)] * size]
            )
        )
    return np.vstack(rings)[:count]
