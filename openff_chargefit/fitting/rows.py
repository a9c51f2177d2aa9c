"""Least-squares data, reduced to a small triangle as its rows stream past."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openff_chargefit.core.units import Array, Indices


@dataclass(frozen=True, eq=False)
class Rows:
    """For any x, |matrix @ x - targets|² is that of the rows that it was made from."""

    matrix: Array
    """(rows, coefficients)."""
    targets: Array
    """(rows, phases): one column for each of the potentials that are fitted on these points."""

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[Array, Array]]) -> "Rows":
        # QR keeps the digits that the normal equations would lose.
        triangle: Any = None
        for matrix, targets in rows:
            stacked = np.hstack([matrix, targets])
            triangle = np.linalg.qr(stacked if triangle is None else np.vstack([triangle, stacked]), mode="r")
        assert triangle is not None
        return cls(triangle[:, : matrix.shape[1]], triangle[:, matrix.shape[1] :])

    @classmethod
    def combined(cls, blocks: Sequence["Rows"], weights: Iterable[float]) -> "Rows":
        """Each weight multiplies its block's squared residuals."""
        factors = np.sqrt(list(weights))
        return cls.from_rows((f * b.matrix, f * b.targets) for b, f in zip(blocks, factors, strict=True))

    @classmethod
    def placed(cls, blocks: Sequence["Rows"], columns: Sequence[Indices], count: int) -> "Rows":
        """One block over `count` coefficients, from blocks over some of them."""
        matrices = [np.zeros((len(block.matrix), count)) for block in blocks]
        for matrix, block, own in zip(matrices, blocks, columns, strict=True):
            matrix[:, own] = block.matrix
        return cls(np.vstack(matrices), np.vstack([block.targets for block in blocks]))
