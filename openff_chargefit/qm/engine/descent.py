"""SCF cycles that lower the energy. DIIS seeks any level point, and an open shell has many saddle points.

This is the augmented Roothaan-Hall method (Høst and others, 2008). The Hessian is the orbitals' gaps plus
the field's response to the density. That response is known for the changes of the last cycles, and left out
for all others. So a step costs one rough build, like a cycle of DIIS.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.builds import FIRST, NOTES, Builds, Solution
from openff_chargefit.qm.engine.fock import FockBuilder
from openff_chargefit.qm.engine.orbitals import Orbitals

SOFT = 7.5e-5
"""The loosest tolerance. What needs a descent has soft modes, along which a gradient moves charges far."""

_PATIENCE = 5
"""It may take so many times the cycles that DIIS may."""
_HISTORY = 30
_INDEPENDENT = 1e-4
"""An eigenvalue of the overlap of those changes. Below it, their difference is mostly rounding error."""
_RADIUS, _LONGEST = 0.3, 0.8
"""The first step's length and any step's, as scaled rotations."""
_REFUSALS = 3
"""After so many steps in a row that rose, the older changes are forgotten: a functional's go stale."""
_DRIFT = (0.02, 0.003)
"""The error that each correction leaves in the gradient, over the distance that the density has moved."""
_RENEWALS, _LEVEL = 9, 3e-3
"""More corrections mean a valley too flat for the rough builds. Every cycle then gets a better one."""
_STALL, _NOISE = 16, 3e-4
"""A gradient below `_NOISE` that has not halved in `_STALL` cycles may be rounding error."""
_PRODUCTS, _SOLVED = 30, 0.02
_SHIFTS = np.geomspace(1e-6, 1, 200)


@dataclass(frozen=True, eq=False)
class _Point:
    orbitals: Orbitals
    tagged: Any
    """The density, as the builds take it."""
    rough: Array
    """The Fock matrix, without corrections."""


