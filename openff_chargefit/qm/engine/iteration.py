"""SCF cycles with DIIS, on the corrected rough Fock matrices of `builds`.

Each correction may serve only until the gradient has fallen by a set factor.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.builds import FIRST, NOTES, Builds, Solution
from openff_chargefit.qm.engine.orbitals import Orbitals

_HISTORY = 10
_GAIN = (10, 100)
"""How far the gradient may fall on one correction of each grade."""
_PATIENCE = 12
"""Cycles after which a full build is due in any case."""
_STALL, _NOISE = 3, 3e-3
"""A gradient below `_NOISE` that has not halved in `_STALL` cycles may be rounding error."""
_SWINGING, _DAMPED = 1.0, 30
"""A second gradient over this and over the first calls for damped cycles: at most so many."""
_LOST = 6
"""DIIS gives up when the least gradient has not halved in so many cycles."""
_SMALLEST_GAP = 0.2
_HANDED_OVER = 0.3
"""The gradient at which an open shell's occupations are settled, and it is left to `descent`."""


@dataclass(frozen=True, eq=False)
class _Step:
    """In an orthonormal basis. An open shell has a first axis for the spin."""

    rough_fock: Array
    orbitals: Array
    """The occupied ones, each times the root of its occupation."""

    def pull(self, correction: Array) -> Array:
        """The Fock matrix times the orbitals, less the part that only mixes these with each other."""
        product = (self.rough_fock + correction) @ self.orbitals
        sizes = (self.orbitals**2).sum(axis=-2, keepdims=True) + 1e-30
        return product - (self.orbitals / sizes) @ (self.orbitals.mT @ product)

    def gradient(self, pull: Array) -> float:
        """The norm of the orbital gradient."""
        return float(np.linalg.norm(pull * np.linalg.norm(self.orbitals, axis=-2, keepdims=True)))

    @property
    def density(self) -> Array:
        return self.orbitals @ self.orbitals.mT


def iterate(
    builds: Builds, start: Any, near: bool, tolerance: float, sharpen: Callable[[], bool], name: str
) -> tuple[Solution, Iterator[tuple[Array, Array]]]:
    """From the density `start`, until the orbital gradient's norm is below `tolerance`, or DIIS is lost.

    `sharpen` is called when the gradient stalls, and says whether it made the Fock builds more precise.
    A start that is `near` the solution gets a correction at once. Also gives the last cycles' densities and
    rough Fock matrices.
    """
    mol = builds.field.mol
    fock, due = builds.rough(start), list(FIRST)
    if near:
        fock, due[0] = builds.correct(0, fock, start), 0
    steps: deque[_Step] = deque(maxlen=_HISTORY)
    pulls: deque[Array] = deque(maxlen=_HISTORY)
    gradients: list[float] = []
    energy, corrected, settled = np.inf, 0, near
    for cycle in count():
        orbitals = _lowest(builds, fock)
        energies, vectors = (
            orbitals.energies.reshape(fock.shape[:-1]),
            orbitals.coefficients.reshape(fock.shape),
        )
        settled |= min(gradients, default=np.inf) < _HANDED_OVER
        if energy < np.inf or (mol.spin and settled) or cycle == builds.field.max_cycle:
            # This last step costs no Fock build.
            break
        progress.report(f"{name}: SCF cycle {cycle + 1}")
        density = orbitals.expanded(builds.basis).density
        if _stalled(gradients) and sharpen():
            steps.clear()
            pulls.clear()
        built = builds.rough(density)
        step = _Step(built, _occupied(vectors, density.mo_occ))
        steps.append(step)
        pulls.append(step.pull(builds.correction))
        gradient = step.gradient(pulls[-1])
        if cycle == 1 and gradient > max(gradients[0], _SWINGING):
            fock, settled = _damped(builds, steps, name), True
            steps.clear()
            pulls.clear()
            gradients.clear()
            continue
        overdue = cycle - corrected >= _PATIENCE
        renewed = 0
        for grade in (0, 1):
            if mol.spin or (not overdue and gradient >= max(due[grade:])):
                break
            built, renewed = builds.correct(grade, built, density, step.density), grade + 1
            gradient = step.gradient(step.pull(builds.correction))
        if renewed:
            pulls = deque(
                in_threads(partial(_Step.pull, correction=builds.correction), steps), maxlen=_HISTORY
            )
            # A correction that lasts down to the tolerance needs no successor.
            due[:renewed] = [gradient / gain * (gradient > gain * tolerance) for gain in _GAIN[:renewed]]
        corrected = cycle if renewed == 2 else corrected
        if gradient < tolerance:
            energy = builds.energy_at(step.rough_fock + builds.correction, step.density)
        progress.log.info("%s: SCF cycle %d, gradient %.1e%s", name, cycle + 1, gradient, NOTES[renewed])
        if gradient < min(gradients, default=np.inf):
            best = orbitals
        gradients.append(gradient)
        if energy == np.inf and _lost(gradients):
            orbitals = best
            break
        weights = _pulay_weights(_errors(steps, pulls, energies, vectors, density.mo_occ))
        fock = sum(
            (weight * each.rough_fock for weight, each in zip(weights, steps, strict=True)), builds.correction
        )
    earlier = (steps.popleft() for _ in range(len(steps)))
    return Solution(orbitals, energy, energy < np.inf), ((step.density, step.rough_fock) for step in earlier)


