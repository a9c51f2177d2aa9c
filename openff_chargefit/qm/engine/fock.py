"""Coulomb and exchange matrices from the fitted integrals, in the form of PySCF's `get_jk`."""

from itertools import pairwise
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.engine.integrals import fitted_integrals
from openff_chargefit.qm.engine.storage import Single, Storage, release, times_columns, times_rows
from openff_chargefit.qm.engine.three_centre import Pairs


class FockBuilder:
    def __init__(self, mol: gto.Mole, pairs: Pairs, storage: Storage) -> None:
        self._mol, self._pairs, self._precision = mol, pairs, pairs.precision
        self._integrals = fitted_integrals(mol, pairs, storage)
        self._shells = []
        for low, high in pairwise(mol.ao_loc_nr()):
            partners = np.flatnonzero(pairs.rows[low] >= 0)
            self._shells.append((slice(low, high), partners, pairs.rows[low:high, partners].copy()))
        # A pair that was left out still feels the nuclei. Without the electrons that cancel them, that
        # would be the largest error of the screening.
        self._left_out = np.where(
            pairs.rows < 0, -mol.intor_symmetric("int1e_nuc") / mol.atom_charges().sum(), 0
        )
        self._last_coulomb: tuple[Array, Array] | None = None
        self._last_exchange: tuple[Array, Array] | None = None
        self._attenuated: df.DF | None = None
        self._spaces: SimpleQueue[NDArray[np.uint8]] = SimpleQueue()

    def get_jk(
        self,
        mol: gto.Mole | None = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
        rough: bool = False,
    ) -> tuple[Array | None, Array | None]:
        """A `rough` exchange matrix uses the leading auxiliary functions only."""
        if omega or hermi != 1:
            # The attenuated metric of a range-separated functional is singular, which PySCF's code handles.
            if self._attenuated is None:
                self._attenuated = df.DF(self._mol, auxiliary_basis(self._mol))
            return self._attenuated.get_jk(dm, hermi, with_j, with_k, omega=omega)
        shape = np.shape(dm)
        densities = np.array(dm).reshape(-1, *shape[-2:])
        coulomb = self._coulomb(densities).reshape(shape) if with_j else None
        if not with_k:
            return coulomb, None
        factors = density_factors(dm)
        if not self._last_exchange or not np.array_equal(densities, self._last_exchange[0]):
            self._last_exchange = densities, self._exchange(factors, self._integrals.leading)
        rest = 0 if rough else self._exchange(factors, self._integrals.rest)
        return coulomb, (self._last_exchange[1] + rest).reshape(shape)

    def sharpen(self) -> bool:
        """Build exchange in double precision from now on. False if it is already."""
        before, self._precision, self._last_exchange = self._precision, np.float64, None
        return before is not np.float64

    def _coulomb(self, densities: Array) -> Array:
        """Built from the change in the density, so that rounding errors shrink as the SCF converges."""
        change, coulomb = densities, np.zeros_like(densities)
        precision: type[np.floating] = np.float64
        last = self._last_coulomb
        if (
            last
            and last[0].shape == densities.shape
            and np.abs(densities - last[0]).sum() < np.abs(densities).sum()
        ):
            change, coulomb, precision = densities - last[0], last[1], self._pairs.precision
        packed = _rounded(self._pairs.pack(change), precision)

        def through(block: Single) -> Array:
            return np.array([times_columns(block, times_rows(block, row)) for row in packed], dtype=float)

        if packed.any():
            parts = in_threads(through, self._integrals.leading + self._integrals.rest)
            coulomb = coulomb + self._pairs.unpack(sum(parts, np.zeros(packed.shape)))
            coulomb += np.einsum("sij,ij->s", change, self._pairs.overlap)[:, None, None] * self._left_out
        self._last_coulomb = densities, coulomb
        return coulomb.copy()

    def _exchange(self, factors: list[list[tuple[int, Array]]], blocks: list[Single]) -> Array:
        exchange = np.zeros((len(factors), self._mol.nao, self._mol.nao))
        # The first guess has more orbitals than `working_memory` allows for at once.
        most = max(32, *self._mol.nelec)
        for total, parts in zip(exchange, factors, strict=True):
            for sign, orbitals in parts:
                for start in range(0, orbitals.shape[1], most):
                    total += sign * self._exchange_of(orbitals[:, start : start + most], blocks)
        return exchange

    def _exchange_of(self, orbitals: Array, blocks: list[Single]) -> Array:
        """K = XXᵀ, where X[μ, iP] = Σ_ν C[ν, i] B[μν, P] and the density is CCᵀ."""
        count, occupied = orbitals.shape
        rounded = _rounded(orbitals, self._precision)
        coefficients = [rounded[partners].T for _, partners, _ in self._shells]

        def through(block: Single) -> NDArray[Any]:
            half, space = self._workspace((count, occupied, block.shape[1]), rounded.dtype)
            for (functions, _, rows), local in zip(self._shells, coefficients, strict=True):
                np.matmul(local, block.take(rows, axis=0).astype(half.dtype, copy=False), out=half[functions])
            release(block)
            flat = half.reshape(count, -1)
            exchange = flat @ flat.T
            self._spaces.put(space)
            return exchange

        return sum(in_threads(through, blocks), np.zeros((count, count)))

    def _workspace(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """An array, and the bytes to hand back. Fresh pages in every cycle would cost a tenth of its time."""
        size = int(np.prod(shape)) * dtype.itemsize
        try:
            space = self._spaces.get_nowait()
        except Empty:
            space = np.empty(0, np.uint8)
        space = space if len(space) >= size else np.empty(size, np.uint8)
        return space[:size].view(dtype).reshape(shape), space


def _rounded(values: Array, precision: type[np.floating]) -> NDArray[Any]:
    # Products of tiny numbers would be subnormal, and many times as slow.
    return np.ascontiguousarray(np.where(np.abs(values) < 1e-12, 0, values), dtype=precision)


def density_factors(dm: Any) -> list[list[tuple[int, Array]]]:
    """Each density as a signed sum of CCᵀ."""
    count = np.shape(dm)[-1]
    densities = np.asarray(dm).reshape(-1, count, count)
    if getattr(dm, "mo_coeff", None) is not None:
        occupations = np.reshape(dm.mo_occ, (len(densities), -1))
        orbitals = np.reshape(dm.mo_coeff, (len(densities), count, -1))
        factors = [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, occupations, strict=True)]
        # PySCF does not always drop the orbitals from a density that it has changed.
        if all(
            np.allclose(c @ c.T, density, atol=1e-9) for c, density in zip(factors, densities, strict=True)
        ):
            return [[(1, c)] for c in factors]
    parts = []
    for values, vectors in zip(*np.linalg.eigh(densities), strict=True):
        scaled, floor = vectors * np.sqrt(np.abs(values)), 1e-9 * np.abs(values).max()
        parts.append([(sign, scaled[:, sign * values > floor]) for sign in (1, -1)])
    return parts
