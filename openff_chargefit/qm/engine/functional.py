"""A density functional's energy, potential and forces on PySCF's grid, with Libxc."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import dft, gto, lib
from scipy.spatial import KDTree

from openff_chargefit.core.threads import Outcome, in_threads
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.basis_values import SECOND, BasisValues
from openff_chargefit.qm.engine.fock import density_factors, rounded

_POINTS = 768

Block = NDArray[Any]
Integrand = Callable[[Block, Block, Block], Block]
"""From the functions' and the orbitals' [derivative, function, point] and the weighted potential."""


class Functional:
    """One of PySCF's grids, for the mean fields that share it. It remembers its last answer.

    With a `coarser` one, only the potential's product with the occupied orbitals is integrated here, which
    is far cheaper. That decides the SCF's solution. The rest of the matrix, the coarser one's, only steers.
    """

    def __init__(
        self, mol: gto.Mole, level: int, precision: type[np.floating], coarser: "Functional | None" = None
    ) -> None:
        self.grids, self._numint = _grids(mol, level), dft.numint.NumInt()
        self._basis, self._precision, self._coarser = BasisValues(mol), precision, coarser
        self._last: tuple[Array, tuple[Array, float, Array]] | None = None

    def serve(self, field: Any) -> None:
        field.grids, field.nlcgrids.level = self.grids, min(self.grids.level, field.nlcgrids.level)
        if self._numint._xc_type(field.xc) != "HF":
            field._numint.nr_rks = field._numint.nr_uks = self

    def __call__(self, mol: gto.Mole, grids: Any, xc: str, dm: Any, **_: Any) -> tuple[Array, float, Array]:
        """Electrons, energy and potential matrix, as from PySCF's `nr_rks` or `nr_uks`."""
        if not self._last or not np.array_equal(dm, self._last[0]):
            self._last = np.array(dm), self._potential(mol, xc, dm)
        electrons, energy, matrix = self._last[1]
        # PySCF adds to the matrix in place.
        return electrons, energy, matrix.copy()

    def gradient(self, mol: gto.Mole, xc: str, dm: Any) -> Array:
        """(atoms, 3): the energy's derivative as the basis functions move, and the grid does not."""

        def integrand(values: Block, orbitals: Block, weighted: Block) -> Block:
            pulled = _on_orbitals(orbitals, weighted)
            return np.array([sum(values[k] @ u.T for k, u in zip(ks, pulled, strict=False)) for ks in SECOND])

        spins, moved = self._cartesian(_orbitals(dm)), np.zeros((self._basis.size, 3))
        for _, _, active, parts in self._blocks(xc, spins, integrand, further=1):
            for orbitals, part in zip(spins, parts, strict=True):
                moved[active] -= 2 * np.einsum("xfi,fi->fx", part, orbitals[active])
        ends = mol.aoslice_by_atom(mol.ao_loc_nr(cart=True))[:, 2:]
        return np.array([moved[low:high].sum(axis=0) for low, high in ends])

    def response(self, mol: gto.Mole, xc: str, dm: Any) -> Callable[[list[Array]], list[Array]]:
        """From a change in each spin's occupied orbitals to that in the potential's product with them.

        The coarser matrix's product with the change is taken off: the orbitals' energies hold it already.
        """
        assert self._coarser
        kind, back, spin = self._numint._xc_type(xc), self._basis.from_cartesian, int(bool(mol.spin))
        matrices, root = self._coarser(mol, None, xc, dm)[2].reshape(-1, mol.nao, mol.nao), np.sqrt(2 - spin)
        still = [rounded(own, self._precision) for own in self._cartesian(_orbitals(dm))]
        derivatives: dict[int, tuple[Array, Array]] = {}

        def integrate(moved: list[Block], start: int) -> tuple[Indices, list[Block]]:
            some = slice(start, start + _POINTS)
            active, values = self._basis.at(self.grids.coords[some], int(kind != "LDA"), self._precision)
            spins = [(c[active].T @ values, y[active].T @ values) for c, y in zip(still, moved, strict=True)]
            if start not in derivatives:
                densities = np.array([_density(c, kind) for c, _ in spins], dtype=float)
                found = self._numint.eval_xc_eff(
                    xc, densities if spin else densities[0], deriv=2, xctype=kind, spin=spin
                )
                shape = densities.shape
                derivatives[start] = found[1].reshape(shape), found[2].reshape(shape[:2] + shape)
            first, second = derivatives[start]
            changes = np.array([_density(c + y, kind) - _density(c - y, kind) for c, y in spins]) / 2
            potentials = np.array([np.einsum("akblp,blp->akp", second, changes), first])
            weighted = rounded(potentials * self.grids.weights[some], self._precision)
            return active, [
                _product(values, c, change) + _product(values, y, potential)
                for (c, y), change, potential in zip(spins, *weighted, strict=True)
            ]

        def respond(moved: list[Array]) -> list[Array]:
            sums = [np.zeros(own.shape) for own in still]
            cartesian = [rounded(root * own, self._precision) for own in self._cartesian(moved)]
            for active, parts in self._over_grid(partial(integrate, cartesian)):
                for total, part in zip(sums, parts, strict=True):
                    total[active] += part / root
            return [
                (total if back is None else back.T @ total) - matrix @ own
                for total, matrix, own in zip(sums, matrices, moved, strict=True)
            ]

        return respond

    def _potential(self, mol: gto.Mole, xc: str, dm: Any) -> tuple[Array, float, Array]:
        spins, size, back = _orbitals(dm), self._basis.size, self._basis.from_cartesian
        sums = [np.zeros((size, orbitals.shape[1] if self._coarser else size)) for orbitals in spins]
        electrons, energy = np.zeros(len(spins)), 0.0
        integrand = _product if self._coarser else _half_matrix
        for some, part, active, parts in self._blocks(xc, self._cartesian(spins), integrand):
            electrons, energy = electrons + some, energy + part
            for total, found in zip(sums, parts, strict=True):
                total[active if self._coarser or len(active) == size else np.ix_(active, active)] += found
        if not self._coarser:
            halves = np.array(sums) if back is None else back.T @ np.array(sums) @ back
            return electrons, energy, (halves + halves.mT).reshape(np.shape(dm))
        matrices, overlap = self._coarser(mol, None, xc, dm)[2], mol.intor_symmetric("int1e_ovlp")
        for matrix, orbitals, total in zip(matrices.reshape(-1, *overlap.shape), spins, sums, strict=True):
            missing = (total if back is None else back.T @ total) - matrix @ orbitals
            dual = np.linalg.solve(orbitals.T @ overlap @ orbitals, orbitals.T @ overlap)
            half = (missing - dual.T @ (orbitals.T @ missing) / 2) @ dual
            matrix += half + half.T
        return electrons, energy, matrices

    def _cartesian(self, spins: list[Array]) -> list[Array]:
        back = self._basis.from_cartesian
        return spins if back is None else [back @ orbitals for orbitals in spins]

    def _blocks(
        self, xc: str, spins: list[Array], integrand: Integrand, further: int = 0
    ) -> Iterator[tuple[Array, float, Indices, list[Block]]]:
        """For each block of points: electrons, energy, the functions there and each spin's integral."""
        kind, open_shell = self._numint._xc_type(xc), len(spins) == 2
        order = int(kind != "LDA")
        coefficients = [rounded(orbitals, self._precision) for orbitals in spins]

        def integrate(start: int) -> tuple[Array, float, Indices, list[Block]]:
            some = slice(start, start + _POINTS)
            active, values = self._basis.at(self.grids.coords[some], order + further, self._precision)
            orbitals = [own[active].T @ values[: 1 + 3 * order] for own in coefficients]
            densities = np.array([_density(own, kind) for own in orbitals], dtype=float)
            energy, derivative = self._numint.eval_xc_eff(
                xc, densities if open_shell else densities[0], deriv=1, xctype=kind, spin=int(open_shell)
            )[:2]
            weighted = rounded(
                derivative.reshape(densities.shape) * self.grids.weights[some], self._precision
            )
            electrons = densities[:, 0] * self.grids.weights[some]
            parts = [integrand(values, *spin) for spin in zip(orbitals, weighted, strict=True)]
            return electrons.sum(axis=1), float(electrons.sum(axis=0) @ energy), active, parts

        return self._over_grid(integrate)

    def _over_grid(self, integrate: Callable[[int], Outcome]) -> Iterator[Outcome]:
        def alone(start: int) -> Outcome:
            with lib.with_omp_threads(1):
                return integrate(start)

        return in_threads(alone, range(0, len(self.grids.weights), _POINTS))


