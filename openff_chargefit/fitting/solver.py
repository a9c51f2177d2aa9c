"""The one solver: restrained least squares or absolute deviations, under linear constraints, in stages."""

from collections.abc import Callable, Mapping, Sequence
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


@dataclass(frozen=True, eq=False)
class Pass:
    """What one stage may change, and what it restrains."""

    space: Space
    restraint: Restraint | None
    restrained: Indices
    targets: Array


class Passes:
    """A problem's stages, each of which starts from the solution, (coefficients, phases), of the last."""

    def __init__(self, problem: Problem, phases: int, targets: Array | None) -> None:
        self._problem, self._targets, count = problem, targets, problem.count
        self._masks, kept_symmetry = problem.plan()
        self._full = labels_of(count, [*problem.rules, problem.symmetry])
        self._asked = labels_of(count, problem.rules)
        self.classes = labels_of(count, [*problem.rules, kept_symmetry])
        """One label a coefficient, shared by those that are equal in the result."""
        rows, self._values = stacked(problem.rules, count, phases)
        # A stage that leaves a class free meets the rules on its mean, so that the last can meet them too.
        self._rows = class_means(self.classes, rows.T).T

    def begin(self, index: int, solution: Array) -> Pass:
        problem, stage, (fitted, made) = self._problem, self._problem.stages[index], self._masks[index]
        labels = np.where(made & (stage.symmetry == "equivalenced"), problem.count + self._full, self._asked)
        space = tied_space(labels, np.flatnonzero(fitted), solution).narrowed(self._rows, self._values)
        if np.abs(self._rows @ space.start - self._values).max(initial=0) > 1e-6:
            raise InputError(f"The constraints cannot be met by the atoms that stage {index + 1} fits.")
        pulled_to = self._targets if stage.restraint and stage.restraint.target != "zero" else 0 * solution
        assert pulled_to is not None
        restrained = fitted & problem.selections[stage.restraint.atoms if stage.restraint else "none"]
        return Pass(space, stage.restraint, np.flatnonzero(restrained), pulled_to)

    def end(self, index: int, solution: Array) -> Array:
        return np.where(self._masks[index][1][:, None], class_means(self._full, solution), solution)

    def exact(self, solution: Array) -> Array:
        """Rounding errors must not show in a charge that was fixed, nor between charges that are equal."""
        solution = class_means(self.classes, solution)
        for column, value in self.fixed():
            solution[self.classes == self.classes[column]] = value
        return solution

    def fixed(self) -> list[tuple[int, Array]]:
        """Each coefficient that a rule gives a value, with that value."""
        pairs = (pair for rule in self._problem.rules for pair in zip(rule.rows, rule.values, strict=True))
        return [(row.argmax(), value) for row, value in pairs if np.count_nonzero(row) == 1 == row.sum()]


def solve(problem: Problem, data: Rows | Deviations, targets: Array | None = None) -> Array:
    """(coefficients, phases). The rules must not contradict each other.

    `targets` has that shape too. It serves the restraints that do not pull towards zero.
    """
    solution = np.zeros((problem.count, data.targets.shape[1]))
    passes = Passes(problem, solution.shape[1], targets)
    for index in range(len(problem.stages)):
        own = passes.begin(index, solution)
        solution = passes.end(index, minimise(data, own.space, own.restraint, own.restrained, own.targets))
    return passes.exact(solution)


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
        return space.start + space.directions @ least_squares(matrix, wanted)
    starts, levers = (space.start - targets)[restrained], space.directions[restrained]
    steps = [
        _newton(matrix, b, restraint, levers, start) for b, start in zip(wanted.T, starts.T, strict=True)
    ]
    return space.start + space.directions @ np.transpose(steps)


def _newton(matrix: Array, wanted: Array, restraint: Restraint, levers: Array, start: Array) -> Array:
    def objective(y: Array) -> float:
        return float(((matrix @ y - wanted) ** 2).sum() / 2 + restraint.penalty(start + levers @ y)[0].sum())

    def step_from(y: Array) -> Array:
        return least_squares(*newton_rows(matrix, wanted - matrix @ y, restraint, levers, start + levers @ y))

    return descend(objective, step_from, matrix.shape[1])


def newton_rows(
    matrix: Array, residuals: Array, restraint: Restraint, levers: Array, offsets: Array
) -> tuple[Array, Array]:
    """The rows and targets whose least-squares solution is Newton's step."""
    _, slope, curvature = restraint.penalty(offsets)
    root = np.sqrt(curvature)
    return np.vstack([matrix, root[:, None] * levers]), np.append(residuals, -slope / root)


def descend(objective: Callable[[Array], float], step_from: Callable[[Array], Array], size: int) -> Array:
    """The objective is convex, so Newton steps that are cut until they descend find its only minimum."""
    y = np.zeros(size)
    for _ in range(_NEWTON_STEPS):
        step = step_from(y)
        # So close to the minimum, the objective's rounding errors hide the descent.
        if np.abs(step).max(initial=0) < 1e-6:
            return y + step
        before = objective(y)
        length = next((0.5**cut for cut in range(40) if objective(y + 0.5**cut * step) < before), 0.0)
        if not length and np.abs(step).max() < 1e-4:
            return y + step
        y = y + length * step
    raise ConvergenceError("The restrained fit did not converge. Use a weaker restraint, or more points.")


def least_squares(matrix: Array, wanted: Array) -> Array:
    """By pivoted QR. Where the data leave a choice it takes the smallest solution, as eq. 8 does."""
    return scipy.linalg.lstsq(matrix, wanted, cond=1e-12, lapack_driver="gelsy", check_finite=False)[0]