def _damped(builds: Builds, steps: Sequence[_Step], name: str) -> Array:
    """A Fock matrix to start again from, where electrons swing between a metal and its ligands.

    DIIS would end at any of the ions. This is optimal damping (Cancès and Le Bris, 2000): each new
    density is mixed in as far as that lowers the energy.
    """
    first, step = steps
    density, fock = first.density, first.rough_fock + builds.correction
    for cycle in range(_DAMPED):
        progress.report(f"{name}: damped SCF cycle {cycle + 1}")
        change, response = step.density - density, step.rough_fock + builds.correction - fock
        slope, bend = np.vdot(fock, change), np.vdot(response, change)
        share = 1.0 if bend <= -slope else -slope / bend
        density, fock = density + share * change, fock + share * response
        gradient = step.gradient(step.pull(builds.correction))
        progress.log.info("%s: damped SCF cycle %d, gradient %.1e", name, cycle + 1, gradient)
        if share == 1 and gradient < _SWINGING / 2:
            break
        orbitals = _lowest(builds, fock)
        tagged = orbitals.expanded(builds.basis).density
        step = _Step(
            builds.rough(tagged), _occupied(orbitals.coefficients.reshape(fock.shape), tagged.mo_occ)
        )
    return fock


def _lowest(builds: Builds, fock: Array) -> Orbitals:
    energies, vectors = np.linalg.eigh(fock.reshape(-1, *fock.shape[-2:]))
    return Orbitals(vectors, energies, builds.field.mol.nelec[: len(energies)])


def _occupied(vectors: Array, occupations: Array) -> Array:
    used = np.atleast_2d(occupations).any(axis=0)
    return vectors[..., used] * np.sqrt(occupations[..., None, used])


def _stalled(gradients: Sequence[float]) -> bool:
    return len(gradients) > _STALL and gradients[-1 - _STALL] / 2 < gradients[-1] < _NOISE


def _lost(gradients: Sequence[float]) -> bool:
    return len(gradients) > _LOST and min(gradients[-_LOST:]) > min(gradients[:-_LOST]) / 2


def _errors(
    steps: Sequence[_Step], pulls: Sequence[Array], energies: Array, vectors: Array, occupations: Array
) -> list[Array]:
    """Each step's gradient in the present orbitals, with more weight where their energies are close.

    Those are the soft modes. They hardly show in the gradient's norm, but they are what moves the charges.
    """
    used = np.atleast_2d(occupations).any(axis=0)
    gaps = energies[..., :, None] - energies[..., None, used]
    wanted = (occupations[..., :, None] == 0) & (occupations[..., None, used] > 0)
    weights, occupied = wanted / np.maximum(gaps, _SMALLEST_GAP), vectors[..., used]

    def error(step: _Step, pull: Array) -> Array:
        turned = pull @ (step.orbitals.mT @ occupied) - step.orbitals @ (pull.mT @ occupied)
        return (weights * (vectors.mT @ turned)).ravel()

    return list(in_threads(lambda both: error(*both), zip(steps, pulls, strict=True)))


def _pulay_weights(errors: Sequence[Array]) -> Array:
    """The weights that sum to one and give the smallest error (DIIS)."""
    products = np.array([[one @ other for other in errors] for one in errors])
    scale = 1 / (np.sqrt(products.diagonal()) + 1e-30)
    products *= np.outer(scale, scale)
    weights = scale * np.linalg.solve(products + 1e-10 * np.eye(len(scale)), scale)
    return weights / weights.sum()
