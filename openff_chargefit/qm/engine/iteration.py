"""SCF cycles on a rough Fock matrix, which a few full builds correct.

Between full builds, F(D) = F_rough(D) + F_full(D₀) - F_rough(D₀). Only a full build can end the cycles,
so the rough matrix decides how long they take and not what they find.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array

_HISTORY = 10
_FIRST_CORRECTION = 0.05
"""The gradient at which the first full build is due."""
_GAIN = 500
"""How far the gradient may fall on one correction."""
_PATIENCE = 12
"""Cycles after which a full build is due in any case."""
_STALL, _NOISE = 3, 3e-3
"""A gradient below `_NOISE` that has not halved in `_STALL` cycles may be rounding error."""


@dataclass(frozen=True, eq=False)
class _Step:
    """In an orthonormal basis. An open shell has a first axis for the spin."""

    rough_fock: Array
    density: Array

    def error(self, correction: Array) -> Array:
        """The commutator, whose norm is that of the orbital gradient."""
        product = (self.rough_fock + correction) @ self.density
        return (product - product.mT).ravel() / np.sqrt(2)


def iterate(field: Any, rough: Any, tolerance: float, sharpen: Callable[[], bool], name: str) -> None:
    """Like `field.kernel()`, until the orbital gradient's norm is below `tolerance`.

    Both are PySCF mean fields of one molecule. If `field.converged` is not set, nothing else is.
    `sharpen` is called when the gradient stalls, and says whether it made the Fock builds more precise.
    """
    core, overlap = field.get_hcore(), field.get_ovlp()
    basis = field.check_linear_dependency(overlap)

    def fock_of(potential: Any) -> Array:
        return basis.T @ (core + np.asarray(potential) + getattr(potential, "v_solvent", 0)) @ basis

    fock = fock_of(rough.get_veff(field.mol, field.get_init_guess(field.mol, field.init_guess)))
    steps: deque[_Step] = deque(maxlen=_HISTORY)
    errors: deque[Array] = deque(maxlen=_HISTORY)
    correction, due, corrected = np.zeros_like(fock), _FIRST_CORRECTION, 0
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
        density = field.make_rdm1(orbitals, occupations)
        projector = (vectors * occupations[..., None, :]) @ vectors.mT
        if len(errors) > _STALL and _stalled(errors) and sharpen():
            steps.clear()
            errors.clear()
        steps.append(_Step(fock_of(rough.get_veff(field.mol, density)), projector))
        errors.append(steps[-1].error(correction))
        if np.linalg.norm(errors[-1]) < due or cycle - corrected >= _PATIENCE:
            potential = field.get_veff(field.mol, density)
            correction = fock_of(potential) - steps[-1].rough_fock
            errors = deque((step.error(correction) for step in steps), maxlen=_HISTORY)
            gradient = float(np.linalg.norm(errors[-1]))
            # Aiming a little low saves a full build that just misses.
            due, corrected = max(gradient / _GAIN, 0.8 * tolerance), cycle
            if gradient < tolerance:
                field.converged = True
                field.e_tot = field.energy_elec(density, core, potential)[0] + field.energy_nuc()
        progress.log.info("%s: SCF cycle %d, gradient %.1e", name, cycle + 1, np.linalg.norm(errors[-1]))
        weights = _pulay_weights(errors)
        fock = sum(
            (weight * step.rough_fock for weight, step in zip(weights, steps, strict=True)), correction
        )


def _stalled(errors: Sequence[Array]) -> bool:
    now, before = np.linalg.norm(errors[-1]), np.linalg.norm(errors[-1 - _STALL])
    return bool(before / 2 < now < _NOISE)


def _pulay_weights(errors: Sequence[Array]) -> Array:
    """The weights that sum to one and give the smallest error (DIIS)."""
    stacked = np.array(errors)
    scale = 1 / (np.linalg.norm(stacked, axis=1) + 1e-30)
    products = stacked @ stacked.T * np.outer(scale, scale)
    weights = scale * np.linalg.solve(products + 1e-10 * np.eye(len(scale)), scale)
    return weights / weights.sum()
