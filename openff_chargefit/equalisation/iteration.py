"""The partial equalisation of electronegativity along bonds, on arrays."""

from typing import Any

import numpy as np

from openff_chargefit.core.units import Array, Indices

CYCLES = 32
"""Enough for the slowest bond, O-H, to be damped to 1e-6. Fixed, so that frames do not affect each other."""
_MOST_DENSE_BONDS = 100


class Equalisation:
    """Equations 1 to 3 of the paper, with χ = a + b·q, for one bond graph.

    In cycle n, all bonds at once, the less electronegative atom A gives up (χ_B - χ_A) fⁿ / (a_A + b_A)
    electrons. The χ differences are linear in these transfers, so the cycles need only arrays over bonds.
    `bonds` is (bonds, 2); `a`, `b` and the `initial` charges are (atoms,).
    """

    def __init__(self, bonds: Indices, a: Array, b: Array, initial: Array) -> None:
        cation = a + b
        swap = cation[bonds[:, 0]] > cation[bonds[:, 1]]
        first, second = np.where(swap[:, None], bonds[:, ::-1], bonds).T
        chi = a + b * initial
        self._initial = initial[:, None]
        # Differences are kept divided by the second atom's a + b, which saves a product in each cycle.
        self._difference = ((chi[second] - chi[first]) / cation[second])[:, None]
        self._ratio = (cation[second] / cation[first])[:, None]
        self._incidence = _incidence(first, second, len(a))
        self._coupling = -(self._incidence.T * b / cation[second][:, None]) @ self._incidence
        if not isinstance(self._coupling, np.ndarray):
            self._coupling = self._coupling.tocsr()

    def charges(self, damping: Array) -> Array:
        """Charges (atoms, frames) for the damping factors f (bonds, frames)."""
        # Arrays of one shape: for a small molecule, broadcasting costs more than the arithmetic.
        difference, ratio = (
            column.repeat(damping.shape[1], axis=1) for column in (self._difference, self._ratio)
        )
        power, moved = damping.copy(), np.zeros(damping.shape)
        couple = self._coupling.dot if isinstance(self._coupling, np.ndarray) else self._coupling.__matmul__
        for _ in range(CYCLES):
            # The first atom has the lower a + b, so the greater candidate is always the donor's.
            transfer = np.maximum(ratio * difference, difference)
            transfer *= power
            moved += transfer
            difference += couple(transfer)
            power *= damping
        return self._initial + self._incidence @ moved


def _incidence(first: Indices, second: Indices, atoms: int) -> Any:
    """The (atoms, bonds) matrix with +1 at a bond's first atom and -1 at its second; sparse if large."""
    count = len(first)
    where = np.concatenate([first, second]), np.tile(np.arange(count), 2)
    signs = np.repeat([1.0, -1.0], count)
    if count > _MOST_DENSE_BONDS:
        from scipy.sparse import csr_array

        return csr_array((signs, where), shape=(atoms, count))
    matrix = np.zeros((atoms, count))
    matrix[where] = signs
    return matrix
