"""Density-fitted electron repulsion: (μν|λσ) ≈ Σ_P B[μν, P] B[λσ, P].

B is the three-centre integrals times the inverse Cholesky factor of the metric. That factor is triangular,
so the leading columns of B are by themselves the fit in the leading auxiliary functions. The last
tier of columns adds only what the others miss, which for a weak or a distant pair is too little to matter.
"""

from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import scipy.linalg
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import LimitError
from openff_chargefit.qm.engine.auxiliary import Auxiliary, auxiliary_basis
from openff_chargefit.qm.engine.storage import Single, Storage, release
from openff_chargefit.qm.engine.three_centre import PAIRS_AT_ONCE, Pairs

WIDTH = 256
"""The most auxiliary functions in a block of B: one block is a thread's unit of work in a Fock build."""
_RIDGE = 1e-8
"""The share added to the metric's diagonal: diffuse functions of neighbours make it all but singular."""
_SPANNED = 1e-7
"""Eigenvalues of an attenuated metric below this share of the largest are left out."""


def working_memory(mol: gto.Mole) -> float:
    """Bytes needed beside B: the libraries, the metric, each thread's blocks and the SCF's matrices."""
    count = df.make_auxmol(mol, auxiliary_basis(mol)).nao_nr(cart=False)
    building = 24 * count**2 + thread_count() * 24 * count * (PAIRS_AT_ONCE + 500)
    cycling = 4 * thread_count() * mol.nao * mol.nelectron * WIDTH + 8 * 60 * mol.nao**2
    # An open shell has two of each matrix, and its solver remembers more cycles.
    return 3e8 + max(building, cycling + bool(mol.spin) * 8 * 110 * mol.nao**2)


def check_memory(mol: gto.Mole, budget: float, solvent: float = 0.0) -> None:
    """`budget`, and what a solvent's surface takes of it, are in bytes."""
    needed = working_memory(mol) + solvent
    if needed > budget:
        share = f", {solvent / 1e9:.2f} GB of it for the solvent," if solvent else ""
        raise LimitError(
            f"The calculation needs {needed / 1e9:.2f} GB of memory{share} even with its integrals on disk, "
            f"past the limit of {budget / 1e9:.2g} GB. Raise `max_memory`, or choose a smaller basis."
        )


@dataclass(frozen=True, eq=False)
class IntegralBlock:
    """Some columns of B, for the pairs on which they act."""

    values: Single
    pairs: Indices
    """In rising order."""


def fitted_integrals(mol: gto.Mole, pairs: Pairs, storage: Storage) -> list[list[IntegralBlock]]:
    """B for each tier. In the last, a region's functions have only the strong pairs near it."""
    auxiliary, every = Auxiliary(mol), np.arange(len(pairs.first))
    _, middle, last, end = auxiliary.edges
    regions = pairs.regions.of_atoms[auxiliary.atoms[last:]]
    order = np.concatenate([np.arange(last), last + np.argsort(regions, kind="stable")])
    limits = last + np.searchsorted(np.sort(regions), range(len(pairs.near) + 1))
    plan = [(0, every, _edges(0, middle)), (1, every, _edges(middle, last))]
    plan += [
        (2, near, _edges(*own, len(pairs.near)))
        for near, own in zip(pairs.near, pairwise(limits), strict=True)
    ]
    tiers: list[list[IntegralBlock]] = [[], [], []]
    for tier, rows, columns in plan:
        tiers[tier] += _allocated(storage, rows, columns)
    inverse = whitening(auxiliary.metric(order))
    factors = [
        inverse[low:high, :high].T.astype(pairs.fit_precision, order="C")
        for *_, columns in plan
        for low, high in columns
    ]
    del inverse

    def compute(batch: slice) -> None:
        raw = auxiliary.repulsion(pairs, batch, 3 if batch.start < pairs.strong else 2, pairs.fit_precision)
        if raw.shape[1] == end and len(pairs.near) > 1:
            raw[:, last:] = raw.take(order[last:], axis=1)
        for block, factor in zip(chain(*tiers), factors, strict=True):
            low, high = block.pairs.searchsorted([batch.start, batch.stop])
            if low < high:
                rows = block.pairs[low:high] - batch.start
                unbroken = rows[-1] - rows[0] < len(rows)
                some = raw[slice(rows[0], rows[-1] + 1) if unbroken else rows, : len(factor)]
                np.matmul(some, factor, out=block.values[low:high])
                release(block.values)

    list(in_threads(compute, pairs.batches))
    return tiers


def attenuated_integrals(mol: gto.Mole, pairs: Pairs, storage: Storage, omega: float) -> list[IntegralBlock]:
    """B for erf(ωr)/r. That is so smooth that its metric is singular, and few columns are left."""
    auxiliary = Auxiliary(mol, omega)
    values, vectors = np.linalg.eigh(auxiliary.metric())
    kept = values > _SPANNED * values[-1]
    factor = vectors[:, kept] / np.sqrt(values[kept])
    columns = _edges(0, factor.shape[1])
    blocks = _allocated(storage, np.arange(len(pairs.first)), columns)

    def compute(batch: slice) -> None:
        fitted = auxiliary.repulsion(pairs, batch, 3, np.float64) @ factor
        for block, (low, high) in zip(blocks, columns, strict=True):
            block.values[batch] = fitted[:, low:high]
            release(block.values)

    list(in_threads(compute, pairs.batches))
    return blocks


def _allocated(storage: Storage, rows: Indices, columns: list[tuple[int, int]]) -> list[IntegralBlock]:
    return [
        IntegralBlock(values, rows) for values in storage.allocate(len(rows), [b - a for a, b in columns])
    ]


def _edges(low: int, high: int, regions: int = 1) -> list[tuple[int, int]]:
    """Blocks of equal width, as many for each thread that falls to one of the `regions`."""
    threads = -(-thread_count() // regions)
    count = threads * -(-(high - low) // (threads * WIDTH))
    return list(pairwise(np.unique(np.linspace(low, high, count + 1).astype(int)).tolist()))


def whitening(metric: Array) -> Array:
    """The inverse of the lower Cholesky factor. It overwrites the metric.

    Inverting in single precision would move a ligand's charges by up to 0.0005 e.
    """
    np.einsum("ii->i", metric)[:] *= 1 + _RIDGE
    factor = scipy.linalg.cholesky(metric.T, lower=True, overwrite_a=True, check_finite=False)
    return scipy.linalg.lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
