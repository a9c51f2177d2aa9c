"""Products of basis functions, and electron densities, as Hermite Gaussians (McMurchie and Davidson, 1978).

There is one Gaussian for each pair of primitive exponents, however many basis functions share them, and its
weights show whether it carries enough charge to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations_with_replacement, product

import numpy as np
from numpy.typing import NDArray
from pyscf import gto
from scipy.spatial.distance import cdist

from openff_chargefit.core.units import Array, Indices

LANES = 64
"""The points or Gaussians that a kernel takes at once: so few that its arrays stay in the first cache."""

_NEGLIGIBLE_POTENTIAL = 1e-9
_DECAY = 28
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class HermiteTerms:
    """Terms of one order: Σ_tuv c_tuv ∂x^t ∂y^u ∂z^v of a Gaussian that holds unit charge."""

    order: int
    centres: Array
    exponents: Array
    coefficients: Array
    """(terms, derivatives), in the order of `derivatives(order)`. The derivatives are by the centre."""
    reaches: Array
    """(terms,): the exponent times the squared distance, past which each acts as a point multipole."""


@dataclass(frozen=True, eq=False)
class HermiteProducts:
    """A sparse matrix from Hermite terms to numbered products of two basis functions."""

    gaussians: Array
    """(Gaussians, 4): centre and exponent."""
    layout: Indices
    """(Gaussians, 2): the order, and the first of its terms."""
    lowest: Indices
    """(Gaussians,), rising: the first product that each is part of. All of them are on the same two atoms."""
    starts: Indices
    """(terms + 1,): each term's stretch of `rows` and `weights`."""
    rows: NDArray[np.int32]
    weights: Array
    """(entries,). With slopes (entries, 4): also the derivatives by the atoms' separation."""
    atoms: Indices
    """(Gaussians, 2)"""
    shares: Array
    """(Gaussians,): how far each moves with its first atom."""


@cache
def derivatives(order: int) -> list[tuple[int, int, int]]:
    """Every (t, u, v) whose sum is at most `order`, by rising sum, each sum in libcint's Cartesian order."""
    return [
        (t, u, n - t - u) for n in range(order + 1) for t in range(n, -1, -1) for u in range(n - t, -1, -1)
    ]


def hermite_density(mol: gto.Mole, density_matrix: Array) -> list[HermiteTerms]:
    found: dict[int, list[tuple[Array, ...]]] = {}
    for pairs in _primitive_pairs(mol):
        block = density_matrix[pairs.first[:, :, None], pairs.second[:, None, :]]
        coefficients = np.einsum("nij,nijt->nt", block, pairs.weights) * np.where(pairs.same, 1, 2)[:, None]
        sizes = np.abs(coefficients) * pairs.sizes(1) / _NEGLIGIBLE_POTENTIAL
        highest = pairs.highest_order(sizes > 1)
        # What a Gaussian's potential lacks of a multipole's falls off like the Gaussian itself.
        reaches = np.log(sizes.sum(axis=1) + 1) + 2 + highest
        for order in np.unique(highest[highest >= 0]).tolist():
            chosen = highest == order
            part = pairs.centres[chosen], pairs.exponents[chosen], coefficients[chosen, : _count(order)]
            found.setdefault(order, []).append((*part, reaches[chosen]))
    return [
        HermiteTerms(
            order, *(np.ascontiguousarray(np.concatenate(field)) for field in zip(*parts, strict=True))
        )
        for order, parts in sorted(found.items())
    ]


