"""The energy and its gradient at the level of the fit, as the atoms move. Atomic units."""

from collections import deque
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import gto, scf

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.qm.curvature import internal_motions
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.engine.fields import FastFields, mean_field
from openff_chargefit.qm.engine.gradient import gradient, gradient_memory
from openff_chargefit.qm.engine.integrals import working_memory
from openff_chargefit.qm.engine.scf import running, solved
from openff_chargefit.qm.level import ScfJob
from openff_chargefit.qm.solvent import solvated

WAY_OUT = "Use optimize='xtb', or give coordinates with optimize=None."

_GRADIENT, _CARE = 1e-4, 0.1
"""Forces need a tighter SCF than charges do, and more of the integrals."""
_NOISE = 3e-6
"""Hartree for each atom."""


@dataclass(frozen=True, eq=False)
class _Point:
    coordinates: Array
    orbitals: Array
    occupations: Array
    energy: float
    told: float
    """The energy that the optimiser was given."""
    gradient: Array


class QmSurface:
    """A `Surface`. Each SCF starts from that of the nearest earlier point."""

    def __init__(self, job: ScfJob, budget: float) -> None:
        self._job, self._budget, self._steps = job, budget, 0
        self._points: deque[_Point] = deque(maxlen=2)

    def nearest(self, positions: Array) -> Array | None:
        """Among the last points that it has computed."""
        ranked = sorted(self._points, key=lambda point: -float(np.linalg.norm(point.coordinates - positions)))
        self._points = deque(ranked, maxlen=2)
        return ranked[-1].coordinates if ranked else None

    def __call__(self, positions: Array) -> tuple[float, Array]:
        last = None if self.nearest(positions) is None else self._points[-1]
        if last and np.abs(last.coordinates - positions).max() < 1e-10:
            return last.told, last.gradient
        self._steps += 1
        progress.report(f"{self._job.level}: optimisation step {self._steps}")
        job = replace(self._job, coordinates=positions)
        with running(job, self._budget) as mol:
            field, slope = self._solved(mol, last and _carried(last, mol))
        # A functional's grid leaves a small net force and torque, which the optimiser would follow for ever.
        internal = internal_motions(job.coordinates, np.ones(mol.natm))
        slope = (internal @ (internal.T @ slope.ravel())).reshape(-1, 3)
        told = field.e_tot
        if last:
            # Single precision leaves more noise in the energy than the last steps gain. The gradients have
            # far less, and give the change as long as the step is short.
            change = field.e_tot - last.energy
            integrated = np.vdot(slope + last.gradient, job.coordinates - last.coordinates) / 2
            told = last.told + (integrated if abs(integrated - change) < _NOISE * mol.natm else change)
        self._points.append(_Point(positions.copy(), field.mo_coeff, field.mo_occ, field.e_tot, told, slope))
        return told, slope

    def _solved(self, mol: gto.Mole, start: Any) -> tuple[Any, Array]:
        job, budget = self._job, self._budget - gradient_memory(mol)
        if budget > working_memory(mol):
            with closing(FastFields(mol, job.level, budget, job.dielectric is not None, _CARE)) as fields:
                field = solved(fields, job, _GRADIENT, start)
                if field.converged:
                    return field, gradient(fields, field)
        # PySCF's own is slow, but works from disk and in double precision.
        field = solvated(mean_field(mol, job.level).density_fit(auxiliary_basis(mol)), job.dielectric)
        field.run(start, conv_tol=1e-9, max_cycle=100)
        if not field.converged:
            raise ConvergenceError(
                f"The SCF did not converge in step {self._steps} of the optimisation. {WAY_OUT}"
            )
        return field, field.nuc_grad_method().kernel()


def _carried(last: _Point, mol: gto.Mole) -> Any:
    """The last step's density, with its orbitals moved with the atoms and made orthonormal again."""
    overlap, orbitals = mol.intor_symmetric("int1e_ovlp"), last.orbitals.copy()
    for spin, occupations in zip(
        orbitals if mol.spin else [orbitals], np.atleast_2d(last.occupations), strict=True
    ):
        occupied = spin[:, occupations > 0]
        values, vectors = np.linalg.eigh(occupied.T @ overlap @ occupied)
        spin[:, occupations > 0] = occupied @ (vectors / np.sqrt(values)) @ vectors.T
    return (scf.uhf if mol.spin else scf.hf).make_rdm1(orbitals, last.occupations)
