"""A density functional's energy and potential on PySCF's grid, with NumPy's matrix products.

PySCF's own routine is the same sum, on the old BLAS of its wheel.
"""

from functools import partial
from typing import Any

import numpy as np
from pyscf import gto, lib
from pyscf.gto.eval_gto import BLKSIZE

from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.fock import density_factors

_TOGETHER = BLKSIZE
"""Points that PySCF screens as one."""
_POINTS = 8 * _TOGETHER
_NEGLIGIBLE = 1e-7


class Functional:
    """One of PySCF's grids, for the mean fields that share it. It remembers its last answer."""

    def __init__(self, mol: gto.Mole, level: int, precision: type[np.floating]) -> None:
        from pyscf import dft

        self.grids, self._precision, self._numint = dft.Grids(mol), precision, dft.numint.NumInt()
        self.grids.level = level
        self._last: tuple[Array, tuple[Array, float, Array]] | None = None

    def serve(self, field: Any) -> None:
        field.grids, field.nlcgrids.level = self.grids, min(self.grids.level, field.nlcgrids.level)
        if self._numint._xc_type(field.xc) != "HF":
            field._numint.nr_rks = field._numint.nr_uks = self

    def __call__(self, mol: gto.Mole, grids: Any, xc: str, dm: Any, **_: Any) -> tuple[Array, float, Array]:
        if not self._last or not np.array_equal(dm, self._last[0]):
            self._last = np.array(dm), exchange_correlation(self._numint, self._precision, mol, grids, xc, dm)
        electrons, energy, matrix = self._last[1]
        # PySCF adds to the matrix in place.
        return electrons, energy, matrix.copy()


def exchange_correlation(
    numint: Any, precision: type[np.floating], mol: gto.Mole, grids: Any, xc: str, dm: Any, **_: Any
) -> tuple[Array, float, Array]:
    """Electrons, energy and potential matrix, as from PySCF's `nr_rks` or, with two densities, `nr_uks`."""
    kind = numint._xc_type(xc)
    spins = [np.hstack([part for sign, part in parts if sign > 0]) for parts in density_factors(dm)]
    open_shell = len(spins) == 2

    def integrate(start: int) -> tuple[Array, float, Any, Any]:
        points, weights = grids.coords[start : start + _POINTS], grids.weights[start : start + _POINTS]
        # [value or gradient, function, point]
        screen = grids.non0tab[start // _TOGETHER :]
        values = numint.eval_ao(mol, points, int(kind != "LDA"), non0tab=screen, cutoff=_NEGLIGIBLE / 100)
        # The offset keeps products from being subnormal, and many times as slow.
        values = np.add(values.mT.reshape(-1, mol.nao, len(points)), 1e-12, dtype=precision)
        active = np.flatnonzero(np.abs(values[0]).max(axis=1) > _NEGLIGIBLE)
        if len(active) < mol.nao:
            values = values.take(active, axis=1)
        densities = np.array(
            [_density(orbitals[active].T.astype(precision) @ values, kind) for orbitals in spins], dtype=float
        )
        energy, derivative = numint.eval_xc_eff(
            xc, densities if open_shell else densities[0], deriv=1, xctype=kind, spin=int(open_shell)
        )[:2]
        halves = []
        for weighted in (derivative.reshape(densities.shape) * weights).astype(precision):
            weighted[0] /= 2
            half = values[0] @ np.einsum("kfp,kp->fp", values, weighted[:4]).T
            if kind == "MGGA":
                for gradient in values[1:]:
                    half += gradient @ (gradient * (weighted[4] / 4)).T
            halves.append(half)
        electrons = densities[:, 0] * weights
        return electrons.sum(axis=1), float(electrons.sum(axis=0) @ energy), active, halves

    electrons, energy, matrix = np.zeros(len(spins)), 0.0, np.zeros((len(spins), mol.nao, mol.nao))
    blocks = range(0, len(grids.weights), _POINTS)
    for some, part, active, halves in in_threads(integrate, blocks, prepare=partial(lib.num_threads, 1)):
        electrons, energy = electrons + some, energy + part
        matrix[:, active[:, None], active] += halves
    return electrons, energy, (matrix + matrix.mT).reshape(np.shape(dm))


def _density(orbitals: Array, kind: str) -> Array:
    """ρ, then ∇ρ and τ if the functional needs them, from [value or gradient, orbital, point]."""
    density = np.einsum("kip,ip->kp", orbitals, orbitals[0])
    density[1:] *= 2
    if kind != "MGGA":
        return density
    return np.vstack([density, np.einsum("kip,kip->p", orbitals[1:], orbitals[1:]) / 2])
