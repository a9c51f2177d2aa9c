"""Geometry optimisation at the level of the fit, with geomeTRIC."""

import logging
import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from geometric.engine import Engine
from geometric.errors import Error
from geometric.internal import DelocalizedInternalCoordinates
from geometric.molecule import Molecule
from geometric.optimize import Optimizer
from geometric.params import OptParams
from pyscf import gto, scf

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ChargeFitError, ConvergenceError
from openff_chargefit.qm.curvature import Surface, internal_motions
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.engine.fields import FastFields, mean_field
from openff_chargefit.qm.engine.gradient import gradient, gradient_memory
from openff_chargefit.qm.engine.integrals import working_memory
from openff_chargefit.qm.engine.scf import running, solved
from openff_chargefit.qm.level import ScfJob
from openff_chargefit.qm.solvent import solvated
from openff_chargefit.qm.xtb import xtb_surface

_STEPS = 150
_XTB_STEP = 2e-3
"""Bohr."""
_XTB_ACCURACY = 0.01
_GRADIENT, _CARE = 1e-4, 0.1
"""Forces need a tighter SCF than charges do, and more of the integrals."""
_NOISE = 3e-6
"""Hartree for each atom."""
_SOFTEST = 1e-3
"""The least curvature that is assumed of an internal coordinate, in atomic units."""
_WAY_OUT = "Use optimize='xtb', or give coordinates with optimize=None."


@dataclass(frozen=True, eq=False)
class _Point:
    coordinates: Array
    orbitals: Array
    occupations: Array
    energy: float
    told: float
    """The energy that geomeTRIC was given."""
    gradient: Array


class GradientEngine(Engine):
    """PySCF's own bridge to geomeTRIC replaces the host's logging configuration."""

    def __init__(self, molecule: Molecule, job: ScfJob, budget: float) -> None:
        super().__init__(molecule)
        self._job, self._budget, self._steps = job, budget, 0
        self._last: _Point | None = None

    def calc_new(self, coords: Array, dirname: str) -> dict[str, Any]:
        self._steps += 1
        progress.report(f"{self._job.level}: optimisation step {self._steps}")
        job, last = replace(self._job, coordinates=coords.reshape(-1, 3)), self._last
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
        self._last = _Point(job.coordinates.copy(), field.mo_coeff, field.mo_occ, field.e_tot, told, slope)
        return {"energy": told, "gradient": slope.flatten()}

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
                f"The SCF did not converge in step {self._steps} of the optimisation. {_WAY_OUT}"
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


def _coordinates(job: ScfJob) -> type[DelocalizedInternalCoordinates]:
    """A class, since geomeTRIC makes new instances as the molecule changes."""

    class Coordinates(DelocalizedInternalCoordinates):
        def guess_hessian(self, coords: Array) -> Array:
            rough = rough_derivatives(replace(job, coordinates=coords.reshape(-1, 3)))
            if rough is None:
                return super().guess_hessian(coords)
            curvatures, modes = np.linalg.eigh(self.calcHess(coords, *rough))
            return modes * np.maximum(np.abs(curvatures), _SOFTEST) @ modes.T

    return Coordinates


def optimise_qm(job: ScfJob, budget: float) -> Array:
    """The nearest minimum, in bohr."""
    molecule = Molecule()
    molecule.elem, molecule.xyzs = [symbol(number) for number in job.numbers], [job.coordinates * BOHR]
    logger = logging.getLogger("geometric.nifty")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        molecule.build_topology()
        with tempfile.TemporaryDirectory() as folder, native_threads(thread_count()):
            internal = _coordinates(job)(molecule, build=True, connect=False, addcart=False)
            engine, parameters = GradientEngine(molecule, job, budget), OptParams(maxiter=_STEPS)
            start = job.coordinates.ravel().copy()
            path = Optimizer(start, molecule, internal, engine, folder, parameters).optimizeGeometry()
    except Error as error:
        raise ConvergenceError(
            f"geomeTRIC's optimisation failed ({type(error).__name__}). {_WAY_OUT}"
        ) from None
    finally:
        logger.disabled = was_disabled
    return np.array(path.xyzs[-1]) / BOHR


def qm_surface(job: ScfJob, budget: float) -> Surface:
    """The energy and gradient that geomeTRIC is given, as a plain function of the positions."""
    molecule = Molecule()
    molecule.elem, molecule.xyzs = [symbol(number) for number in job.numbers], [job.coordinates * BOHR]
    engine = GradientEngine(molecule, job, budget)

    def surface(positions: Array) -> tuple[float, Array]:
        found = engine.calc_new(positions.ravel(), "")
        return found["energy"], found["gradient"].reshape(-1, 3)

    return surface


def rough_derivatives(job: ScfJob) -> tuple[Array, Array] | None:
    """GFN2-xTB's flat gradient and Hessian in atomic units, or `None` where it fails.

    They cost less than one quantum chemical gradient, and save many.
    """
    start, water = job.coordinates, job.dielectric is not None
    try:
        surface = xtb_surface(
            job.numbers, start, job.charge, job.multiplicity, water=water, accuracy=_XTB_ACCURACY
        )
        with native_threads(1):
            gradient = surface(start)[1].ravel()
            moved = [surface(start + _XTB_STEP * one.reshape(-1, 3))[1].ravel() for one in np.eye(start.size)]
    except ChargeFitError:
        return None
    hessian = (moved - gradient) / _XTB_STEP
    return gradient, (hessian + hessian.T) / 2
