"""Repulsion integrals (μν|P) of the pairs of basis functions that overlap, a batch of pairs at a time."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import scipy.linalg
from pyscf import gto, scf

from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.hermite import derivatives, hermite_products
from openff_chargefit.qm.engine.kernels import LANES, add_three_centre, tables

PAIRS_AT_ONCE = 512

_SCREENING = 3e-6
_INDEPENDENT = 3e-5
"""An eigenvalue of the overlap. Diffuse functions go below it."""
_PRIMITIVE_SHARE = 1e-2
"""A primitive's part in a pair is dropped below this share of the pairs' threshold."""


class Pairs:
    """The pairs μ ≥ ν whose shells overlap, numbered so that those of two atoms are together."""

    def __init__(self, mol: gto.Mole) -> None:
        self.overlap = mol.intor_symmetric("int1e_ovlp")
        scale = self.overlap.diagonal() ** -0.5
        smallest = scipy.linalg.eigvalsh(self.overlap * np.outer(scale, scale), subset_by_index=(0, 0))[0]
        # A basis that is close to linear dependence magnifies what is left out or rounded.
        threshold = _SCREENING * min(1.0, max(smallest, 1e-9) / _INDEPENDENT)
        self.precision: type[np.floating] = np.float32 if smallest > _INDEPENDENT else np.float64
        """Enough for sums over the integrals."""
        shells = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc_nr()))
        kept = scf.hf.RHF(mol).init_direct_scf(mol).q_cond > threshold
        first, second = np.nonzero(np.tril(kept[np.ix_(shells, shells)]))
        atoms = mol._bas[shells, gto.ATOM_OF]
        both = atoms[first] * mol.natm + atoms[second]
        order = np.argsort(both, kind="stable")
        self.first, self.second = first[order], second[order]
        self.rows = np.full(self.overlap.shape, -1, dtype=np.intp)
        """[μ, ν]: the number of the pair, or -1."""
        self.rows[self.first, self.second] = self.rows[self.second, self.first] = np.arange(len(order))
        self.products = hermite_products(mol, self.rows, threshold * _PRIMITIVE_SHARE)

        edges = np.flatnonzero(np.diff(both[order], prepend=-1, append=-1))
        cuts = edges[np.searchsorted(edges, [*range(0, len(order), PAIRS_AT_ONCE), len(order)])]
        self.batches = [slice(low, high) for low, high in pairwise(np.unique(cuts).tolist())]

    def pack(self, densities: Array) -> Array:
        """From (..., μ, ν) to the weight of each pair."""
        return densities[..., self.first, self.second] * np.where(self.first == self.second, 1, 2)

    def unpack(self, values: Array) -> Array:
        return np.where(self.rows >= 0, values[..., self.rows], 0)


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Solid-harmonic derivatives S_lm(∇) of Gaussians that hold unit charge, for one l."""

    momentum: int
    centres: Array
    exponents: Array


def repulsion(pairs: Pairs, batch: slice, others: Gaussians) -> Array:
    """(pairs of the batch, 2l + 1, Gaussians)."""
    products, count, components = pairs.products, len(others.exponents), 2 * others.momentum + 1
    own = slice(*np.searchsorted(products.lowest, [batch.start, batch.stop]))
    expansion = (
        products.gaussians[own],
        products.layout[own],
        products.starts,
        products.rows,
        products.weights,
    )
    plan = tables(int(products.layout[:, 0].max()) + others.momentum)
    described = np.column_stack([others.centres, others.exponents])
    integrals = np.empty((batch.stop - batch.start, components, count))
    for start in range(0, count, LANES):
        some = described[start : start + LANES]
        # Whole vectors are quicker than a remainder.
        lanes = np.resize(some, (-(-len(some) // 8) * 8, 4)).T.copy()
        part = np.zeros((len(integrals), components * lanes.shape[1]))
        add_three_centre(
            *expansion, batch.start, others.momentum, lanes, _harmonics(others.momentum), *plan, part
        )
        integrals[:, :, start : start + LANES] = part.reshape(len(part), components, -1)[:, :, : len(some)]
    return integrals


@cache
def _harmonics(momentum: int) -> Array:
    weights = gto.cart2sph(momentum).T
    powers = derivatives(momentum)[-weights.shape[1] :]
    return np.array([(m, *powers[k], weights[m, k]) for m, k in np.argwhere(weights)])
