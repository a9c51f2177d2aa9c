"""The conductor-like continuum's answer to a density, from integrals that are computed once.

PySCF makes the cavity. Its own answer recomputes the integrals and factorises the surface twice a cycle.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from pyscf.solvent import pcm
from scipy.spatial.distance import cdist
from scipy.special import erf

from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.storage import Storage, release, times_columns, times_rows
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, repulsion

_WIDTH = 256
_S00 = (4 * np.pi) ** -0.5


class ReactionField:
    """Stands in for the `kernel` of `solvent`, a PySCF C-PCM."""

    def __init__(self, solvent: Any, pairs: Pairs, storage: Storage) -> None:
        mol, self._pairs = solvent.mol, pairs
        count = pcm.gen_grid.LEBEDEV_ORDER[solvent.lebedev_order]
        surface = pcm.gen_surface(mol, rad=solvent.vdw_scale * pcm.modified_Bondi, ng=count)
        points, widths = surface["grid_coords"], surface["charge_exp"]
        self._scale = 1 - 1 / solvent.eps
        self._factor = scipy.linalg.cho_factor(pcm.get_D_S(surface, with_S=True, with_D=False)[1])
        distances = cdist(mol.atom_coords(), points)
        self._nuclear = mol.atom_charges() @ (erf(widths * distances) / distances)

        self._columns = [slice(low, min(low + _WIDTH, len(points))) for low in range(0, len(points), _WIDTH)]
        self._blocks = storage.allocate(len(pairs.first), [some.stop - some.start for some in self._columns])

        def compute(batch: slice) -> None:
            for block, some in zip(self._blocks, self._columns, strict=True):
                charges = Gaussians(0, points[some], widths[some] ** 2)
                block[batch] = repulsion(pairs, batch, charges)[:, 0] / _S00
                release(block)

        list(in_threads(compute, pairs.batches))
        # Both products are taken of changes, so that rounding errors shrink as the SCF converges.
        self._density, self._potential = np.zeros(len(pairs.first)), self._nuclear
        self._charges, self._matrix = np.zeros(len(points)), np.zeros(len(pairs.first))

    def __call__(self, dm: Any) -> tuple[float, Array]:
        """The energy of solvation and its matrix."""
        density = self._pairs.pack(np.reshape(dm, (-1, *np.shape(dm)[-2:]))).sum(axis=0)
        if (change := (density - self._density).astype(self._pairs.precision)).any():
            electronic = in_threads(partial(times_rows, weights=change), self._blocks)
            self._potential = self._potential - np.concatenate(list(electronic))
            charges = -self._scale * scipy.linalg.cho_solve(self._factor, self._potential)
            added = (charges - self._charges).astype(self._pairs.precision)
            parts = zip(self._blocks, [added[some] for some in self._columns], strict=True)
            self._matrix = self._matrix + sum(in_threads(lambda part: times_columns(*part), parts))
            self._density, self._charges = density, charges
        return float(self._charges @ self._potential / 2), -self._pairs.unpack(self._matrix)
