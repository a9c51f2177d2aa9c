"""The one solver: restrained least squares or absolute deviations, under linear constraints, in stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, InputError
from openff_chargefit.fitting.absolute import Deviations, least_absolute
from openff_chargefit.fitting.restraints import Restraint
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.space import Rule, Space, class_means, labels_of, stacked, tied_space
from openff_chargefit.fitting.stages import Stage

Mask = NDArray[np.bool_]

_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class Problem:
    count: int
    """Coefficients."""
    stages: Sequence[Stage]
    rules: Sequence[Rule]
    """They hold in the result, whatever the stages are."""
    symmetry: Rule
    """Ties that each stage applies or not."""
    selections: Mapping[str, Mask]
    """The coefficients that each name in a stage stands for."""

    def plan(self) -> tuple[list[tuple[Mask, Mask]], Rule]:
        """For each stage, what it fits and what it makes symmetric; and the symmetry that the result has."""
        classes = labels_of(self.count, [*self.rules, self.symmetry])

        def whole_classes(name: str) -> Mask:
            return np.bincount(classes, ~self.selections[name])[classes] == 0

        masks, symmetric = [], np.zeros(self.count, dtype=bool)
        for stage in self.stages:
            fitted = whole_classes(stage.atoms)
            made = fitted & ~whole_classes(stage.exempt) & (stage.symmetry != "free")
            symmetric = np.where(fitted, made, symmetric)
            masks.append((fitted, made))
        ties = [group for group in self.symmetry.ties if symmetric[group[0]]]
        return masks, Rule.equal(self.symmetry.name, self.count, ties)

    def final_rules(self) -> list[Rule]:
        return [*self.rules, self.plan()[1]]


def solve(problem: Problem, data: Rows | Deviations, targets: Array | None = None) -> Array:
    """(coefficients, phases). The rules must not contradict each other.

    `targets` has that shape too. It serves the restraints that do not pull towards zero.
    """
    count, phases = problem.count, data.targets.shape[1]
    masks, kept_symmetry = problem.plan()
    full = labels_of(count, [*problem.rules, problem.symmetry])
    asked, final = labels_of(count, problem.rules), labels_of(count, [*problem.rules, kept_symmetry])
    rows, values = stacked(problem.rules, count, phases)
    # A stage that leaves a class free meets the rules on its mean, so that the last stage can meet them too.
    rows = class_means(final, rows.T).T

    solution = np.zeros((count, phases))
    for index, (stage, (fitted, made)) in enumerate(zip(problem.stages, masks, strict=True)):
        if not fitted.any():
            continue
        labels = np.where(made & (stage.symmetry == "equivalenced"), count + full, asked)
        space = tied_space(labels, np.flatnonzero(fitted), solution).narrowed(rows, values)
        if np.abs(rows @ space.start - values).max(initial=0) > 1e-6:
            raise InputError(f"The constraints cannot be met by the atoms that stage {index + 1} fits.")
        pulled_to = targets if stage.restraint and stage.restraint.target != "zero" else 0 * solution
        assert pulled_to is not None
        restrained = fitted & problem.selections[stage.restraint.atoms if stage.restraint else "none"]
        solution = minimise(data, space, stage.restraint, np.flatnonzero(restrained), pulled_to)
        solution[made] = class_means(full, solution)[made]

    # Rounding errors must not show in a charge that was fixed, nor between charges that are equal.
    solution = class_means(final, solution)
    for rule in problem.rules:
        for row, value in zip(rule.rows, rule.values, strict=True):
            if np.count_nonzero(row) == 1 and row.sum() == 1:
                solution[final == final[row.argmax()]] = value
    return solution


def minimise(
    data: Rows | Deviations, space: Space, restraint: Restraint | None, restrained: Indices, targets: Array
) -> Array:
    """The x in `space` with the least ½|Ax - b|² + Σ penalty(x - target), for each phase.

    For `Deviations`, which take no restraint, it is the x with the least Σ w·|Ax - b|.
    """
    if not space.directions.shape[1]:
        return space.start.copy()
    matrix, wanted = data.matrix @ space.directions, data.targets - data.matrix @ space.start
    if isinstance(data, Deviations):
        assert restraint is None or not restraint.strength
        return space.start + space.directions @ least_absolute(matrix, wanted, data.weights, data.sizes)
    if restraint is None or not restraint.strength or not len(restrained):
        return space.start + space.directions @ _least_squares(matrix, wanted)
    starts, levers = (space.start - targets)[restrained], space.directions[restrained]
    steps = [
        _newton(matrix, b, restraint, levers, start) for b, start in zip(wanted.T, starts.T, strict=True)
    ]
    return space.start + space.directions @ np.transpose(steps)


def _newton(matrix: Array, wanted: Array, restraint: Restraint, levers: Array, start: Array) -> Array:
    """The objective is convex, so Newton steps that are cut until they descend find its only minimum."""

    def objective(y: Array) -> float:
        return float(((matrix @ y - wanted) ** 2).sum() / 2 + restraint.penalty(start + levers @ y)[0].sum())

    y = np.zeros(matrix.shape[1])
    for _ in range(_NEWTON_STEPS):
        _, slope, curvature = restraint.penalty(start + levers @ y)
        root = np.sqrt(curvature)
        step = _least_squares(
            np.vstack([matrix, root[:, None] * levers]), np.append(wanted - matrix @ y, -slope / root)
        )
        # So close to the minimum, the objective's rounding errors hide the descent.
        if np.abs(step).max() < 1e-6:
            return y + step
        before = objective(y)
        length = next((0.5**cut for cut in range(40) if objective(y + 0.5**cut * step) < before), 0.0)
        if not length and np.abs(step).max() < 1e-4:
            return y + step
        y = y + length * step
    raise ConvergenceError("The restrained fit did not converge. Use a weaker restraint, or more points.")


def _least_squares(matrix: Array, wanted: Array) -> Array:
    """By pivoted QR. Where the data leave a choice it takes the smallest solution, as eq. 8 does."""
    return scipy.linalg.lstsq(matrix, wanted, cond=1e-12, lapack_driver="gelsy", check_finite=False)[0]