def hermite_products(
    mol: gto.Mole, rows: Indices, negligible: float, slopes: bool = False
) -> HermiteProducts:
    """rows[μ, ν] numbers the products that are wanted, the same in both orders, and is -1 for the others."""
    own, shared, terms = [], [], 0
    for pairs in _primitive_pairs(mol, slopes):
        first, second = pairs.first[:, :, None], pairs.second[:, None, :]
        target, same = rows[first, second], pairs.same[:, None, None]
        # Two primitives of one function meet twice in its square; one primitive gives each product twice.
        factor = np.where(same, first >= second, 1 + (first == second)) * (target >= 0)
        weights = [(one * factor[..., None]).transpose(0, 3, 1, 2) for one in (pairs.weights, *pairs.slopes)]
        kept = reduce(np.maximum, map(np.abs, weights)) * pairs.sizes(0)[:, :, None, None] > negligible
        highest = pairs.highest_order(kept.any(axis=(2, 3)))
        entries = np.broadcast_to(target[:, None].astype(np.int32), kept.shape)[kept]
        layout = np.column_stack([highest, terms + kept.shape[1] * np.arange(len(kept))])
        lowest = np.where(target >= 0, target, rows.size).min(axis=(1, 2))
        gaussians, counts = np.column_stack([pairs.centres, pairs.exponents]), kept.sum(axis=(2, 3)).ravel()
        own.append([one[highest >= 0] for one in (gaussians, layout, lowest, pairs.atoms, pairs.shares)])
        shared.append((counts, entries, np.column_stack([one[kept] for one in weights])))
        terms += len(counts)
    gaussians, layout, lowest, atoms, shares = map(np.concatenate, zip(*own, strict=True))
    counts, entries, values = map(np.concatenate, zip(*shared, strict=True))
    by_row, starts = np.argsort(lowest, kind="stable"), np.concatenate([[0], np.cumsum(counts)])
    return HermiteProducts(
        gaussians[by_row],
        layout[by_row],
        lowest[by_row],
        starts,
        entries,
        values if slopes else values.ravel(),
        atoms[by_row],
        shares[by_row],
    )


def _count(order: int) -> int:
    return (order + 1) * (order + 2) * (order + 3) // 6


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Products of two primitives, of one pair of angular momenta."""

    order: int
    centres: Array
    exponents: Array
    same: NDArray[np.bool_]
    first: Indices
    second: Indices
    """(pairs, functions): the basis functions that each of the two primitives is part of."""
    weights: Array
    """(pairs, first functions, second functions, derivatives)"""
    slopes: list[Array]
    """If they were asked for, the derivatives of `weights` along x, y and z."""
    atoms: Indices
    shares: Array

    def sizes(self, nearest: float) -> Array:
        """The size of each derivative at one width from its centre, or `nearest` if that is more."""
        distances = np.maximum(self.exponents**-0.5, nearest)
        return distances[:, None] ** -(1.0 + np.sum(derivatives(self.order), axis=1))

    def highest_order(self, matters: NDArray[np.bool_]) -> Indices:
        return np.where(matters, np.sum(derivatives(self.order), axis=1), -1).max(axis=1)


@dataclass(frozen=True, eq=False)
class _Primitives:
    """The exponents of the atoms that have one highest angular momentum."""

    atoms: Indices
    centres: Array
    exponents: Array
    functions: Indices
    expansion: Array
    """(primitives, functions, powers): each function's share of the unnormalised Cartesian Gaussians."""


