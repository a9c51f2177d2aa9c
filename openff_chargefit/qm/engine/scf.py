"""The self-consistent field: the fast one on our integrals, and the exact one of PySCF alone."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto

from openff_chargefit.core import progress
from openff_chargefit.core.threads import kept_threads, native_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, LimitError, warn
from openff_chargefit.qm.engine.descent import SOFT
from openff_chargefit.qm.engine.fields import FastFields, mean_field
from openff_chargefit.qm.level import ScfJob
from openff_chargefit.qm.solvent import solvated
from openff_chargefit.qm.wavefunction import Wavefunction

GRADIENT = 3e-4
"""The norm of the orbital gradient at which a small SCF stops. Charges need no converged energy."""

_LOOSEST, _PER_ORBITAL = 1e-3, 2e-5
"""The norm grows with the molecule, at the same error in each charge."""
_CYCLES = 50
_STABILITY_ROUNDS = 8
_CURVATURES = 3
_FLAT = 1e-5
"""Hartree. A degenerate state is flat along its rotation, so a smaller fall is no sign of an instability."""


class Shared:
    """Keeps the integrals of one geometry and level from one medium's SCF to the next, until `close`."""

    def __init__(self, solvent: bool) -> None:
        self._solvent = solvent
        self._fields: FastFields | None = None

    def fields(self, mol: gto.Mole, job: ScfJob, budget: float) -> FastFields:
        self._fields = self._fields or FastFields(mol, job.level, budget, self._solvent)
        return self._fields

    def close(self) -> None:
        if self._fields:
            self._fields.close()
        self._fields = None


def run_scf(
    job: ScfJob, budget: float, shared: Shared | None = None, near: Array | None = None
) -> Wavefunction:
    """`budget` is the memory that may be used, in bytes. `near` is the density in another medium."""
    own = Shared(job.dielectric is not None)
    # That density does not keep the two spins apart.
    start = near if job.multiplicity == 1 else None
    with running(job, budget) as mol, closing(own):
        return _wavefunction(_solve((shared or own).fields(mol, job, budget), job, start))


def run_exact_scf(job: ScfJob, budget: float) -> Wavefunction:
    """PySCF alone, from its own first guess: exact integrals and a tight convergence."""
    with running(job, budget) as mol:
        progress.report(f"{job.level}: SCF with exact integrals")
        field = _reference(mol, job)
        field.kernel()
        if not field.converged:
            field = _second_try(mol, job, None)
        return _wavefunction(_stable(field, job, partial(_exact_lower, job)) if mol.spin else field)


@contextmanager
def running(job: ScfJob, budget: float) -> Iterator[gto.Mole]:
    """The job's molecule, with the threads set for an SCF."""
    mol = job.molecule()
    mol.max_memory = budget / 2e6
    try:
        with native_threads(thread_count()), kept_threads(), progress.timed(f"the SCF at {job.level}"):
            yield mol
    except MemoryError:
        raise LimitError(
            "The machine ran out of memory. Lower `max_memory` to keep integrals on disk."
        ) from None


def _wavefunction(field: Any) -> Wavefunction:
    mol, density = field.mol, np.asarray(field.make_rdm1())
    spin_square = float(field.spin_square()[0]) if mol.spin else 0.0
    return Wavefunction(
        mol, density.sum(axis=0) if mol.spin else density, float(field.e_tot), "", spin_square
    )


def warn_of_spin(wavefunction: Wavefunction) -> None:
    pure = (wavefunction.multiplicity**2 - 1) / 4
    if pure and wavefunction.spin_square > pure + 0.25:
        warn(
            f"The unrestricted wavefunction is spin-contaminated, as a delocalised open shell's usually is: "
            f"<S²> is {wavefunction.spin_square:.2f}, against {pure:.2f} for a pure state."
        )


def tolerance_for(mol: gto.Mole) -> float:
    return SOFT if mol.spin else max(GRADIENT, min(_PER_ORBITAL * mol.nelec[0], _LOOSEST))


def solved(fields: FastFields, job: ScfJob, tolerance: float, start: Any) -> Any:
    """The field from `start`, or failing that from the first guess. It may not be `converged`."""
    field = fields.solve(job.dielectric, tolerance, _CYCLES, start)
    return field if field.converged or start is None else fields.solve(job.dielectric, tolerance, _CYCLES)


def _solve(fields: FastFields, job: ScfJob, start: Any) -> Any:
    tolerance = tolerance_for(fields.mol)
    field = solved(fields, job, tolerance, start)
    if not field.converged:
        raise _not_converged(job)
    return (
        _stable(field, job, partial(fields.lower, tolerance=tolerance, least=_FLAT))
        if fields.descended
        else field
    )


def _stable(field: Any, job: ScfJob, lower: Callable[[Any], Any]) -> Any:
    """A hard case often converges to a saddle point: an excited state, with other charges.

    `lower` gives the solution that lies downhill from one, or `None`.
    """
    if not any(0 < count < field.mo_occ.shape[-1] for count in field.mol.nelec):
        return field
    for _ in range(_STABILITY_ROUNDS):
        progress.report(f"{job.level}: stability")
        if (found := lower(field)) is None:
            return field
        if not found.converged:
            raise _not_converged(job)
        field = found
    raise ConvergenceError(
        f"The SCF at {job.level} kept finding lower states, and reached no stable one. Check the "
        "geometry and `multiplicity`, try another `level`, or pass a wavefunction of your own as `esp`."
    )


def _exact_lower(job: ScfJob, field: Any) -> Any:
    rotations = sum(count * (field.mo_occ.shape[1] - count) for count in field.mol.nelec)
    # A search for one curvature can settle on the second lowest, as the orbitals' signs happen to fall.
    orbitals, _, stable, _ = field.stability(return_status=True, nroots=min(_CURVATURES, rotations), tol=1e-4)
    if stable:
        return None
    lower = _second_try(field.mol, job, field.make_rdm1(orbitals, field.mo_occ))
    return lower if lower.e_tot < field.e_tot - _FLAT else None


def _reference(mol: gto.Mole, job: ScfJob) -> Any:
    """A mean field with none of our integrals."""
    field = solvated(mean_field(mol, job.level), job.dielectric)
    return field.set(conv_tol=1e-9, conv_tol_grad=GRADIENT / 30, max_cycle=_CYCLES, direct_scf=True)


def _second_try(mol: gto.Mole, job: ScfJob, density: Any) -> Any:
    """Shifted levels to get near a solution, then PySCF's second-order steps."""
    progress.report(f"{job.level}: second-order SCF")
    field = _reference(mol, job)
    if density is None:
        field.level_shift, field.max_cycle = 0.3, _CYCLES // 2
        field.kernel()
        density, field.level_shift = field.make_rdm1(), 0
    field = field.newton()
    field.max_cycle = _CYCLES
    field.kernel(dm0=density)
    if not field.converged:
        raise _not_converged(job)
    return field


def _not_converged(job: ScfJob) -> ConvergenceError:
    return ConvergenceError(
        f"The SCF at {job.level} did not converge, also not with second-order steps. "
        "Check the geometry, the charge and `multiplicity`; a `solvent` or another `level` may help."
    )
