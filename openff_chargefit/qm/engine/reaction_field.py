"""The conductor-like continuum's answer to a density, from integrals that are computed once.

PySCF makes the cavity. Its own answer recomputes the integrals and factorises the surface twice a cycle.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.solvent import pcm
from scipy.spatial.distance import cdist
from scipy.special import erf

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.hermite import LANES
from openff_chargefit.qm.engine.storage import Storage, release, times_columns, times_rows
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, repulsion
from openff_chargefit.qm.solvent import LEBEDEV_ORDER, RADIUS_SCALE

_WIDTH = 4 * LANES
_S00 = (4 * np.pi) ** -0.5


class Cavity:
    """The cavity: Gaussian charges on its points (Lange and Herbert's SWIG, as in PySCF)."""

    def __init__(self, mol: gto.Mole) -> None:
        count = pcm.gen_grid.LEBEDEV_ORDER[LEBEDEV_ORDER]
        surface = pcm.gen_surface(mol, rad=RADIUS_SCALE * pcm.modified_Bondi, ng=count)
        self.points, self.widths = surface["grid_coords"], surface["charge_exp"]
        self._exposed = surface["switch_fun"]
        distances = cdist(mol.atom_coords(), self.points)
        self.nuclear = mol.atom_charges() @ (erf(self.widths * distances) / distances)
        self.memory = 8.0 * len(self.points) * (len(self.points) + 4 * _WIDTH * thread_count())
        """Bytes, for `factor`."""

    def factor(self) -> Array:
        """The lower Cholesky factor of the charges' repulsion, made in one matrix."""
        matrix, squares = np.zeros((len(self.points),) * 2, order="F"), self.widths**-2

        def fill(low: int) -> None:
            some = slice(low, low + _WIDTH)
            distances = cdist(self.points[some], self.points[low:]) + 1e-30
            reduced = distances / np.sqrt(squares[some, None] + squares[low:])
            matrix.T[some, low:] = erf(reduced) / distances

        list(in_threads(fill, range(0, len(matrix), _WIDTH)))
        np.fill_diagonal(matrix, self.widths * np.sqrt(2 / np.pi) / self._exposed)
        return scipy.linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


class ReactionField:
    """Stands in for the `kernel` of a PySCF C-PCM."""

    def __init__(self, surface: Cavity, dielectric: float, pairs: Pairs, storage: Storage) -> None:
        self._pairs, self._scale, self._factor = pairs, 1 - 1 / dielectric, surface.factor()
        points, widths = surface.points, surface.widths
        self._columns = [slice(low, min(low + _WIDTH, len(points))) for low in range(0, len(points), _WIDTH)]
        self._blocks = storage.allocate(len(pairs.first), [some.stop - some.start for some in self._columns])

        def compute(batch: slice) -> None:
            for block, some in zip(self._blocks, self._columns, strict=True):
                for low in range(some.start, some.stop, LANES):
                    charges = Gaussians(0, points[low : low + LANES], widths[low : low + LANES] ** 2)
                    block[batch, low - some.start :][:, :LANES] = (
                        repulsion(pairs, batch, charges)[:, 0] / _S00
                    )
                release(block)

        list(in_threads(compute, pairs.batches))
        # Both products are taken of changes, so that rounding errors shrink as the SCF converges.
        self._density, self._potential = np.zeros(len(pairs.first)), surface.nuclear
        self._charges, self._matrix = np.zeros(len(points)), np.zeros(len(pairs.first))

    def __call__(self, dm: Any) -> tuple[float, Array]:
        """The energy of solvation and its matrix."""
        density = self._pairs.pack(np.reshape(dm, (-1, *np.shape(dm)[-2:]))).sum(axis=0)
        if (change := density - self._density).any():
            self._potential = self._potential + self._on_surface(change)
            charges = self._induced(self._potential)
            self._matrix = self._matrix + self._on_pairs(charges - self._charges)
            self._density, self._charges = density, charges
        return float(self._charges @ self._potential / 2), self._pairs.unpack(self._matrix)

    def response(self, change: Array) -> Array:
        """For each pair, how the matrix changes with the pairs' weights."""
        return self._on_pairs(self._induced(self._on_surface(change)))

    def _on_surface(self, density: Array) -> Array:
        weights = density.astype(self._pairs.precision)
        return -np.concatenate(list(in_threads(partial(times_rows, weights=weights), self._blocks)))

    def _induced(self, potential: Array) -> Array:
        return -self._scale * scipy.linalg.cho_solve((self._factor, True), potential, check_finite=False)

    def _on_pairs(self, charges: Array) -> Array:
        parts = zip(
            self._blocks, [charges[some].astype(self._pairs.precision) for some in self._columns], strict=True
        )
        return -np.sum(list(in_threads(lambda part: times_columns(*part), parts)), axis=0, dtype=float)