class Descent:
    """`earlier` holds the densities and rough Fock matrices of the cycles so far."""

    def __init__(
        self, builds: Builds, earlier: Iterable[tuple[Array, Array]], builder: FockBuilder, name: str
    ) -> None:
        self._builds, self._builder, self._name = builds, builder, name
        self._changes: Array | None = None
        """A ring of (cycles, 2, ...): changes of the density, each with that of the Fock matrix."""
        self._known = 0
        self._grade = 0
        """That of the build in every cycle."""
        self._corrected: list[Array | None] = [None, None]
        for (density, rough), (new_density, new_rough) in pairwise(earlier):
            self._learn(new_density - density, new_rough - rough)

    def minimum(self, start: Orbitals, tolerance: float) -> Solution:
        """Down from `start`, until the orbital gradient's norm is below `tolerance`."""
        return self._descend(self._point(start), tolerance)

    def beyond(self, saddle: Orbitals, direction: Array, tolerance: float) -> Solution:
        """The same from a saddle point, along a scaled rotation or against it, whichever falls more."""
        centre = self._point(saddle)
        sides = [self._moved(centre, saddle, sign * _RADIUS * direction) for sign in (1, -1)]
        return self._descend(min(sides, key=lambda side: self._rise(centre, side)), tolerance)

    def _descend(self, point: _Point, tolerance: float) -> Solution:
        builds, radius, tolerance = self._builds, _RADIUS, min(tolerance, SOFT)
        gradients: list[float] = []
        renewals, refusals = 0.0, 0
        for cycle in count():
            progress.report(f"{self._name}: SCF descent {cycle + 1}")
            if renewals > _RENEWALS and self._grade < 2:
                self._grade, self._known, renewals = self._grade + 1, 0, 0
                point, radius = self._point(point.orbitals), _RADIUS / 4
            renewed = self._correct(point, tolerance)
            fock = point.rough + self._correction
            # If the core mixed with the rest, the rough matrix would not follow from the density alone.
            orbitals = point.orbitals.canonical(fock, self._builder.core)
            slope = orbitals.across(fock)
            gradients.append(orbitals.weight * float(np.linalg.norm(slope)))
            progress.log.info(
                "%s: SCF descent %d, gradient %.1e%s", self._name, cycle + 1, gradients[-1], NOTES[renewed]
            )
            # A long way down needs corrections too, however well the rough builds serve.
            renewals += (renewed > 0) * (1 if gradients[-1] < _LEVEL else 0.25)
            if gradients[-1] < tolerance or cycle == _PATIENCE * builds.field.max_cycle:
                break
            if len(gradients) > _STALL and gradients[-1 - _STALL] / 2 < min(gradients[-_STALL:]) < _NOISE:
                self._builder.sharpen()
            step, expected = _step(self._hessian(orbitals), slope * orbitals.scale, radius)
            trial, length = self._moved(point, orbitals, step), float(np.linalg.norm(step))
            agreement = self._rise(point, trial) / (orbitals.weight * expected)
            if agreement < 0.25:
                radius = length / 2
            elif agreement > 0.75:
                radius = min(max(radius, 2 * length), _LONGEST)
            point, refusals = (trial, 0) if agreement > 0 else (point, refusals + 1)
            if refusals == _REFUSALS:
                self._forget()
        energy = builds.energy_at(fock, point.orbitals.density)
        return Solution(orbitals.canonical(fock), energy, gradients[-1] < tolerance)

    def _correct(self, point: _Point, tolerance: float) -> int:
        """Renews the corrections whose error may exceed the gradient and the tolerance. Gives how many."""
        orbitals, density = point.orbitals, point.orbitals.density
        errors = [
            first if then is None else drift * float(np.linalg.norm(density - then))
            for first, drift, then in zip(FIRST, _DRIFT, self._corrected, strict=True)
        ]
        built = point.rough
        for grade in range(self._grade, 2):
            gradient = orbitals.weight * np.linalg.norm(orbitals.across(point.rough + self._correction))
            if max(errors[grade:]) < max(gradient, tolerance):
                return grade * (grade > self._grade)
            built = self._builds.correct(grade, built, point.tagged, density)
            self._corrected[grade] = density
        return 2 * (self._grade < 2)

    def _point(self, orbitals: Orbitals) -> _Point:
        tagged = orbitals.expanded(self._builds.basis).density
        fock = self._builds.rough(tagged)
        for grade in range(self._grade):
            fock = self._builds.correct(grade, fock, tagged, orbitals.density)
        return _Point(orbitals, tagged, fock)

    @property
    def _correction(self) -> Any:
        return sum(self._builds.corrections[self._grade :])

    def _moved(self, point: _Point, orbitals: Orbitals, step: Array) -> _Point:
        moved = self._point(orbitals.turned(step))
        self._learn(moved.orbitals.density - point.orbitals.density, moved.rough - point.rough)
        return moved

    def _learn(self, density: Array, fock: Array) -> None:
        if self._changes is None:
            self._changes = np.empty((_HISTORY, 2, *fock.shape), np.float32)
        self._changes[self._known % _HISTORY] = np.array([density, fock]) / (np.linalg.norm(density) + 1e-30)
        self._known += 1

    def _forget(self) -> None:
        """All changes but the last."""
        assert self._changes is not None
        self._changes[0], self._known = self._changes[(self._known - 1) % _HISTORY], 1

    def _rise(self, point: _Point, other: _Point) -> float:
        """In energy. The mean Fock matrix gives it with little rounding error."""
        mean = (point.rough + other.rough) / 2 + self._correction
        return float(np.vdot(mean, other.orbitals.density - point.orbitals.density))

    def _hessian(self, orbitals: Orbitals) -> Callable[[Array], Array]:
        """With the response G, and the projector P on the known changes, GP + PG - PGP stands for G."""
        diagonal = orbitals.gaps * orbitals.scale**2
        if self._changes is None or not self._known:
            return lambda x: diagonal * x
        changes = self._changes[: self._known]
        flat = changes.reshape(len(changes), 2, -1)
        overlaps, responses = (flat[:, 0] @ flat[:, side].T for side in (0, 1))
        values, vectors = np.linalg.eigh(overlaps.astype(float))
        kept = values > _INDEPENDENT
        inverse = vectors[:, kept] / values[kept] @ vectors[:, kept].T
        both = orbitals.across(changes) * orbitals.scale.astype(np.float32)
        duals = inverse @ both[:, 0]
        pulls = 2 * orbitals.weight * (both[:, 1] - (responses + responses.T) / 4 @ duals)
        return lambda x: diagonal * x + (duals @ x) @ pulls + (pulls @ x) @ duals


def _step(times: Callable[[Array], Array], slope: Array, radius: float) -> tuple[Array, float]:
    """The x that minimises 2 slope·x + x·times(x) within the radius, and that minimum.

    It is sought in the span of the slope and of the residuals, as in Davidson's method.
    """
    vectors, products = np.empty((2, _PRODUCTS, len(slope)))
    residual = slope
    for size in range(1, _PRODUCTS + 1):
        residual = residual - (vectors[: size - 1] @ residual) @ vectors[: size - 1]
        vectors[size - 1] = residual / np.linalg.norm(residual)
        products[size - 1] = times(vectors[size - 1])
        curvatures, modes = np.linalg.eigh(vectors[:size] @ products[:size].T)
        pulls = modes[0] * np.linalg.norm(slope)
        # The least shift that makes the curvatures positive and the step short enough.
        shifts = max(0.0, -curvatures[0]) + _SHIFTS * (1 + np.linalg.norm(pulls) / radius)
        shift = shifts[np.argmax(np.linalg.norm(pulls / (curvatures + shifts[:, None]), axis=1) <= radius)]
        lengths = -pulls / (curvatures + shift)
        step = modes @ lengths @ vectors[:size]
        residual = slope + modes @ lengths @ products[:size] + shift * step
        if np.linalg.norm(residual) < _SOLVED * np.linalg.norm(slope):
            break
    return step, float(lengths @ (2 * pulls + curvatures * lengths))
