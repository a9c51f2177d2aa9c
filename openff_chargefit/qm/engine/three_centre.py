"""Repulsion integrals (μν|P) of the pairs of basis functions that overlap, a batch of pairs at a time."""

from functools import cache
from itertools import pairwise

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import gto, scf
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from openff_chargefit.core.units import Array
from openff_chargefit.qm.checkpoints import without_checkpoint
from openff_chargefit.qm.engine.hermite import HermiteProducts, derivatives, hermite_products
from openff_chargefit.qm.engine.regions import one_region, regions

PAIRS_AT_ONCE = 512

_SCREENING = 1e-5
_STRONG = 7e-3
"""Pairs whose weighted Schwarz bound is below this are not fitted with the last tier of functions."""
_POLARISATION = 0.2
"""The weight of a polarisation function in that bound: it holds few electrons. Sulfur's d holds many."""
_INDEPENDENT = 3e-5
"""An eigenvalue of the overlap. Diffuse functions go below it."""
_PRIMITIVE_SHARE = 3e-3
"""A primitive's part in a pair is dropped below this share of the pairs' threshold."""


class Pairs:
    """The pairs μ ≥ ν whose shells overlap, the strong ones first. Those of two atoms are together."""

    def __init__(self, mol: gto.Mole, care: float = 1.0) -> None:
        self.overlap = mol.intor_symmetric("int1e_ovlp")
        scale = self.overlap.diagonal() ** -0.5
        smallest = scipy.linalg.eigvalsh(self.overlap * np.outer(scale, scale), subset_by_index=(0, 0))[0]
        # A basis that is close to linear dependence magnifies what is left out or rounded.
        caution = care * min(1.0, max(smallest, 1e-9) / _INDEPENDENT)
        threshold = _SCREENING * caution
        self.precision: type[np.floating] = np.float32 if smallest > _INDEPENDENT else np.float64
        """Enough for sums over the integrals."""
        self.fit_precision: type[np.floating] = np.float32 if caution == 1 else np.float64
        """For applying the metric. Single does for charges, but its noise in forces hides soft motions."""
        shells = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc_nr()))
        bounds = without_checkpoint(scf.hf.RHF(mol)).init_direct_scf(mol).q_cond
        first, second = np.nonzero(np.tril((bounds > threshold)[np.ix_(shells, shells)]))
        light = mol.atom_charges() + [mol.atom_nelec_core(index) for index in range(mol.natm)] <= 10
        weights = (
            np.where(polarising(mol) & light[mol._bas[:, gto.ATOM_OF]], _POLARISATION, 1)
            * scale[mol.ao_loc_nr()[:-1]]
        )
        strong = _spread(mol, bounds * np.outer(weights, weights) > _STRONG * caution)
        weak = ~strong[shells[first], shells[second]]
        self.strong = int((~weak).sum())
        """How many pairs are strong."""
        atoms = mol._bas[shells, gto.ATOM_OF]
        both = (weak * mol.natm + atoms[first]) * mol.natm + atoms[second]
        paired = np.zeros((mol.natm, mol.natm), dtype=bool)
        paired[atoms[first[~weak]], atoms[second[~weak]]] = True
        self.regions = regions(mol, paired | paired.T) if caution == 1 else one_region(mol)
        near = self.regions.near[:, atoms[first]] & self.regions.near[:, atoms[second]] & ~weak
        order = np.lexsort((both, *near, weak))
        self.near = [np.flatnonzero(own) for own in near[:, order]]
        """For each region, the strong pairs within its reach. They lie in few runs."""
        self.first, self.second = first[order], second[order]
        self.rows = np.full(self.overlap.shape, -1, dtype=np.intp)
        """[μ, ν]: the number of the pair, or -1."""
        self.rows[self.first, self.second] = self.rows[self.second, self.first] = np.arange(len(order))
        self.negligible = threshold * _PRIMITIVE_SHARE
        self.products = hermite_products(mol, self.rows, self.negligible)
        self.order = int(self.products.layout[:, 0].max())

        edges = np.flatnonzero(np.diff(both[order], prepend=-1, append=-1))
        cuts = edges[np.searchsorted(edges, [*range(0, len(order), PAIRS_AT_ONCE), self.strong, len(order)])]
        self.batches = [slice(low, high) for low, high in pairwise(np.unique(cuts).tolist())]

    def pack(self, densities: Array) -> Array:
        """From (..., μ, ν) to the weight of each pair."""
        return densities[..., self.first, self.second] * np.where(self.first == self.second, 1, 2)

    def unpack(self, values: Array) -> Array:
        return np.where(self.rows >= 0, values[..., self.rows], 0)


