"""Geometry optimisation at the level of the fit, with geomeTRIC."""

import logging
import tempfile
from dataclasses import replace
from typing import Any

import numpy as np
from geometric.engine import Engine
from geometric.errors import Error
from geometric.internal import DelocalizedInternalCoordinates
from geometric.molecule import Molecule
from geometric.optimize import Optimizer
from geometric.params import OptParams

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ConvergenceError
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.engine.fields import mean_field
from openff_chargefit.qm.level import Job
from openff_chargefit.qm.solvent import solvated

_STEPS = 150
_WAY_OUT = "Use optimize='xtb', or give coordinates with optimize=None."


class _Gradients(Engine):
    """PySCF's own bridge to geomeTRIC replaces the host's logging configuration."""

    def __init__(self, molecule: Molecule, job: Job, budget: float) -> None:
        super().__init__(molecule)
        self._job, self._budget, self._density, self._steps = job, budget, None, 0

    def calc_new(self, coords: Array, dirname: str) -> dict[str, Any]:
        self._steps += 1
        progress.report(f"{self._job.level}: optimisation step {self._steps}")
        mol = replace(self._job, coordinates=coords.reshape(-1, 3)).molecule()
        mol.max_memory = self._budget / 2e6
        field = solvated(
            mean_field(mol, self._job.level).density_fit(auxiliary_basis(mol)), self._job.dielectric
        )
        field.conv_tol, field.max_cycle = 1e-9, 100
        energy = field.kernel(dm0=self._density)
        if not field.converged:
            raise ConvergenceError(
                f"The SCF did not converge in step {self._steps} of the optimisation. {_WAY_OUT}"
            )
        self._density = field.make_rdm1()
        return {"energy": energy, "gradient": field.nuc_grad_method().kernel().ravel()}


def optimise_qm(job: Job, budget: float) -> Array:
    """The nearest minimum, in bohr."""
    molecule = Molecule()
    molecule.elem, molecule.xyzs = [symbol(number) for number in job.numbers], [job.coordinates * BOHR]
    logger = logging.getLogger("geometric.nifty")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        molecule.build_topology()
        with tempfile.TemporaryDirectory() as folder, native_threads(thread_count()):
            internal = DelocalizedInternalCoordinates(molecule, build=True, connect=False, addcart=False)
            engine, parameters = _Gradients(molecule, job, budget), OptParams(maxiter=_STEPS)
            start = job.coordinates.ravel().copy()
            path = Optimizer(start, molecule, internal, engine, folder, parameters).optimizeGeometry()
    except Error as error:
        raise ConvergenceError(
            f"geomeTRIC's optimisation failed ({type(error).__name__}). {_WAY_OUT}"
        ) from None
    finally:
        logger.disabled = was_disabled
    return np.array(path.xyzs[-1]) / BOHR
