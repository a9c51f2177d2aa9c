"""Coulomb and exchange matrices from the fitted integrals, in the form of PySCF's `get_jk`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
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

_TOGETHER = 160
"""Up to so many orbitals, both spins share a pass over B: with few, reading it is much of the time."""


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
            count = self._core[0] if self._core else core_orbitals(dm.mo_energy)
            core = [[(1, orbitals[:, :count])] for ((_, orbitals),) in factors]
            valence = [[(1, orbitals[:, count:])] for ((_, orbitals),) in factors]
            self._core = self._core or (count, self._inner.exchange(core, self._precision))
            exchange = self._core[1] if tiers == 1 else self._inner.exchange(core, self._precision)
            exchange = exchange + first.exchange(valence, self._precision)
        return sum((part.exchange(factors, self._precision) for part in self._tiers[1:tiers]), exchange)

    def coulomb_response(self, packed: Array, tiers: int) -> Array:
        """For each pair, the Coulomb potential of a change in their weights."""
        weights = rounded(packed[None], self._pairs.precision)
        return np.sum([part.potential(weights)[0] for part in self._tiers[: max(tiers, 2)]], axis=0)

    def exchange_response(self, orbitals: Array, tiers: int, omega: float = 0.0) -> Callable[[Array], Array]:
        """From a change Y in the `orbitals` C to K[CYᵀ + YCᵀ] C. With `omega`, of the long range alone."""
        parts = [self._long_range(omega)] if omega else self._tiers[:tiers]
        still = rounded(orbitals, self._pairs.precision)
        # There are two spins and two ranges, and each keeps less than two arrays of this size.
        keep = 8 * still.nbytes * sum(part.width for part in parts) < self._storage.left
        responses = [part.response(still, keep) for part in parts]
        return lambda moved: np.sum([one(rounded(moved, self._pairs.precision)) for one in responses], axis=0)

    def between(self, orbitals: Array) -> Array:
        """[i, j, P]: B between the orbitals. With one region, P is in the order of `Auxiliary`."""
        assert len(self._pairs.near) == 1
        return np.concatenate([some for part in self._tiers for some in part.between(orbitals)], axis=2)

    @property
    def core(self) -> int:
        """How many orbitals the roughest exchange holds still."""
        return self._core[0] if self._core else 0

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
        self.width = sum(block.values.shape[1] for block in blocks)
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
        coulomb += self.potential(rounded(change, precision))
        self._last_coulomb = packed, coulomb
        return coulomb

    def potential(self, weights: NDArray[Any]) -> Array:
        """BBᵀ times each row of (densities, pairs), in their precision."""

        def through(block: IntegralBlock) -> Array:
            values, own = block.values, weights.take(block.pairs, axis=1)
            return np.array([times_columns(values, times_rows(values, row)) for row in own], dtype=float)

        total = np.zeros(weights.shape)
        if weights.any():
            for block, part in zip(self._blocks, in_threads(through, self._blocks), strict=True):
                total[:, block.pairs] += part
        return total

    def exchange(self, factors: Factors, precision: type[np.floating]) -> Array:
        asked = [
            [(sign, orbitals.astype(precision).tobytes()) for sign, orbitals in parts] for parts in factors
        ]
        if self._last_exchange and self._last_exchange[0] == asked:
            return self._last_exchange[1]
        exchange = np.zeros((len(factors), self._size, self._size))
        terms = [
            (total, sign, rounded(orbitals[:, start : start + self._most], precision))
            for total, parts in zip(exchange, factors, strict=True)
            for sign, orbitals in parts
            for start in range(0, orbitals.shape[1], self._most)
        ]
        together = 2 if 2 * self._most <= _TOGETHER else 1
        for start in range(0, len(terms), together):
            self._add_exchange(terms[start : start + together])
        self._last_exchange = asked, exchange
        return exchange

    def response(self, orbitals: NDArray[Any], keep: bool) -> Callable[[NDArray[Any]], Array]:
        """Σ (μ j|j' i) + (μ j'|j i) over the orbitals j, whose changes are j'. No square matrix is made.

        What does not depend on the changes is made only once, if there is room to `keep` it.
        """

        def unmoved(block: IntegralBlock) -> tuple[NDArray[Any], ...]:
            own = orbitals[self._layouts[block].functions].T
            with self._halves([orbitals], block) as (half,):
                return own, half.copy(), own @ half

        known = cache(unmoved) if keep else unmoved

        def through(moved: NDArray[Any], block: IntegralBlock) -> NDArray[Any]:
            own, still, both = known(block)
            with self._halves([moved], block) as (turned,):
                return still @ (own @ turned).T + turned @ both.T

        def respond(moved: NDArray[Any]) -> Array:
            total = np.zeros(orbitals.shape)
            for block, part in zip(
                self._blocks, in_threads(partial(through, moved), self._blocks), strict=True
            ):
                total[self._layouts[block].functions] += part
            return total

        return respond

    def between(self, orbitals: Array) -> Iterator[Array]:
        def through(block: IntegralBlock) -> Array:
            with self._halves([orbitals], block) as (half,):
                both = orbitals[self._layouts[block].functions].T @ half
                return both.reshape(len(both), len(both), block.values.shape[1])

        return in_threads(through, self._blocks)

    def _add_exchange(self, terms: list[tuple[Array, int, NDArray[Any]]]) -> None:
        """Each is a total, a sign and orbitals C. The exchange of the density CCᵀ is XXᵀ."""

        def through(block: IntegralBlock) -> list[NDArray[Any]]:
            with self._halves([orbitals for *_, orbitals in terms], block) as halves:
                return [half @ half.T for half in halves]

        for block, parts in zip(self._blocks, in_threads(through, self._blocks), strict=True):
            functions = self._layouts[block].functions
            places = np.ix_(functions, functions) if len(functions) < self._size else ...
            for (total, sign, _), part in zip(terms, parts, strict=True):
                total[places] += sign * part

    @contextmanager
    def _halves(self, sets: list[NDArray[Any]], block: IntegralBlock) -> Iterator[list[NDArray[Any]]]:
        """X[μ, iP] = Σ_ν C[ν, i] B[μν, P] for each set of orbitals, and each μ that the block reaches."""
        from openff_chargefit.qm.engine.kernels import half_transform

        layout, orbitals, width = (
            self._layouts[block],
            np.ascontiguousarray(np.hstack(sets)),
            block.values.shape[1],
        )
        with self._spaces.array((len(layout.functions), orbitals.shape[1], width), orbitals.dtype) as half:
            half_transform(block.values, *layout.pairs, orbitals, half)
            release(block.values)
            yield np.hsplit(
                half.reshape(len(half), -1), np.cumsum([width * own.shape[1] for own in sets[:-1]], dtype=int)
            )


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


def core_orbitals(energies: Array) -> int:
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