def polarising(mol: gto.Mole) -> NDArray[np.bool_]:
    """(shells,): those past p, or past d from scandium on."""
    numbers = np.array([gto.charge(mol.atom_pure_symbol(index)) for index in range(mol.natm)])
    highest = np.select([numbers < 21, numbers < 57], [1, 2], 3)
    return mol._bas[:, gto.ANG_OF] > highest[mol._bas[:, gto.ATOM_OF]]


def _spread(mol: gto.Mole, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[shell, shell]: also the pairs that share a product of primitives with a chosen one."""
    numbers: dict[tuple[int, float], int] = {}
    uses = [
        (shell, numbers.setdefault((mol.bas_atom(shell), exponent), len(numbers)))
        for shell in range(mol.nbas)
        for exponent in mol.bas_exp(shell)
    ]
    incidence = csr_matrix((np.ones(len(uses)), tuple(np.array(uses).T)))
    count, family = connected_components(incidence @ incidence.T)
    found = np.zeros((count, count), dtype=bool)
    found[tuple(family[index] for index in np.nonzero(chosen))] = True
    return found[np.ix_(family, family)]


class Gaussians:
    """Solid-harmonic derivatives S_lm(∇) of Gaussians that hold unit charge, for one l: at most `LANES`."""

    def __init__(self, momentum: int, centres: Array, exponents: Array) -> None:
        self.momentum, self.count = momentum, len(exponents)
        # Whole vectors are quicker than a remainder.
        self.lanes = np.resize(np.column_stack([centres, exponents]), (-(-self.count // 8) * 8, 4)).T.copy()


def repulsion(pairs: Pairs, batch: slice, others: Gaussians) -> Array:
    """(pairs of the batch, 2l + 1, Gaussians)."""
    # Numba takes long to import, and a wavefunction from the cache does not need it.
    from openff_chargefit.qm.engine.kernels import add_three_centre, tables

    products, components = pairs.products, 2 * others.momentum + 1
    own = slice(*products.lowest.searchsorted([batch.start, batch.stop]))
    integrals = np.zeros((batch.stop - batch.start, components * others.lanes.shape[1]))
    add_three_centre(
        products.gaussians[own],
        products.layout[own],
        products.starts,
        products.rows,
        products.weights,
        batch.start,
        others.momentum,
        others.lanes,
        _harmonics(others.momentum),
        *tables(pairs.order + others.momentum),
        integrals,
    )
    return integrals.reshape(len(integrals), components, -1)[:, :, : others.count]


def repulsion_slopes(
    products: HermiteProducts, others: Gaussians, factors: Array, atoms: int
) -> tuple[Array, Array]:
    """The derivatives of Σ factors · `repulsion` by the atoms of the pairs, and by the others' centres.

    `factors` is (pairs, 2l + 1, lanes), and zero in the spare lanes. `products` has its slopes.
    """
    from openff_chargefit.qm.engine.kernels import add_three_centre_slopes, tables

    own, theirs = np.zeros((len(products.gaussians), 2, 3)), np.zeros((3, *factors.shape[1:]))
    add_three_centre_slopes(
        products.gaussians,
        products.layout,
        products.starts,
        products.rows,
        products.weights,
        others.momentum,
        others.lanes,
        _harmonics(others.momentum),
        *tables(int(products.layout[:, 0].max()) + others.momentum + 1),
        factors.reshape(len(factors), -1),
        own,
        theirs.reshape(3, -1),
    )
    first, found = products.shares[:, None] * own[:, 0] + own[:, 1], np.zeros((atoms, 3))
    for ends, slopes in zip(products.atoms.T, (first, own[:, 0] - first), strict=True):
        found += np.transpose([np.bincount(ends, along, atoms) for along in slopes.T])
    return found, theirs.sum(axis=1).T[: others.count]


@cache
def _harmonics(momentum: int) -> Array:
    weights = gto.cart2sph(momentum).T
    powers = derivatives(momentum)[-weights.shape[1] :]
    return np.array([(m, *powers[k], weights[m, k]) for m, k in np.argwhere(weights)])