def _grids(mol: gto.Mole, level: int) -> Any:
    """With points that lie together in one block, so that few functions reach it. PySCF's sorting is slow."""
    grids = dft.Grids(mol)
    grids.level = level
    grids.build(sort_grids=False)
    order = KDTree(grids.coords, leafsize=_POINTS // 4, balanced_tree=False).indices
    # Setting an attribute in the usual way can reset the grid.
    for name in "coords", "weights", "atm_idx", "quadrature_weights":
        vars(grids)[name] = getattr(grids, name)[order]
    return grids


def _orbitals(dm: Any) -> list[Array]:
    return [np.hstack([part for sign, part in parts if sign > 0]) for parts in density_factors(dm)]


def _half_matrix(values: Block, orbitals: Block, weighted: Block) -> Block:
    """With its transpose added, this is the potential's matrix."""
    half = values[0] @ np.einsum("kfp,kp->fp", values, np.vstack([weighted[0] / 2, weighted[1:4]])).T
    if len(weighted) > 4:
        # A matrix times its own transpose costs half as much as another product.
        for sign in 1, -1:
            points = np.flatnonzero(sign * weighted[4] > 0)
            roots = np.sqrt(sign * weighted[4, points] / 4)
            scaled = np.hstack([gradient.take(points, axis=1) * roots for gradient in values[1:]])
            half += sign * (scaled @ scaled.T)
    return half


def _product(values: Block, orbitals: Block, weighted: Block) -> Block:
    """The potential's matrix times the orbitals."""
    return (values @ _on_orbitals(orbitals, weighted).mT).sum(axis=0)


def _on_orbitals(orbitals: Block, weighted: Block) -> Block:
    """What the value and the gradient of a function meet in its element with each orbital."""
    pulled = weighted[:4, None] * orbitals[0]
    pulled[0] = np.einsum("kip,kp->ip", orbitals, weighted[:4])
    if len(weighted) > 4:
        pulled[1:] += weighted[4] / 2 * orbitals[1:]
    return pulled


def _density(orbitals: Array, kind: str) -> Array:
    """ρ, then ∇ρ and τ if the functional needs them, from [value or gradient, orbital, point]."""
    density = np.einsum("kip,ip->kp", orbitals, orbitals[0])
    density[1:] *= 2
    if kind != "MGGA":
        return density
    return np.vstack([density, np.einsum("kip,kip->p", orbitals[1:], orbitals[1:]) / 2])
