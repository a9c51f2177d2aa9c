"""Density-fitted electron repulsion: (μν|λσ) ≈ Σ_P B[μν, P] B[λσ, P].

B is the three-centre integrals times the inverse Cholesky factor of the metric. That factor is triangular,
so the leading columns of B are by themselves the fit in the leading auxiliary functions.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.linalg
from pyscf import df, gto

from openff_chargefit.core.threads import in_threads, thread_count
from openff_chargefit.core.units import Array
from openff_chargefit.errors import LimitError
from openff_chargefit.qm.engine.auxiliary import Auxiliary, auxiliary_basis
from openff_chargefit.qm.engine.storage import Single, Storage, release
from openff_chargefit.qm.engine.three_centre import PAIRS_AT_ONCE, Pairs

__all__ = ["FittedIntegrals", "auxiliary_basis", "check_memory", "fitted_integrals", "working_memory"]

WIDTH = 256
"""The most auxiliary functions in a block of B: one block is a thread's unit of work in a Fock build."""
_RIDGE = 1e-8
"""The share added to the metric's diagonal: diffuse functions of neighbours make it all but singular."""


@dataclass(frozen=True, eq=False)
class FittedIntegrals:
    """B, as (pairs, some auxiliary functions) blocks, in memory or on disk."""

    leading: list[Single]
    rest: list[Single]


def working_memory(mol: gto.Mole) -> float:
    """Bytes needed beside B: the libraries, the metric, each thread's blocks and the SCF's matrices."""
    count = df.make_auxmol(mol, auxiliary_basis(mol)).nao_nr(cart=False)
    building = 24 * count**2 + thread_count() * 24 * count * (PAIRS_AT_ONCE + 500)
    cycling = 4 * thread_count() * mol.nao * mol.nelectron * WIDTH + 8 * 60 * mol.nao**2
    return 3e8 + max(building, cycling)


def check_memory(mol: gto.Mole, budget: float) -> None:
    """`budget` is in bytes."""
    needed = working_memory(mol)
    if needed > budget:
        raise LimitError(
            f"The calculation needs {needed / 1e9:.2f} GB of memory even with its integrals on disk, past "
            f"the limit of {budget / 1e9:.2g} GB. Raise `max_memory`, or choose a smaller basis."
        )


def fitted_integrals(mol: gto.Mole, pairs: Pairs, storage: Storage) -> FittedIntegrals:
    auxiliary = Auxiliary(mol)
    first, second = _edges(0, auxiliary.leading), _edges(auxiliary.leading, auxiliary.count)
    columns = first + second
    blocks = storage.allocate(len(pairs.first), [high - low for low, high in columns])
    whitening = _whitening(auxiliary.metric())
    factors = [whitening[low:high, :high].T.astype(pairs.precision) for low, high in columns]
    del whitening

    def compute(batch: slice) -> None:
        raw = auxiliary.repulsion(pairs, batch)
        for block, factor in zip(blocks, factors, strict=True):
            np.matmul(raw[:, : len(factor)], factor, out=block[batch])
            release(block)

    list(in_threads(compute, pairs.batches))
    return FittedIntegrals(blocks[: len(first)], blocks[len(first) :])


def _edges(low: int, high: int) -> list[tuple[int, int]]:
    """Blocks of equal width, as many for each thread."""
    count = thread_count() * -(-(high - low) // (thread_count() * WIDTH))
    return list(pairwise(np.unique(np.linspace(low, high, count + 1).astype(int)).tolist()))


def _whitening(metric: Array) -> Array:
    np.einsum("ii->i", metric)[:] *= 1 + _RIDGE
    factor = scipy.linalg.cholesky(metric.T, lower=True, overwrite_a=True, check_finite=False)
    return scipy.linalg.lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
