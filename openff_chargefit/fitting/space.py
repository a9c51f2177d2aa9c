"""The coefficients that linear constraints leave, found by SVD (Sigfridsson and Ryde, eq. 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

_REDUNDANT = 1e-9
_SATISFIED = 1e-7


@dataclass(frozen=True, eq=False)
class Rule:
    """A constraint, with its name for errors: rows @ x = values, and ties between coefficients."""

    name: str
    rows: Array
    """(rows, coefficients)."""
    values: Array
    """(rows, 1), or (rows, phases)."""
    ties: Sequence[Sequence[int]] = ()
    """Groups of coefficients that are equal."""

    @classmethod
    def sums(cls, name: str, count: int, groups: Sequence[Sequence[int]], total: float) -> "Rule":
        rows = np.zeros((len(groups), count))
        for row, group in zip(rows, groups, strict=True):
            row[list(group)] = 1
        return cls(name, rows, np.full((len(groups), 1), float(total)))

    @classmethod
    def equal(cls, name: str, count: int, ties: Sequence[Sequence[int]]) -> "Rule":
        return cls(name, np.zeros((0, count)), np.zeros((0, 1)), ties)


@dataclass(frozen=True, eq=False)
class Space:
    """Every x = start + directions @ y. The directions are orthonormal, and at right angles to the start."""

    start: Array
    """(coefficients, phases)."""
    directions: Array
    """(coefficients, freedom)."""

    def narrowed(self, rows: Array, values: Array) -> "Space":
        """The part where rows @ x = values, or as nearly as can be."""
        if not len(rows) or not self.directions.shape[1]:
            return self
        left, sizes, right = np.linalg.svd(rows @ self.directions)
        rank = int((sizes > _REDUNDANT * max(1.0, sizes[0])).sum())
        step = right[:rank].T @ (left[:, :rank].T @ (values - rows @ self.start) / sizes[:rank, None])
        return Space(self.start + self.directions @ step, self.directions @ right[rank:].T)


def labels_of(count: int, rules: Sequence[Rule]) -> Indices:
    """One label a coefficient, shared by those that the rules tie."""
    links = [(group[0], other) for rule in rules for group in rule.ties for other in group[1:]]
    return part_labels(count, links)


def class_means(labels: Indices, values: Array) -> Array:
    """Each row of `values` replaced by the mean over its class. The copies are exactly equal."""
    sums = np.zeros((labels.max() + 1, *values.shape[1:]))
    np.add.at(sums, labels, values)
    return (sums.T / np.maximum(np.bincount(labels), 1)).T[labels]


def tied_space(labels: Indices, free: Indices, start: Array) -> Space:
    """The `free` coefficients vary, equally within a class. The others keep their values in `start`."""
    _, classes, sizes = np.unique(labels[free], return_inverse=True, return_counts=True)
    directions = np.zeros((len(labels), len(sizes)))
    directions[free, classes] = sizes[classes] ** -0.5
    start = start.copy()
    start[free] = 0
    return Space(start, directions)


def stacked(rules: Sequence[Rule], count: int, phases: int) -> tuple[Array, Array]:
    rows = [np.zeros((0, count)), *(rule.rows for rule in rules)]
    values = [
        np.zeros((0, phases)),
        *(np.broadcast_to(rule.values, (len(rule.rows), phases)) for rule in rules),
    ]
    return np.vstack(rows), np.vstack(values)


def allowed_space(count: int, rules: Sequence[Rule], phases: int = 1) -> Space:
    """Raises an error that names the fewest rules that contradict each other."""
    space = _space(count, rules, phases)
    if space is not None:
        return space
    culprits = list(rules)
    for rule in rules:
        rest = [other for other in culprits if other is not rule]
        if _space(count, rest, phases) is None:
            culprits = rest
    symmetric = any("symmetry" in rule.name for rule in culprits)
    raise InputError(
        f"These constraints contradict each other: {'; '.join(rule.name for rule in culprits)}. "
        f"Remove or correct one{', or pass symmetrize=False' if symmetric else ''}."
    )


def _space(count: int, rules: Sequence[Rule], phases: int) -> Space | None:
    rows, values = stacked(rules, count, phases)
    space = tied_space(labels_of(count, rules), np.arange(count), np.zeros((count, phases))).narrowed(
        rows, values
    )
    return space if np.abs(rows @ space.start - values).max(initial=0) < _SATISFIED else None