def _primitive_pairs(mol: gto.Mole, slopes: bool = False) -> Iterator[_Pairs]:
    for (right, other), (left, one) in combinations_with_replacement(sorted(_primitives(mol).items()), 2):
        decay = cdist(one.centres, other.centres, "sqeuclidean")
        decay /= 1 / one.exponents[:, None] + 1 / other.exponents
        overlapping = np.argwhere(np.tril(decay < _DECAY) if left == right else decay < _DECAY)
        rows, columns, orders = (np.array(derivatives(order)) for order in (left, right, left + right))
        step = max(1, _NUMBERS_AT_ONCE // (len(rows) * len(columns) * len(orders)))
        for start in range(0, len(overlapping), step):
            i, j = overlapping[start : start + step].T
            a, b, at_a, at_b = one.exponents[i], other.exponents[j], one.centres[i], other.centres[j]
            middle = (a[:, None] * at_a + b[:, None] * at_b) / (a + b)[:, None]
            from_a, from_b, share = (middle - at_a).T, (middle - at_b).T, a / (a + b)
            tables = [_expansion(left + slopes, right, from_a[k], from_b[k], a + b) for k in range(3)]
            choices = [tables]
            if slopes:
                choices += [[*tables[:k], _slope(tables[k], a, share), *tables[k + 1 :]] for k in range(3)]
            weights = []
            for chosen in choices:
                cartesian = np.exp(-decay[i, j]) * (np.pi / (a + b)) ** 1.5
                for k, table in enumerate(chosen):
                    cartesian = cartesian * table[orders[:, k], rows[:, k, None, None], columns[:, k, None]]
                half = one.expansion[i] @ np.moveaxis(cartesian, 3, 0).reshape(len(i), len(rows), -1)
                weights.append(other.expansion[j, None] @ half.reshape(len(i), -1, len(columns), len(orders)))
            same, atoms = (i == j) & (left == right), np.column_stack([one.atoms[i], other.atoms[j]])
            functions = one.functions[i], other.functions[j]
            yield _Pairs(left + right, middle, a + b, same, *functions, weights[0], weights[1:], atoms, share)


def _primitives(mol: gto.Mole) -> dict[int, _Primitives]:
    users: dict[tuple[int, float], list[tuple[int, int, Array]]] = {}
    offsets, coordinates = mol.ao_loc_nr(), mol.atom_coords()
    for shell in range(mol.nbas):
        momentum = int(mol.bas_angular(shell))
        angular = _angular(momentum, bool(mol.cart))
        for exponent, weights in zip(mol.bas_exp(shell), mol._libcint_ctr_coeff(shell), strict=True):
            found = users.setdefault((mol.bas_atom(shell), exponent), [])
            for index, row in enumerate((weights[:, None, None] * angular).reshape(-1, angular.shape[1])):
                found.append((momentum, offsets[shell] + index, row))
    primitives = {}
    highest = {key: max(user[0] for user in found) for key, found in users.items()}
    for momentum in set(highest.values()):
        keys = [key for key in users if highest[key] == momentum]
        functions = np.empty((len(keys), max(len(users[key]) for key in keys)), dtype=np.intp)
        expansion = np.zeros((*functions.shape, _count(momentum)))
        for index, key in enumerate(keys):
            # Spare places name a function of the same atom, with no weight.
            functions[index] = users[key][0][1]
            for place, (own, function, row) in enumerate(users[key]):
                functions[index, place], expansion[index, place, _count(own - 1) : _count(own)] = (
                    function,
                    row,
                )
        atoms, exponents = zip(*keys, strict=True)
        primitives[momentum] = _Primitives(
            np.array(atoms), coordinates[list(atoms)], np.array(exponents), functions, expansion
        )
    return primitives


@cache
def _angular(momentum: int, cartesian: bool) -> Array:
    """(functions, powers). libcint leaves the angular normalisation out of Cartesian functions from d on."""
    angular = gto.cart2sph(momentum).T
    return np.eye(angular.shape[1]) if cartesian and momentum > 1 else angular


def _expansion(left: int, right: int, from_left: Array, from_right: Array, total: Array) -> Array:
    """E[t, i, j, pair]: the weight of the t-th Hermite Gaussian in x_A^i x_B^j, along one axis."""
    table = np.zeros((left + right + 2, left + 1, right + 1, len(total)))
    table[0, 0, 0] = 1
    rising = np.arange(1, left + right + 2)[:, None]
    for i, j in product(range(left + 1), range(right + 1)):
        if i or j:
            lower, shift = (table[:, i, j - 1], from_right) if j else (table[:, i - 1, j], from_left)
            table[:, i, j] = shift * lower
            table[1:, i, j] += lower[:-1] / (2 * total)
            table[:-1, i, j] += rising * lower[1:]
    return table


def _slope(table: Array, exponent: Array, share: Array) -> Array:
    """E's derivative by the first atom's place, with the Gaussian's centre held. `table` has one more i."""
    slope = 2 * exponent * table[:, 1:]
    slope[:, 1:] -= np.arange(1, slope.shape[1])[:, None, None] * table[:, :-2]
    slope[1:] -= share * table[:-1, :-1]
    return slope
