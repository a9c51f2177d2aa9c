"""The self-consistent field: PySCF's mean fields on our integrals, and its own solvers as a fall-back."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto, scf
from pyscf.scf import stability

from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.errors import ConvergenceError, LimitError, warn
from openff_chargefit.qm.engine.fock import FockBuilder
from openff_chargefit.qm.engine.functional import accelerate
from openff_chargefit.qm.engine.integrals import auxiliary_basis, working_memory
from openff_chargefit.qm.engine.iteration import iterate
from openff_chargefit.qm.engine.storage import Storage
from openff_chargefit.qm.engine.three_centre import Pairs
from openff_chargefit.qm.level import Job
from openff_chargefit.qm.solvent import solvated
from openff_chargefit.qm.wavefunction import Wavefunction

GRADIENT = 3e-4
"""The norm of the orbital gradient at which the SCF stops. Charges need no converged energy."""

_CYCLES = 50
_ROUGH_GRID = 1
_STABILITY_ROUNDS = 4


def run_scf(job: Job, budget: float) -> Wavefunction:
    """`budget` is the memory that may be used, in bytes."""
    mol = job.molecule()
    mol.max_memory = budget / 2e6
    try:
        with native_threads(thread_count()), progress.timed(f"the SCF at {job.level}"):
            field = _solve(mol, job, budget)
    except MemoryError:
        raise LimitError(
            "The machine ran out of memory. Lower `max_memory` to keep integrals on disk."
        ) from None
    density = np.asarray(field.make_rdm1())
    spin_square = float(field.spin_square()[0]) if mol.spin else 0.0
    return Wavefunction(
        mol, density.sum(axis=0) if mol.spin else density, float(field.e_tot), "", spin_square
    )


def mean_field(mol: gto.Mole, job: Job) -> Any:
    """Restricted for a singlet, otherwise unrestricted."""
    if job.level.method == "hf":
        field = scf.uhf.UHF(mol) if mol.spin else scf.hf.RHF(mol)
    else:
        from pyscf import dft

        field = (dft.uks.UKS if mol.spin else dft.rks.RKS)(mol, xc=job.level.method)
        field.grids.level = 3
    field.chkfile, field.init_guess, field.max_cycle = None, "minao", _CYCLES
    field.direct_scf = False
    return field


def warn_of_spin(wavefunction: Wavefunction) -> None:
    pure = (wavefunction.multiplicity**2 - 1) / 4
    if pure and wavefunction.spin_square > pure + 0.25:
        warn(
            f"The wavefunction is spin-contaminated: <S²> is {wavefunction.spin_square:.2f}, not {pure:.2f}. "
            "A density functional, such as level='b3lyp/6-31g*', usually does better."
        )


def _solve(mol: gto.Mole, job: Job, budget: float) -> Any:
    tolerance = GRADIENT / 4 if mol.spin else GRADIENT
    with _fast_fields(mol, job, budget) as (field, rough, builder):
        iterate(field, rough, tolerance, builder.sharpen, str(job.level))
        if field.converged:
            if job.level.method != "hf":
                # Only the sign of a curvature is wanted from here on, and the coarse grid gives that.
                field.grids = rough.grids
            return _stable(field, job)
    del field, rough, builder
    progress.log.info("%s: the fast SCF did not converge, so a second-order one is run", job.level)
    return _stable(_second_try(mol, job, None), job)


@contextmanager
def _fast_fields(mol: gto.Mole, job: Job, budget: float) -> Iterator[tuple[Any, Any, FockBuilder]]:
    """The mean field on our integrals, a rough copy of it, and the builder that they share."""
    progress.report(f"{job.level}: integrals")
    field, rough = fields = [solvated(mean_field(mol, job), job.dielectric) for _ in range(2)]
    pairs, storage = Pairs(mol), Storage(budget - working_memory(mol))
    builder = FockBuilder(mol, pairs, storage)
    field.get_jk, rough.get_jk = builder.get_jk, partial(builder.get_jk, rough=True)
    if job.level.method != "hf":
        rough.grids.level = rough.nlcgrids.level = _ROUGH_GRID
        accelerate(field, pairs.precision)
        accelerate(rough, pairs.precision)
    if job.dielectric is not None:
        from openff_chargefit.qm.engine.reaction_field import ReactionField

        field.with_solvent.kernel = rough.with_solvent.kernel = ReactionField(
            field.with_solvent, pairs, storage
        )
    try:
        yield field, rough, builder
    finally:
        # The integrals go now, not when the collector gets round to PySCF's reference cycles.
        for each in fields:
            del each.get_jk
            if job.dielectric is not None:
                del each.with_solvent.kernel


def _stable(field: Any, job: Job) -> Any:
    if not field.mol.spin or field.mol.nelec[0] == field.mol.nao:
        return field
    # An open shell often converges to a saddle point: an excited state, with other charges.
    for _ in range(_STABILITY_ROUNDS):
        progress.report(f"{job.level}: stability")
        orbitals, stable = stability.uhf_internal(field, return_status=True, nroots=1, tol=1e-4)
        if stable:
            return field
        lower = _second_try(field.mol, job, field.make_rdm1(orbitals, field.mo_occ))
        # A degenerate state is flat along its rotation, which the test takes for an instability.
        if lower.e_tot > field.e_tot - 1e-4:
            return field
        field = lower
    warn(
        "The open-shell SCF kept finding lower states, so it may not be the ground state. "
        "Check `multiplicity`."
    )
    return field


def _second_try(mol: gto.Mole, job: Job, density: Any) -> Any:
    """Double precision throughout: shifted levels to get near a solution, then second-order steps."""
    progress.report(f"{job.level}: second-order SCF")
    field = solvated(mean_field(mol, job).density_fit(auxiliary_basis(mol)), job.dielectric)
    field.conv_tol, field.conv_tol_grad = 1e-8, GRADIENT / 10
    if density is None:
        field.level_shift, field.max_cycle = 0.3, _CYCLES // 2
        field.kernel()
        density, field.level_shift = field.make_rdm1(), 0
    field = field.newton()
    field.max_cycle = _CYCLES
    field.kernel(dm0=density)
    if not field.converged:
        raise ConvergenceError(
            f"The SCF at {job.level} did not converge, also not with level shifts and second-order steps. "
            "Check the geometry, the charge and `multiplicity`; a `solvent` or another `level` may help."
        )
    return field
