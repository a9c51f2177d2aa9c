"""Coulomb and exchange matrices from the fitted integrals, in the form of PySCF's `get_jk`."""

from collections.abc import Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.engine.integrals import IntegralBlock, attenuated_integrals, fitted_integrals
from openff_chargefit.qm.engine.storage import Storage, release, times_columns, times_rows
from openff_chargefit.qm.engine.three_centre import Pairs

Factors = list[list[tuple[int, Array]]]
"""Each density as a signed sum of CCᵀ."""


class FockBuilder:
    def __init__(self, mol: gto.Mole, pairs: Pairs, storage: Storage) -> None:
        self._mol, self._pairs, self._storage, self._precision = mol, pairs, storage, pairs.precision
        self._spaces = _Spaces()
        tiers = fitted_integrals(mol, pairs, storage)
        self._tiers, self._inner = [self._part(blocks) for blocks in tiers], self._part(tiers[0])
        self._core: tuple[int, Array] | None = None
        self._attenuated: dict[float, _Part] = {}
        self._general: df.DF | None = None
        self.nuclear = mol.intor_symmetric("int1e_nuc")
        # A pair that was left out still feels the nuclei. Without the electrons that cancel them, that
        # would be the largest error of the screening.
        self._left_out = np.where(pairs.rows < 0, -self.nuclear / mol.atom_charges().sum(), 0)

    def get_jk(
        self,
        mol: gto.Mole | None = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
        tiers: int = 3,
        summed: bool = False,
    ) -> tuple[Array | None, Array | None]:
        """With fewer `tiers` of auxiliary functions, the matrices are rough.

        If the caller only needs the Coulomb matrices `summed`, as of two spins, each is their mean.
        """
        if hermi != 1 or (omega and with_j):
            self._general = self._general or df.DF(self._mol, auxiliary_basis(self._mol))
            return self._general.get_jk(dm, hermi, with_j, with_k, omega=omega)
        shape = np.shape(dm)
        densities = np.array(dm).reshape(-1, *shape[-2:])
        coulomb = exchange = None
        if with_j:
            densities = densities.mean(axis=0, keepdims=True) if summed else densities
            packed = self._pairs.pack(densities)
            parts = [part.coulomb(packed) for part in self._tiers[: max(tiers, 2)]]
            coulomb = self._pairs.unpack(np.sum(parts, axis=0))
            coulomb += np.einsum("sij,ij->s", densities, self._pairs.overlap)[:, None, None] * self._left_out
            coulomb = np.resize(coulomb, shape)
        if with_k:
            # PySCF scales what it is given in place.
            exchange = self._exchange(dm, omega or 0, tiers).reshape(shape).copy()
        return coulomb, exchange

    def _exchange(self, dm: Any, omega: float, tiers: int) -> Array:
        factors = density_factors(dm)
        if omega:
            long_range = self._long_range(abs(omega)).exchange(factors, self._precision)
            # A negative ω is PySCF's sign for the short range.
            return long_range if omega > 0 else self._exchange(dm, 0, tiers) - long_range
        first = self._tiers[0]
        if not hasattr(dm, "mo_energy") or any(len(parts) > 1 for parts in factors):
            exchange = first.exchange(factors, self._precision)
        else:
            # Core orbitals hardly change, so the roughest matrix keeps their part from the first cycle.
            count = self._core[0] if self._core else _core_orbitals(dm.mo_energy)
            core = [[(1, orbitals[:, :count])] for ((_, orbitals),) in factors]
            valence = [[(1, orbitals[:, count:])] for ((_, orbitals),) in factors]
            self._core = self._core or (count, self._inner.exchange(core, self._precision))
            exchange = self._core[1] if tiers == 1 else self._inner.exchange(core, self._precision)
            exchange = exchange + first.exchange(valence, self._precision)
        return sum((part.exchange(factors, self._precision) for part in self._tiers[1:tiers]), exchange)

    def between(self, orbitals: Array) -> Array:
        """[i, j, P]: B between the orbitals. With one region, P is in the order of `Auxiliary`."""
        assert len(self._pairs.near) == 1
        return np.concatenate([some for part in self._tiers for some in part.between(orbitals)], axis=2)

    def forget(self) -> None:
        """Before another SCF, so that its rounding errors do not depend on the last."""
        self._core, self._precision = None, self._pairs.precision
        for part in self._tiers:
            part.forget()

    def sharpen(self) -> bool:
        """Build exchange in double precision from now on. False if it is already."""
        before, self._precision = self._precision, np.float64
        return before is not np.float64

    def _long_range(self, omega: float) -> "_Part":
        if omega not in self._attenuated:
            blocks = attenuated_integrals(self._mol, self._pairs, self._storage, omega)
            self._attenuated[omega] = self._part(blocks)
        return self._attenuated[omega]

    def _part(self, blocks: list[IntegralBlock]) -> "_Part":
        return _Part(self._mol, self._pairs, blocks, self._spaces)


