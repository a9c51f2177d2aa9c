"""A quadratic model of a molecule's energy in internal coordinates, and steps within them. Atomic units."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from rdkit import Chem
from scipy.linalg import eigh

from openff_chargefit.core.units import Array
from openff_chargefit.geometry.internals import Internals
from openff_chargefit.geometry.stiffness import Springs, force_constants
from openff_chargefit.qm.curvature import Surface, internal_motions

_SOFTEST = 2e-5
"""Hartree/bohr²: the least curvature that is assumed of any motion."""
_REACH = 1.0
"""Bohr. Once an atom has moved further, other atoms touch it."""
_LEVER = 5.0
"""Bohr: an atom's move of this length counts as much as a turn of one radian."""
_DAMPING = 0.4
"""The least share of a curvature that one step can leave of it."""
_NUDGE = 2e-3
"""Bohr, for differences of gradients."""
_TRUSTED = 0.3, 10.0
"""The range of a guide's curvatures over the model's."""


@dataclass(frozen=True, eq=False)
class Point:
    positions: Array
    energy: float
    gradient: Array


@dataclass(frozen=True, eq=False)
class _Place:
    values: Array
    wilson: Array
    """The derivatives of the scaled coordinates."""
    metric: Array
    """The model's Cartesian Hessian."""


class Chart:
    """The coordinates around `origin`, scaled by the roots of their force constants."""

    def __init__(self, molecule: Chem.Mol, origin: Array, springs: Springs) -> None:
        self._origin, self._internals = origin, Internals.of(molecule, origin)
        self._roots = np.sqrt(force_constants(molecule, origin, self._internals, springs))
        # The whole molecule is held, since turning it would change the coordinates of a bent line.
        internal = internal_motions(origin, np.ones(len(origin)))
        self._floor = np.eye(origin.size) - (1 - _SOFTEST) * internal @ internal.T
        self._slopes: dict[Point, tuple[Array, Array]] = {}
        # The Hessian is the identity plus Σ weight · vector vectorᵀ.
        self._vectors, self._weights = np.empty((0, len(self._roots))), np.empty(0)

    def serves(self, positions: Array) -> bool:
        return np.abs(positions - self._origin).max() < _REACH and self._internals.are_smooth(positions)

    def follow(self, guide: Surface) -> None:
        """Takes the curvatures at the origin from a cheap surface, at a gradient for each coordinate."""
        origin, place = self._origin, self._place(self._origin)
        gradient = guide(origin)[1].ravel()
        pull = place.wilson @ np.linalg.solve(place.metric, gradient) * self._roots

        def unexplained(positions: Array) -> Array:
            # Away from a minimum, part of the gradient's change is only that the coordinates curve.
            return guide(positions)[1].ravel() - pull @ self._internals.at(positions)[1]

        moved = [unexplained(origin + _NUDGE * one.reshape(-1, 3)) for one in np.eye(origin.size)]
        hessian = (moved - (gradient - pull / self._roots @ place.wilson)) / _NUDGE
        ratios, modes = eigh((hessian + hessian.T) / 2 + self._floor, place.metric)
        self._vectors, self._weights = (place.wilson @ modes).T, np.abs(ratios).clip(*_TRUSTED) - 1

    def model(self) -> Array:
        """The Cartesian Hessian at the origin, with the whole molecule free to move."""
        return self.hessian(self._origin, []) - self._floor

    def hessian(self, positions: Array, path: list[Point]) -> Array:
        """Cartesian, after BFGS's updates along the path. Powell's damping keeps it positive."""
        vectors, weights = self._vectors, self._weights
        usable = [
            point for point in path if point in self._slopes or self._internals.are_smooth(point.positions)
        ]
        for (before, old), (after, new) in pairwise(map(self._slope, usable)):
            step, change = self._roots * self._internals.change(after, before), new - old
            expected = step + (weights * (vectors @ step)) @ vectors
            assumed, found = step @ expected, step @ change
            if assumed > 1e-16:
                share = 1.0 if found > _DAMPING * assumed else (1 - _DAMPING) * assumed / (assumed - found)
                damped = share * change + (1 - share) * expected
                vectors = np.vstack([vectors, damped, expected])
                weights = np.append(weights, [1 / (step @ damped), -1 / assumed])
        place = self._place(positions)
        learnt = vectors @ place.wilson
        return place.metric + learnt.T * weights @ learnt

    def step(self, point: Point, hessian: Array, radius: float) -> tuple[Array, float]:
        """Newton's, and its length: the largest change of a bond or an angle, which is at most `radius`."""
        wilson = self._internals.bonded(self._internals.at(point.positions)[1])
        measure = wilson.T @ wilson / 6 + np.eye(len(hessian)) / 50
        # Shifting the curvatures shortens the soft motions, and leaves the bonds their whole step.
        for shift in 0, *(1e-4 * 3.0 ** np.arange(16)):
            step = -np.linalg.solve(hessian + shift * measure, point.gradient.ravel())
            length = max(np.abs(wilson @ step).max(initial=0), np.abs(step).max() / _LEVER)
            if length < 1.5 * radius:
                break
        return (step * radius / max(length, radius)).reshape(-1, 3), min(length, radius)

    def moved(self, positions: Array, step: Array) -> Array:
        """Along the curve that starts as `step` does. A straight turn of a group would stretch its bonds."""
        start = self._place(positions)
        wanted, bend, last = start.wilson @ step.ravel(), np.zeros_like(step), np.inf
        for _ in range(5):
            now = self._place(positions + step + bend)
            error = wanted - self._roots * self._internals.change(now.values, start.values)
            more = np.linalg.solve(now.metric, now.wilson.T @ error - self._floor @ bend.ravel())
            if (size := np.abs(more).max()) > min(last, np.abs(step).max()):
                break
            bend, last = bend + more.reshape(-1, 3), size
            if size < 5e-3:
                break
        return positions + step + bend

    def _place(self, positions: Array) -> _Place:
        values, wilson = self._internals.at(positions)
        wilson *= self._roots[:, None]
        return _Place(values, wilson, wilson.T @ wilson + self._floor)

    def _slope(self, point: Point) -> tuple[Array, Array]:
        """The coordinates, and the gradient in the scaled ones."""
        if point not in self._slopes:
            place = self._place(point.positions)
            slope = place.wilson @ np.linalg.solve(place.metric, point.gradient.ravel())
            self._slopes[point] = place.values, slope
        return self._slopes[point]
