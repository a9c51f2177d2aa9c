"""The auxiliary basis, recombined on each atom and put in order of importance.

The span is that of the published basis. Functions that are orthogonal on their own atom are far better
conditioned, and the first tiers alone give a rough exchange matrix at a fraction of the cost.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.core.threads import in_threads
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.basis_tables import shells_in
from openff_chargefit.qm.engine.hermite import LANES
from openff_chargefit.qm.engine.three_centre import Gaussians, Pairs, polarising, repulsion

AUXILIARY_BASIS = "def2-universal-jkfit"

_CACHED_ROWS = 32
_IMPORTANCE = (0.1, 1e-2)
"""Between the three tiers. About a seventh of the functions are in the first, and a third in two."""


def auxiliary_basis(mol: gto.Mole) -> dict[str, Any]:
    basis: dict[str, Any] = {}
    generated = None
    for index in range(mol.natm):
        element = mol.atom_pure_symbol(index)
        # Past krypton the universal set has no functions for core electrons.
        if gto.charge(element) > 86 or (gto.charge(element) > 36 and not mol.atom_nelec_core(index)):
            generated = generated or df.autoaux(mol)
            basis[element] = generated[element]
        else:
            basis[element] = shells_in(AUXILIARY_BASIS, gto.charge(element))
    return basis


@dataclass(frozen=True, eq=False)
class _Group:
    """Shells of one angular momentum, whose primitives fill the kernel's lanes."""

    gaussians: Gaussians
    atoms: Indices
    """(primitives,)"""
    weights: Array
    """(primitives, radial functions), the functions by tier."""
    tiers: list[tuple[slice, slice]]
    """Each tier's radial functions, and the columns that they go to."""


@dataclass(frozen=True, eq=False)
class Primitives:
    """Some Gaussians of one angular momentum, and the auxiliary functions that they are part of."""

    gaussians: Gaussians
    atoms: Indices
    columns: Indices
    """(2l + 1, radial functions)"""
    weights: Array
    """(lanes, radial functions)"""

    def coefficients(self, of_functions: Array) -> Array:
        """From (all auxiliary functions, n) to (n, components times lanes)."""
        return (self.weights @ of_functions[self.columns]).reshape(-1, of_functions.shape[1]).T