class _Layout:
    """Where a block has the integrals of each basis function that it reaches."""

    def __init__(self, mol: gto.Mole, pairs: Pairs, own: Indices) -> None:
        rows = np.full(len(pairs.first) + 1, -1)
        rows[own] = np.arange(len(own))
        rows = rows[pairs.rows]
        self.functions = np.flatnonzero((rows >= 0).any(axis=0))
        rows = rows[self.functions]
        places, partners = np.nonzero(rows >= 0)
        starts = places.searchsorted(np.arange(len(rows) + 1))
        self.pairs = starts, np.isin(self.functions, mol.ao_loc_nr()), partners.copy(), rows[places, partners]
        """As `half_transform` takes them."""


class _Part:
    """What some columns of B add to the matrices. It remembers its last answers."""

    def __init__(self, mol: gto.Mole, pairs: Pairs, blocks: list[IntegralBlock], spaces: "_Spaces") -> None:
        self._blocks, self._spaces, self._for_changes = blocks, spaces, pairs.precision
        # The first guess has more orbitals than `working_memory` allows for at once.
        self._size, self._most = mol.nao, max(32, *mol.nelec)
        shared = {id(block.pairs): block.pairs for block in blocks}
        layouts = {key: _Layout(mol, pairs, own) for key, own in shared.items()}
        self._layouts = {block: layouts[id(block.pairs)] for block in blocks}
        self._last_coulomb: tuple[Array, Array] | None = None
        self._last_exchange: tuple[list[Any], Array] | None = None

    def forget(self) -> None:
        self._last_coulomb = self._last_exchange = None

    def coulomb(self, packed: Array) -> Array:
        """Built from the change in the density, so that rounding errors shrink as the SCF converges."""
        change, coulomb, last = packed, np.zeros_like(packed), self._last_coulomb
        precision: type[np.floating] = np.float64
        if last and last[0].shape == packed.shape and np.abs(packed - last[0]).sum() < np.abs(packed).sum():
            change, coulomb, precision = packed - last[0], last[1].copy(), self._for_changes
        weights = rounded(change, precision)

        def through(block: IntegralBlock) -> Array:
            values, own = block.values, weights.take(block.pairs, axis=1)
            return np.array([times_columns(values, times_rows(values, row)) for row in own], dtype=float)

        if weights.any():
            for block, part in zip(self._blocks, in_threads(through, self._blocks), strict=True):
                coulomb[:, block.pairs] += part
        self._last_coulomb = packed, coulomb
        return coulomb

    def exchange(self, factors: Factors, precision: type[np.floating]) -> Array:
        asked = [
            [(sign, orbitals.astype(precision).tobytes()) for sign, orbitals in parts] for parts in factors
        ]
        if self._last_exchange and self._last_exchange[0] == asked:
            return self._last_exchange[1]
        exchange = np.zeros((len(factors), self._size, self._size))
        for total, parts in zip(exchange, factors, strict=True):
            for sign, orbitals in parts:
                for start in range(0, orbitals.shape[1], self._most):
                    some = rounded(orbitals[:, start : start + self._most], precision)
                    total += sign * self._exchange_of(some)
        self._last_exchange = asked, exchange
        return exchange

    def between(self, orbitals: Array) -> Iterator[Array]:
        def through(block: IntegralBlock) -> Array:
            with self._half(orbitals, block) as half:
                return np.tensordot(orbitals[self._layouts[block].functions], half, (0, 0))

        return in_threads(through, self._blocks)

    def _exchange_of(self, orbitals: NDArray[Any]) -> Array:
        """K = XXᵀ, where the density is CCᵀ."""

        def through(block: IntegralBlock) -> NDArray[Any]:
            with self._half(orbitals, block) as half:
                flat = half.reshape(len(half), -1)
                return flat @ flat.T

        exchange = np.zeros((self._size, self._size))
        for block, part in zip(self._blocks, in_threads(through, self._blocks), strict=True):
            functions = self._layouts[block].functions
            exchange[np.ix_(functions, functions) if len(functions) < self._size else ...] += part
        return exchange

    @contextmanager
    def _half(self, orbitals: NDArray[Any], block: IntegralBlock) -> Iterator[NDArray[Any]]:
        """X[μ, i, P] = Σ_ν C[ν, i] B[μν, P], for the functions μ that the block reaches."""
        from openff_chargefit.qm.engine.kernels import half_transform

        layout = self._layouts[block]
        shape = len(layout.functions), orbitals.shape[1], block.values.shape[1]
        with self._spaces.array(shape, orbitals.dtype) as half:
            half_transform(block.values, *layout.pairs, np.ascontiguousarray(orbitals), half)
            release(block.values)
            yield half


