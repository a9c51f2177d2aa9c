"""Coulomb and exchange matrices from the fitted integrals, in the form of PySCF's `get_jk`."""

import mmap
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.qm.integrals import auxiliary_basis, fitted_integrals
from openff_chargefit.threads import in_threads
from openff_chargefit.units import Array

Single = NDArray[np.float32]


class FockBuilder:
    def __init__(self, mol: gto.Mole, budget: float) -> None:
        self._mol, self._budget = mol, budget
        self._integrals = integrals = fitted_integrals(mol, budget)
        rows = np.full((mol.nao, mol.nao), -1, dtype=np.intp)
        rows[integrals.second, integrals.first] = rows[integrals.first, integrals.second] = np.arange(
            len(integrals.first)
        )
        self._shells = []
        for low, high in pairwise(mol.ao_loc_nr()):
            partners = np.flatnonzero(rows[low] >= 0)
            self._shells.append((slice(low, high), partners, rows[low:high, partners].copy()))
        self._counts = np.bincount(rows[rows >= 0], minlength=len(integrals.first))
        # A pair that was left out still feels the nuclei. Without the electrons that cancel them, that
        # would be the largest error of the screening.
        self._overlap = mol.intor_symmetric("int1e_ovlp")
        self._left_out = np.where(rows < 0, -mol.intor_symmetric("int1e_nuc") / mol.atom_charges().sum(), 0)
        self._last: tuple[Array, Array] | None = None
        self._attenuated: df.DF | None = None

    def __call__(
        self,
        mol: gto.Mole | None = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> tuple[Array | None, Array | None]:
        if omega or hermi != 1:
            # The attenuated metric of a range-separated functional is singular, which PySCF's code handles.
            if self._attenuated is None:
                self._attenuated = df.DF(self._mol, auxiliary_basis(self._mol))
                self._attenuated.max_memory = self._budget / 4e6
            return self._attenuated.get_jk(dm, hermi, with_j, with_k, omega=omega)
        shape = np.shape(dm)
        densities = np.asarray(dm).reshape(-1, *shape[-2:])
        coulomb = self._coulomb(densities).reshape(shape) if with_j else None
        if not with_k:
            return coulomb, None
        exchange = [sum(sign * self._exchange(part) for sign, part in parts) for parts in _factors(dm, densities)]
        return coulomb, np.reshape(exchange, shape)

    def _coulomb(self, densities: Array) -> Array:
        """Built from the change in the density, so that rounding errors shrink as the SCF converges."""
        before: tuple[Any, Any] = (0.0, 0.0)
        last = self._last
        if last and last[0].shape == densities.shape and np.abs(densities - last[0]).sum() < np.abs(densities).sum():
            before = last
        change = densities - before[0]
        first, second = self._integrals.first, self._integrals.second
        packed = (change[:, first, second] * self._counts).astype(np.float32)

        def through(block: Single) -> Array:
            outcome = np.array([block @ (row @ block) for row in packed], dtype=float)
            _release(block)
            return outcome

        coulomb = np.einsum("sij,ij->s", change, self._overlap)[:, None, None] * self._left_out
        coulomb[:, second, first] = coulomb[:, first, second] = sum(in_threads(through, self._integrals.blocks))
        coulomb = (coulomb + coulomb.transpose(0, 2, 1)) / 2 + before[1]
        self._last = densities.copy(), coulomb.copy()
        return coulomb

    def _exchange(self, orbitals: Array) -> Array:
        """K = XXᵀ, where X[μ, iP] = Σ_ν C[ν, i] B[μν, P] and the density is CCᵀ."""
        count, occupied = orbitals.shape
        if not occupied:
            return np.zeros((count, count))
        single = np.ascontiguousarray(orbitals, dtype=np.float32)
        # Products of tiny coefficients would be subnormal, and many times as slow.
        single[np.abs(single) < 1e-10] = 0
        coefficients = [single[partners].T for _, partners, _ in self._shells]

        def through(block: Single) -> Array:
            half = np.empty((count, occupied, block.shape[1]), np.float32)
            for (functions, _, rows), local in zip(self._shells, coefficients, strict=True):
                np.matmul(local, np.asarray(block).take(rows, axis=0), out=half[functions])
            _release(block)
            flat = half.reshape(count, -1)
            return (flat @ flat.T).astype(float)

        return sum(in_threads(through, self._integrals.blocks), np.zeros((count, count)))


def _factors(dm: Any, densities: Array) -> list[list[tuple[int, Array]]]:
    """Each density as a signed sum of CCᵀ."""
    count = densities.shape[-1]
    if getattr(dm, "mo_coeff", None) is not None:
        occupations = np.reshape(dm.mo_occ, (len(densities), -1))
        orbitals = np.reshape(dm.mo_coeff, (len(densities), count, -1))
        factors = [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, occupations, strict=True)]
        # PySCF does not always drop the orbitals from a density that it has changed.
        if all(np.allclose(c @ c.T, density, atol=1e-9) for c, density in zip(factors, densities, strict=True)):
            return [[(1, c)] for c in factors]
    parts = []
    for values, vectors in zip(*np.linalg.eigh(densities), strict=True):
        scaled, floor = vectors * np.sqrt(np.abs(values)), 1e-9 * np.abs(values).max()
        parts.append([(sign, scaled[:, sign * values > floor]) for sign in (1, -1)])
    return parts


def _release(block: Single) -> None:
    """Hand a block on disk back to the system's file cache, so that it does not count as our memory."""
    if isinstance(block.base, mmap.mmap):
        block.base.madvise(mmap.MADV_DONTNEED)
