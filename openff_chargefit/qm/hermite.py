"""An electron density as a short list of Hermite Gaussians (McMurchie and Davidson, 1978).

Contracting with the density matrix first leaves one term for each pair of primitive exponents, however many
basis functions share them, and shows which pairs carry too little charge to matter.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from pyscf import gto

from openff_chargefit.units import Array, Indices

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class HermiteTerms:
    """Terms of one order: Σ_tuv c_tuv ∂x^t ∂y^u ∂z^v of a Gaussian that holds unit charge."""

    order: int
    centres: Array
    exponents: Array
    coefficients: Array
    """(terms, derivatives), in the order of `derivatives(order)`. The derivatives are by the centre."""


@cache
def derivatives(order: int) -> list[tuple[int, int, int]]:
    """Every (t, u, v) whose sum is at most `order`, by rising sum, each sum in libcint's Cartesian order."""
    return [(t, u, n - t - u) for n in range(order + 1) for t in range(n, -1, -1) for u in range(n - t, -1, -1)]


def hermite_density(mol: gto.Mole, density_matrix: Array) -> list[HermiteTerms]:
    centres, exponents, momenta, starts, expansion = _primitives(mol)
    density = expansion @ density_matrix @ expansion.T
    found: dict[int, list[tuple[Array, Array, Array]]] = {}
    for left, right in product(np.unique(momenta).tolist(), repeat=2):
        if left < right:
            continue
        first, second = (grid.ravel() for grid in np.meshgrid(*(np.flatnonzero(momenta == m) for m in (left, right))))
        a, b = exponents[first], exponents[second]
        decay = a * b / (a + b) * ((centres[first] - centres[second]) ** 2).sum(axis=1)
        kept = (decay < 30) & ((left > right) | (first >= second))
        first, second, a, b, decay = first[kept], second[kept], a[kept], b[kept], decay[kept]
        total = a + b
        middle = (a[:, None] * centres[first] + b[:, None] * centres[second]) / total[:, None]

        rows, columns = np.array(derivatives(left)), np.array(derivatives(right))
        block = density[
            (starts[first, None] + np.arange(len(rows)))[:, :, None],
            (starts[second, None] + np.arange(len(columns)))[:, None, :],
        ]
        block *= (np.where(first == second, 1, 2) * np.exp(-decay) * (np.pi / total) ** 1.5)[:, None, None]
        x, y, z = (
            _expansion(left, right, middle[:, k] - centres[first, k], middle[:, k] - centres[second, k], total)[
                :, rows[:, k, None], columns[None, :, k]
            ]
            for k in range(3)
        )
        orders = derivatives(left + right)
        coefficients = np.stack(
            [np.einsum("ijn,ijn,ijn,nij->n", x[t], y[u], z[v], block) for t, u, v in orders], axis=1
        )

        # A term keeps the orders that matter, judged at one width from its centre or one bohr if that is more.
        degree = np.sum(orders, axis=1)
        size = np.abs(coefficients) * np.minimum(np.sqrt(total), 1)[:, None] ** degree
        highest = np.where(size > _NEGLIGIBLE, degree, -1).max(axis=1, initial=-1)
        for order in np.unique(highest[highest >= 0]).tolist():
            chosen = highest == order
            part = (middle[chosen], total[chosen], coefficients[chosen, : len(derivatives(order))])
            found.setdefault(order, []).append(part)
    return [
        HermiteTerms(order, *(np.ascontiguousarray(np.concatenate(field)) for field in zip(*parts, strict=True)))
        for order, parts in sorted(found.items())
    ]


def _primitives(mol: gto.Mole) -> tuple[Array, Array, Indices, Indices, Array]:
    """Each atom's distinct exponents: centre, exponent, highest angular momentum, and first row in the
    last array, which expands the basis in their unnormalised Cartesian Gaussians."""
    highest: dict[tuple[int, float], int] = {}
    for shell in range(mol.nbas):
        for exponent in mol.bas_exp(shell):
            key = (mol.bas_atom(shell), exponent)
            highest[key] = max(highest.get(key, 0), mol.bas_angular(shell))
    starts = np.cumsum([0] + [len(derivatives(momentum)) for momentum in highest.values()])
    start_of = dict(zip(highest, starts, strict=False))

    offsets = mol.ao_loc_nr()
    expansion = np.zeros((starts[-1], offsets[-1]))
    for shell in range(mol.nbas):
        momentum = mol.bas_angular(shell)
        # libcint leaves the angular normalisation out of Cartesian functions from d on.
        angular = gto.cart2sph(momentum)
        if mol.cart and momentum > 1:
            angular = np.eye(len(angular))
        for exponent, weights in zip(mol.bas_exp(shell), mol._libcint_ctr_coeff(shell), strict=True):
            row = start_of[mol.bas_atom(shell), exponent] + len(derivatives(momentum - 1))
            expansion[row : row + len(angular), offsets[shell] : offsets[shell + 1]] += np.kron(weights, angular)
    atoms, exponents = zip(*highest, strict=True)
    return mol.atom_coords()[list(atoms)], np.array(exponents), np.array(list(highest.values())), starts[:-1], expansion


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
