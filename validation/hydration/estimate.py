"""A hydration free energy with other charges, to second order in their change."""

import numpy as np

from validation.hydration.simulation import TEMPERATURE

_KT = 0.0019872043 * TEMPERATURE
"""kcal/mol."""


def estimated_change(moments: np.ndarray, change: np.ndarray) -> float:
    """kcal/mol: Δq·⟨φ⟩ − Δq·cov(φ)·Δq / 2kT. `moments` has the mean, and then the covariance."""
    # FreeSolv's charges are rounded, and a net charge would feel the arbitrary zero of the potential.
    change = change - change.mean()
    return float(change @ moments[0] - change @ moments[1:] @ change / (2 * _KT))
