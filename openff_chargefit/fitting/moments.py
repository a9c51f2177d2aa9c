"""Multipole moments as constraints (Sigfridsson and Ryde)."""

from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.fitting.space import Rule, Space
from openff_chargefit.options.table import MOMENTS

_ASYMMETRY = 0.1 / BOHR
"""A component that moving the nuclei this far could produce is taken as zero by symmetry."""
_MISSED = 4e-3
"""e·bohr (0.01 D). Higher moments are first divided by powers of the molecule's radius."""
_QUADRUPOLE_PAST = 12


@dataclass(frozen=True, eq=False)
class MomentData:
    """The moments to rank 3 of one molecule, on each of its conformers."""

    columns: Indices
    rows: Array
    """(conformers, 16, columns)."""
    values: Array
    """(conformers, 16, phases)."""
    weights: Array
    """(conformers,), summing to 1."""
    radius: float
    independent: int
    """How many of its atoms are not equivalent."""


def moment_rules(data: MomentData, wanted: str, space: Space) -> tuple[dict[str, Rule], Space]:
    """The rules by the name of their moment, and what they leave of `space`.

    A moment that is asked for by name is exact on every conformer, or an error. An "auto-" one is imposed
    only where freedom is left afterwards, and on several conformers only in as many directions as one has.
    """
    automatic = wanted.startswith("auto-")
    rules: dict[str, Rule] = {}
    for rank in range(1, MOMENTS.index(wanted.removeprefix("auto-")) + 1):
        if automatic and rank == 2 and data.independent <= _QUADRUPOLE_PAST:
            break
        factors = np.sqrt(data.weights)[:, None, None] / (rank * max(data.radius, 1.0) ** (rank - 1))
        components = slice(rank**2, (rank + 1) ** 2)
        rows = np.zeros((len(factors) * (2 * rank + 1), len(space.start)))
        rows[:, data.columns] = np.vstack(list(factors * data.rows[:, components]))
        values = np.vstack(list(factors * data.values[:, components]))

        left, sizes, _ = np.linalg.svd(rows @ space.directions, full_matrices=False)
        count = int((sizes > _ASYMMETRY).sum())
        if automatic:
            count = min(count, 2 * rank + 1)
            if _freedom(space, data.columns) - count < rank:
                break
        rule = Rule(f"the exact {MOMENTS[rank]}", left[:, :count].T @ rows, left[:, :count].T @ values)
        space = space.narrowed(rule.rows, rule.values)
        if not automatic:
            rule, space = _completed(rule, rows, values, space)
        rules[MOMENTS[rank]] = rule
    return rules, space


def _completed(rule: Rule, rows: Array, values: Array, space: Space) -> tuple[Rule, Space]:
    """Adds the weakly determined components, if a modest change of the charges can meet them."""
    left, sizes, _ = np.linalg.svd(rows @ space.directions, full_matrices=False)
    missing = np.abs(left.T @ (values - rows @ space.start)).max(axis=1, initial=0)
    needed = left[:, (sizes > _MISSED / 2) & (missing < 2 * sizes)].T
    space = space.narrowed(needed @ rows, needed @ values)
    if np.abs(rows @ space.start - values).max() > _MISSED:
        raise InputError(
            f"These charges cannot have {rule.name}: total charge, symmetry and the other constraints leave "
            "too little freedom, or a component points out of a flat molecule's plane. Lower "
            "`exact_moments`, fit one conformer, or pass symmetrize=False."
        )
    return Rule(
        rule.name, np.vstack([rule.rows, needed @ rows]), np.vstack([rule.values, needed @ values])
    ), space


def _freedom(space: Space, columns: Indices) -> int:
    return int(np.linalg.matrix_rank(space.directions[columns], tol=1e-8)) if space.directions.size else 0