class _Spaces:
    """Work arrays that are used again. Fresh pages in every cycle would cost a tenth of its time."""

    def __init__(self) -> None:
        self._free: SimpleQueue[NDArray[np.uint8]] = SimpleQueue()

    @contextmanager
    def array(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        size = int(np.prod(shape)) * dtype.itemsize
        try:
            space = self._free.get_nowait()
        except Empty:
            space = np.empty(0, np.uint8)
        space = space if len(space) >= size else np.empty(size, np.uint8)
        yield space[:size].view(dtype).reshape(shape)
        self._free.put(space)


def _core_orbitals(energies: Array) -> int:
    """How many of the lowest orbitals, of both spins, are deep and set apart from the next by a gap."""
    levels = np.atleast_2d(energies)
    apart = ((levels[:, :-1] < -4) & (np.diff(levels) > 1)).all(axis=0)
    return int(np.flatnonzero(apart).max(initial=-1)) + 1


def rounded(values: Array, precision: type[np.floating]) -> NDArray[Any]:
    # Products of tiny numbers would be subnormal, and many times as slow.
    return np.ascontiguousarray(np.where(np.abs(values) < 1e-12, 0, values), dtype=precision)


def density_factors(dm: Any) -> Factors:
    count = np.shape(dm)[-1]
    densities = np.asarray(dm).reshape(-1, count, count)
    if getattr(dm, "mo_coeff", None) is not None:
        occupations = np.reshape(dm.mo_occ, (len(densities), -1))
        orbitals = np.reshape(dm.mo_coeff, (len(densities), count, -1))
        factors = [c[:, n > 0] * np.sqrt(n[n > 0]) for c, n in zip(orbitals, occupations, strict=True)]
        # PySCF does not always drop the orbitals from a density that it has changed.
        if all(np.abs(c @ c.T - density).max() < 1e-8 for c, density in zip(factors, densities, strict=True)):
            return [[(1, c)] for c in factors]
    parts = []
    for values, vectors in zip(*np.linalg.eigh(densities), strict=True):
        scaled, floor = vectors * np.sqrt(np.abs(values)), 1e-9 * np.abs(values).max()
        parts.append([(sign, scaled[:, sign * values > floor]) for sign in (1, -1)])
    return parts
