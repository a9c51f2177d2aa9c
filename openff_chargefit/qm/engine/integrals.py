"""Density-fitted electron repulsion: (μν|λσ) ≈ Σ_P B[μν, P] B[λσ, P].

B is the three-centre integrals times the inverse Cholesky factor of the metric. That factor is triangular,
so the leading columns of B are by themselves the fit in the leading auxiliary functions. The last
tier of columns adds only what the others miss, which for a weak pair is too little to be worth computing.
"""

from itertools import chain, pairwise
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array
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
    return 3e8 + max(building, cycling)


def check_memory(mol: gto.Mole, budget: float, solvent: float = 0.0) -> None:
    """`budget`, and what a solvent's surface takes of it, are in bytes."""
    needed = working_memory(mol) + solvent
    if needed > budget:
        share = f", {solvent / 1e9:.2f} GB of it for the solvent," if solvent else ""
        raise LimitError(
            f"The calculation needs {needed / 1e9:.2f} GB of memory{share} even with its integrals on disk, "
            f"past the limit of {budget / 1e9:.2g} GB. Raise `max_memory`, or choose a smaller basis."
        )


def fitted_integrals(mol: gto.Mole, pairs: Pairs, storage: Storage) -> list[list[Single]]:
    """B for each tier, in (pairs, some auxiliary functions) blocks. The last has the strong pairs only."""
    auxiliary = Auxiliary(mol)
    columns = [_edges(low, high) for low, high in pairwise(auxiliary.edges)]
    heights = len(pairs.first), len(pairs.first), pairs.strong
    tiers = [
        storage.allocate(height, [high - low for low, high in some])
        for height, some in zip(heights, columns, strict=True)
    ]
    inverse = whitening(auxiliary.metric(), pairs.precision)
    factors = [inverse[low:high, :high].T.copy() for low, high in chain(*columns)]
    del inverse

    def compute(batch: slice) -> None:
        count = 3 if batch.start < pairs.strong else 2
        raw = auxiliary.repulsion(pairs, batch, count, pairs.precision)
        for block, factor in zip(chain(*tiers[:count]), factors, strict=False):
            np.matmul(raw[:, : len(factor)], factor, out=block[batch])
            release(block)

    list(in_threads(compute, pairs.batches))
    return tiers


def attenuated_integrals(mol: gto.Mole, pairs: Pairs, storage: Storage, omega: float) -> list[Single]:
    """B for erf(ωr)/r. That is so smooth that its metric is singular, and few columns are left."""
    auxiliary = Auxiliary(mol, omega)
    values, vectors = np.linalg.eigh(auxiliary.metric())
    kept = values > _SPANNED * values[-1]
    factor = vectors[:, kept] / np.sqrt(values[kept])
    columns = _edges(0, factor.shape[1])
    blocks = storage.allocate(len(pairs.first), [high - low for low, high in columns])

    def compute(batch: slice) -> None:
        fitted = auxiliary.repulsion(pairs, batch, 3, np.float64) @ factor
        for block, (low, high) in zip(blocks, columns, strict=True):
            block[batch] = fitted[:, low:high]
            release(block)

    list(in_threads(compute, pairs.batches))
    return blocks


def _edges(low: int, high: int) -> list[tuple[int, int]]:
    """Blocks of equal width, as many for each thread."""
    count = thread_count() * -(-(high - low) // (thread_count() * WIDTH))
    return list(pairwise(np.unique(np.linspace(low, high, count + 1).astype(int)).tolist()))


def whitening(metric: Array, precision: type[np.floating]) -> NDArray[Any]:
    """The inverse of the lower Cholesky factor. It overwrites the metric."""
    np.einsum("ii->i", metric)[:] *= 1 + _RIDGE
    factor = scipy.linalg.cholesky(metric.T, lower=True, overwrite_a=True, check_finite=False)
    factor = factor.astype(precision, copy=False)
    return scipy.linalg.get_lapack_funcs("trtri", [factor])(factor, lower=1, overwrite_c=1)[0]
