"""Least absolute deviations, which Sigfridsson and Ryde propose in place of least squares.

The least sum of w·|r| may be reached on a whole range of charges. A trace of the squared residuals is added,
so that there is one minimum: of that range, the point with the least squared error. The kink of |r| is
rounded, less in each pass, and each pass takes primal-dual Newton steps (Chan, Golub and Mulet, SIAM J. Sci.
Comput. 20, 1964 (1999)).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, LimitError

# Residuals are in units of the rms residual of least squares.
_SQUARES = 1e-5
_ROUNDINGS = (1e-1, 1e-3, 1e-5, 1e-7)
_STEPS = 200
_MAX_ENTRIES = 100_000_000


@dataclass(frozen=True, eq=False)
class Deviations:
    """Every row of a fit: unlike squares, absolute values cannot be reduced to a triangle.

    The rows of a group are the components of one vector, whose length is its deviation.
    """

    matrix: Array
    """(rows, coefficients)."""
    targets: Array
    """(rows, phases)."""
    weights: Array
    """(groups,): the factor of each deviation."""
    sizes: Indices
    """(groups,): how many rows, one after the other, each has."""

    @classmethod
    def placed(cls, blocks: Sequence["Deviations"], columns: Sequence[Indices], count: int) -> "Deviations":
        """One block over `count` coefficients, from blocks over some of them."""
        ends = np.cumsum([len(block.matrix) for block in blocks])
        check_size(int(ends[-1]), count)
        matrix = np.zeros((ends[-1], count))
        for end, block, own in zip(ends, blocks, columns, strict=True):
            matrix[end - len(block.matrix) : end, own] = block.matrix
        return cls(
            matrix,
            np.vstack([block.targets for block in blocks]),
            np.concatenate([block.weights for block in blocks]),
            np.concatenate([block.sizes for block in blocks]),
        )


def check_size(rows: int, count: int) -> None:
    if rows * count > _MAX_ENTRIES:
        raise LimitError(
            f"loss='absolute' holds every point in memory, and {rows:,} points times {count} charges is past "
            f"the limit of {_MAX_ENTRIES:,}. Fit fewer points, conformers or molecules, or use "
            "loss='squares'."
        )


def least_absolute(matrix: Array, wanted: Array, weights: Array, sizes: Indices) -> Array:
    """The y, (columns, phases), with the least Σ weight·|matrix @ y - wanted| over the groups."""
    weights = weights / weights.sum()
    roots = np.sqrt(np.repeat(weights, sizes))[:, None]
    # In orthonormal columns, ill-conditioned data cannot spoil the Newton steps.
    _, spans, right = np.linalg.svd(np.linalg.qr(roots * matrix, mode="r"), full_matrices=False)
    kept = spans > 1e-12 * spans[0]
    back = right[kept].T / spans[kept]
    columns = matrix @ back
    solution = columns.T @ (roots**2 * wanted)
    for y, target in zip(solution.T, wanted.T, strict=True):
        residuals = columns @ y - target
        scale = np.linalg.norm(roots[:, 0] * residuals)
        if kept.any() and scale > 1e-13 * np.linalg.norm(roots[:, 0] * target):
            y += scale * _Descent(columns, weights, sizes).from_residuals(residuals / scale)
    return back @ solution


class _Descent:
    """Minimises Σ w·(sqrt(r² + rounding²) + ½·_SQUARES·r²), with r the length of a group's residuals."""

    def __init__(self, columns: Array, weights: Array, sizes: Indices) -> None:
        self.columns, self.sizes = columns, sizes
        self.weights, self.starts = np.repeat(weights, sizes), np.cumsum(sizes) - sizes

    def from_residuals(self, residuals: Array) -> Array:
        y, duals = np.zeros(self.columns.shape[1]), np.zeros(len(residuals))
        for rounding in _ROUNDINGS:
            for _ in range(_STEPS):
                step, duals = self._newton(residuals, duals, rounding)
                change = self.columns @ step
                length = self._length(residuals, change, rounding)
                y, residuals = y + length * step, residuals + length * change
                if np.linalg.norm(step) < rounding / 10:
                    break
            else:
                raise ConvergenceError(
                    "The fit of absolute deviations did not converge. Use loss='squares', or more points."
                )
        return y

    def _newton(self, residuals: Array, duals: Array, rounding: float) -> tuple[Array, Array]:
        """The step, and the new duals: estimates of r/|r| at the minimum, which keep the steps long."""
        columns, lengths = self.columns, self._lengths(residuals, rounding)
        signs, stiffness = residuals / lengths, (self.weights / lengths)[:, None]
        curved = columns.T @ (stiffness * (columns - duals[:, None] * self._sums(signs[:, None] * columns)))
        hessian = (curved + curved.T) / 2 + _SQUARES * np.eye(len(curved))
        values, vectors = scipy.linalg.eigh(hessian, check_finite=False)
        gradient = columns.T @ self._slopes(residuals, rounding)
        step = -vectors @ (gradient @ vectors / np.maximum(values, _SQUARES))
        change = columns @ step
        duals = signs + (change - duals * self._sums(signs * change)) / lengths
        return step, duals / np.maximum(self._lengths(duals, 0), 1)

    def _length(self, residuals: Array, change: Array, rounding: float) -> float:
        """How much of a step descends. The slope shows that long after rounding errors hide the descent."""
        from scipy.optimize import brentq

        def slope(length: float) -> float:
            return float(change @ self._slopes(residuals + length * change, rounding))

        return brentq(slope, 0, 1, xtol=1e-14, rtol=1e-3) if slope(0) < 0 < slope(1) else 1.0

    def _slopes(self, residuals: Array, rounding: float) -> Array:
        return self.weights * residuals * (1 / self._lengths(residuals, rounding) + _SQUARES)

    def _lengths(self, vectors: Array, rounding: float) -> Array:
        return np.sqrt(self._sums(vectors**2) + rounding**2)

    def _sums(self, values: Array) -> Array:
        """For each row, the sum over its group."""
        if len(self.sizes) == len(values):
            return values
        return np.repeat(np.add.reduceat(values, self.starts), self.sizes, axis=0)
