"""SCF cycles on a rough Fock matrix, which a few better builds correct.

There are three grades of Fock matrix. With the last middle build at D₁ and the last full one at D₂,

    F(D) = F_rough(D) + [F_middle - F_rough](D₁) + [F_full - F_middle](D₂)

The error of a correction is in proportion to how far the density has moved since. So each may serve only
until the gradient has fallen by a set factor.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import lib

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array

_HISTORY = 10
_FIRST = (0.3, 0.035)
"""The gradients at which the first middle build and the first full one are due."""
_GAIN = (10, 100)
"""How far the gradient may fall on one correction of each grade."""
_PATIENCE = 12
"""Cycles after which a full build is due in any case."""
_STALL, _NOISE = 3, 3e-3
"""A gradient below `_NOISE` that has not halved in `_STALL` cycles may be rounding error."""
_SMALLEST_GAP = 0.2
_NOTES = "", ", after a middle build", ", after a full build"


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


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The last full build."""

    energy: float
    fock: Array
    density: Array

    def energy_at(self, fock: Array, density: Array) -> float:
        """The Fock matrix is the energy's slope, and Hartree-Fock's is linear in the density."""
        return self.energy + float(np.vdot(self.fock + fock, density - self.density)) / 2


def iterate(
    fields: Sequence[Any], start: Any, near: bool, tolerance: float, sharpen: Callable[[], bool], name: str
) -> None:
    """Like PySCF's `kernel(start)`, until the orbital gradient's norm is below `tolerance`.

    `fields` are the rough, middle and full mean fields of one molecule. The last gets the results, if it
    gets `converged`. `sharpen` is called when the gradient stalls, and says whether it made the Fock builds
    more precise. A start that is `near` the solution gets a correction at once.
    """
    field = fields[-1]
    core, overlap = field.get_hcore(), field.get_ovlp()
    basis = field.check_linear_dependency(overlap)

    def build(grade: int, density: Any) -> tuple[Array, Any]:
        potential = fields[grade].get_veff(field.mol, density)
        return basis.T @ (
            core + np.asarray(potential) + getattr(potential, "v_solvent", 0)
        ) @ basis, potential

    fock = build(0, start)[0]
    steps: deque[_Step] = deque(maxlen=_HISTORY)
    pulls: deque[Array] = deque(maxlen=_HISTORY)
    gradients: list[float] = []
    corrections, due = np.zeros((2, *fock.shape)), list(_FIRST)
    if near:
        corrections[0], due[0] = build(1, start)[0] - fock, 0
        fock = fock + corrections[0]
    anchor, corrected = None, 0
    for cycle in range(field.max_cycle + 1):
        energies, vectors = np.linalg.eigh(fock)
        orbitals = basis @ vectors
        occupations = field.get_occ(energies, orbitals)
        if field.converged:
            # This last step costs no Fock build.
            field.mo_energy, field.mo_coeff, field.mo_occ = energies, orbitals, occupations
        if field.converged or cycle == field.max_cycle:
            return
        progress.report(f"{name}: SCF cycle {cycle + 1}")
        density = lib.tag_array(field.make_rdm1(orbitals, occupations), mo_energy=energies)
        if _stalled(gradients) and sharpen():
            steps.clear()
            pulls.clear()
        built = build(0, density)[0]
        step = _Step(built, _occupied(vectors, occupations))
        steps.append(step)
        pulls.append(step.pull(corrections.sum(axis=0)))
        gradient = step.gradient(pulls[-1])
        overdue = cycle - corrected >= _PATIENCE
        renewed = 0
        for grade in (0, 1):
            if not overdue and gradient >= max(due[grade:]):
                break
            rougher, (built, potential) = built, build(grade + 1, density)
            corrections[grade], renewed = built - rougher, grade + 1
            gradient = step.gradient(step.pull(corrections.sum(axis=0)))
        if renewed:
            pulls = deque((each.pull(corrections.sum(axis=0)) for each in steps), maxlen=_HISTORY)
            # A correction that lasts down to the tolerance needs no successor.
            due[:renewed] = [gradient / gain * (gradient > gain * tolerance) for gain in _GAIN[:renewed]]
        if renewed == 2:
            energy = field.energy_elec(density, core, potential)[0] + field.energy_nuc()
            anchor, corrected = _Anchor(energy, built, step.density), cycle
        if anchor and gradient < tolerance:
            field.converged = True
            field.e_tot = anchor.energy_at(step.rough_fock + corrections.sum(axis=0), step.density)
        progress.log.info("%s: SCF cycle %d, gradient %.1e%s", name, cycle + 1, gradient, _NOTES[renewed])
        gradients.append(gradient)
        weights = _pulay_weights(_errors(steps, pulls, energies, vectors, occupations))
        fock = sum(
            (weight * each.rough_fock for weight, each in zip(weights, steps, strict=True)),
            corrections.sum(axis=0),
        )


def _occupied(vectors: Array, occupations: Array) -> Array:
    used = np.atleast_2d(occupations).any(axis=0)
    return vectors[..., used] * np.sqrt(occupations[..., None, used])


def _stalled(gradients: Sequence[float]) -> bool:
    return len(gradients) > _STALL and gradients[-1 - _STALL] / 2 < gradients[-1] < _NOISE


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
    return [
        (
            weights
            * (vectors.mT @ (pull @ (step.orbitals.mT @ occupied) - step.orbitals @ (pull.mT @ occupied)))
        ).ravel()
        for step, pull in zip(steps, pulls, strict=True)
    ]


def _pulay_weights(errors: Sequence[Array]) -> Array:
    """The weights that sum to one and give the smallest error (DIIS)."""
    products = np.array([[one @ other for other in errors] for one in errors])
    scale = 1 / (np.sqrt(products.diagonal()) + 1e-30)
    products *= np.outer(scale, scale)
    weights = scale * np.linalg.solve(products + 1e-10 * np.eye(len(scale)), scale)
    return weights / weights.sum()