class Auxiliary:
    """With `omega`, the integrals are those of erf(ωr)/r."""

    def __init__(self, mol: gto.Mole, omega: float = 0.0) -> None:
        self._mol, tiers = _recombined(mol)
        self._mol.omega = omega
        offsets = self._mol.ao_loc_nr()
        momenta = self._mol._bas[:, gto.ANG_OF]
        sizes = sum(
            (2 * m + 1) * np.bincount(own, minlength=3) for m, own in zip(momenta, tiers, strict=True)
        )
        self.edges: list[int] = [0, *np.cumsum(sizes).tolist()]
        """Where each tier starts, and where the last ends."""
        self._order = np.empty(offsets[-1], dtype=np.intp)
        self._groups = []
        filled = self.edges[:-1]
        for shells in _packed(self._mol):
            momentum = int(momenta[shells[0]])
            exponents = np.concatenate([self._mol.bas_exp(shell) for shell in shells])
            atoms = np.repeat(*self._mol._bas[shells][:, [gto.ATOM_OF, gto.NPRIM_OF]].T)
            weights = scipy.linalg.block_diag(*map(self._mol._libcint_ctr_coeff, shells))
            weights *= ((np.pi / exponents) ** 1.5 * (-0.5 / exponents) ** momentum)[:, None]
            tier = np.concatenate([tiers[shell] for shell in shells])
            by_tier = np.argsort(tier, kind="stable")
            radial = np.concatenate([np.arange(offsets[s], offsets[s + 1], 2 * momentum + 1) for s in shells])
            places = []
            for index, (low, high) in enumerate(pairwise(np.searchsorted(tier[by_tier], range(4)))):
                functions = (radial[by_tier[low:high]] + np.arange(2 * momentum + 1)[:, None]).ravel()
                columns = slice(filled[index], filled[index] + len(functions))
                self._order[columns], filled[index] = functions, columns.stop
                places.append((slice(low, high), columns))
            # Attenuating the operator is the same as widening a Gaussian.
            exponents = 1 / (1 / exponents + omega**-2) if omega else exponents
            gaussians = Gaussians(momentum, self._mol.atom_coords()[atoms], exponents)
            self._groups.append(_Group(gaussians, atoms, weights[:, by_tier], places))

    @property
    def atoms(self) -> Indices:
        """The atom of each function."""
        return np.repeat(self._mol._bas[:, gto.ATOM_OF], np.diff(self._mol.ao_loc_nr()))[self._order]

    def metric(self, functions: Indices | slice = slice(None)) -> Array:
        return _reordered(self._mol.intor("int2c2e_sph", hermi=1).T, self._order[functions])

    def metric_slopes(self, factors: Array) -> Array:
        """(atoms, 3): the derivatives of Σ factors · metric, for symmetric `factors`."""
        # They are antisymmetric, so only one triangle is computed.
        slopes = self._mol.intor("int2c2e_ip1_sph", hermi=2).transpose(0, 2, 1)
        return 2 * by_atom(self._mol, np.vecdot(slopes, _reordered(factors, np.argsort(self._order))).T)

    def primitives(self, width: int) -> Iterator[Primitives]:
        """All of them, in pieces of at most `width` Gaussians times components, or of eight Gaussians."""
        for group in self._groups:
            momentum, count = group.gaussians.momentum, group.gaussians.count
            components = 2 * momentum + 1
            columns = np.hstack(
                [np.arange(own.start, own.stop).reshape(components, -1) for _, own in group.tiers]
            )
            step = 8 * max(1, width // (8 * components))
            for start in range(0, count, step):
                some = slice(start, min(start + step, count))
                gaussians = Gaussians(
                    momentum, group.gaussians.lanes[:3, some].T, group.gaussians.lanes[3, some]
                )
                weights = np.zeros((gaussians.lanes.shape[1], columns.shape[1]))
                weights[: gaussians.count] = group.weights[some]
                yield Primitives(gaussians, group.atoms[some], columns, weights)

    def repulsion(self, pairs: Pairs, batch: slice, tiers: int, precision: type[np.floating]) -> NDArray[Any]:
        """(pairs of the batch, functions of the first `tiers`)"""
        count = batch.stop - batch.start
        integrals = np.empty((count, self.edges[tiers]), precision)
        for group in self._groups:
            if wanted := group.tiers[tiers - 1][0].stop:
                raw = repulsion(pairs, batch, group.gaussians)
                found = (raw.reshape(-1, raw.shape[2]) @ group.weights[:, :wanted]).reshape(count, -1, wanted)
                for own, columns in group.tiers[:tiers]:
                    integrals[:, columns].reshape(found[:, :, own].shape)[:] = found[:, :, own]
        return integrals


def by_atom(mol: gto.Mole, values: Array) -> Array:
    """Sums (basis functions, ...) over each atom's functions."""
    return np.array([values[low:high].sum(axis=0) for low, high in mol.aoslice_by_atom()[:, 2:]])


def _reordered(matrix: Array, order: Indices) -> Array:
    found = np.empty_like(matrix)

    def fill(start: int) -> None:
        rows = slice(start, start + _CACHED_ROWS)
        found[rows] = matrix[order[rows]].take(order, axis=1)

    list(in_threads(fill, range(0, len(order), _CACHED_ROWS)))
    return found


def _packed(mol: gto.Mole) -> list[list[int]]:
    """The shells, in groups of one angular momentum with at most `LANES` primitives."""
    groups: list[list[int]] = []
    momenta, primitives = mol._bas[:, gto.ANG_OF], mol._bas[:, gto.NPRIM_OF]
    for shell in np.lexsort((-primitives, momenta)).tolist():
        for group in groups:
            if momenta[group[0]] == momenta[shell] and primitives[[*group, shell]].sum() <= LANES:
                group.append(shell)
                break
        else:
            groups.append([shell])
    return groups


def _recombined(mol: gto.Mole) -> tuple[gto.Mole, list[Indices]]:
    """One shell for each atom and angular momentum, and the tier of each of its radial functions."""
    basis, tiers = {}, {}
    for element, published in auxiliary_basis(mol).items():
        own = next(
            mol._basis[mol.atom_symbol(i)] for i in range(mol.natm) if mol.atom_pure_symbol(i) == element
        )
        basis[element], tiers[element] = _natural(
            element, json.dumps([own, published], default=np.ndarray.tolist)
        )
    atoms = [(mol.atom_pure_symbol(index), mol.atom_coord(index)) for index in range(mol.natm)]
    found = _bare(atoms, basis)
    shells = found._bas[:, [gto.ATOM_OF, gto.ANG_OF]].tolist()
    return found, [tiers[atoms[atom][0]][momentum] for atom, momentum in shells]


@lru_cache(maxsize=64)
def _natural(element: str, bases: str) -> tuple[list[Any], dict[int, Indices]]:
    """The free atom's natural auxiliary functions (Kállay, 2014), and their tiers by angular momentum.

    `bases` are the orbital and the auxiliary basis, as JSON, so that they can be the cache's key.
    """
    atom, fitting = (_bare([(element, (0, 0, 0))], {element: shells}) for shells in json.loads(bases))
    metric, offsets = fitting.intor("int2c2e"), fitting.ao_loc_nr()
    products = df.incore.aux_e2(atom, fitting)
    # Polarisation functions hold few electrons, so their products with each other count for little.
    inner = np.repeat(~polarising(atom), np.diff(atom.ao_loc_nr()))
    products = products[inner].reshape(-1, len(metric))
    importance = products.T @ products
    basis, tiers = [], {}
    for momentum in np.unique(fitting._bas[:, gto.ANG_OF]).tolist():
        shells = np.flatnonzero(fitting._bas[:, gto.ANG_OF] == momentum)
        radial = np.concatenate([np.arange(offsets[s], offsets[s + 1], 2 * momentum + 1) for s in shells])
        block = np.ix_(radial, radial)
        values, vectors = scipy.linalg.eigh(-importance[block], metric[block])
        weights = scipy.linalg.block_diag(*map(fitting.bas_ctr_coeff, shells)) @ vectors
        exponents = np.concatenate([fitting.bas_exp(shell) for shell in shells])
        tiers[momentum] = (-values[:, None] <= _IMPORTANCE).sum(axis=1)
        if is_transition_metal(gto.charge(element)):
            # Turning a d shell costs so little energy that the first tier's error would hide it.
            tiers[momentum][tiers[momentum] == 1] = 0
        basis.append([momentum, *np.column_stack([exponents, weights]).tolist()])
    return basis, tiers


def _bare(atoms: list[Any], basis: dict[str, Any]) -> gto.Mole:
    """Spherical functions, with no electrons to check."""
    mol = gto.Mole()
    mol.atom, mol.basis, mol.spin = atoms, basis, None
    mol.unit, mol.cart, mol.symmetry, mol.verbose = "Bohr", False, False, 0
    return mol.build(dump_input=False, parse_arg=False)
