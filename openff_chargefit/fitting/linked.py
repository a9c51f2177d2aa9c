"""One fit of many problems that share some coefficients, in a time that is linear in their number.

Only the shared coefficients couple the problems. So each Newton step first eliminates every problem's own
coefficients, then solves for the shared ones, and then goes back for the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.fitting.restraints import Harmonic, Restraint
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Pass, Passes, Problem, descend, least_squares, newton_rows
from openff_chargefit.fitting.space import Rule, Space, labels_of

_UNRESTRAINED = Harmonic(1.0)
"""It stands in where no coefficient is restrained, and so acts on none."""


@dataclass(frozen=True, eq=False)
class Linked:
    problem: Problem
    data: Rows
    targets: Array
    """As for `solve`."""
    links: Indices
    """(links, 2): a coefficient, and the number of the shared value that it has."""
    weight: float = 1.0
    """It multiplies the squared residuals and the restraints alike."""


@dataclass(frozen=True, eq=False)
class _Block:
    """One problem in one stage: x = start + directions @ (the shared variables, then its own)."""

    data: Rows
    weight: float
    start: Array
    directions: Array
    restraint: Restraint
    restrained: Indices
    targets: Array

    def state(self, phase: int, y: Array) -> tuple[Array, Array]:
        """The residuals, and the offsets that are restrained."""
        x = self.start[:, phase] + self.directions @ y
        return self.data.targets[:, phase] - self.data.matrix @ x, (x - self.targets[:, phase])[
            self.restrained
        ]

    def objective(self, phase: int, y: Array) -> float:
        residuals, offsets = self.state(phase, y)
        return self.weight * float(residuals @ residuals / 2 + self.restraint.penalty(offsets)[0].sum())

    def step_rows(self, phase: int, y: Array) -> Array:
        """Those of Newton's step, with their targets as the last column."""
        residuals, offsets = self.state(phase, y)
        matrix, levers = self.data.matrix @ self.directions, self.directions[self.restrained]
        rows = newton_rows(matrix, residuals, self.restraint, levers, offsets)
        return np.sqrt(self.weight) * np.column_stack(rows)


def solve_linked(members: Sequence[Linked]) -> list[Array]:
    """Each member's (coefficients, phases). They have the same stages.

    Where a stage leaves a class of equivalent atoms free, as RESP's first does a methyl's hydrogens, it is
    their mean that is shared. So a problem that is linked to a copy of itself keeps its own solution.
    """
    phases = members[0].data.targets.shape[1]
    passes = [Passes(member.problem, phases, member.targets) for member in members]
    numbers, count = _shared_numbers(members, passes)
    ties = [_ties(own.classes, shared, count) for own, shared in zip(passes, numbers, strict=True)]
    solutions = [np.zeros((member.problem.count, phases)) for member in members]
    for index in range(len(members[0].problem.stages)):
        begun = [own.begin(index, solution) for own, solution in zip(passes, solutions, strict=True)]
        blocks, size = _blocks(members, begun, ties)
        found = zip(*(_minimum(blocks, size, phase) for phase in range(phases)), strict=True)
        solutions = [
            own.end(index, block.start + block.directions @ np.transpose(ys))
            for own, block, ys in zip(passes, blocks, found, strict=True)
        ]
    return _exact(solutions, passes, numbers, count)


def _shared_numbers(members: Sequence[Linked], passes: Sequence[Passes]) -> tuple[list[Indices], int]:
    """For each coefficient its shared value, or -1. Values that one member makes equal become one."""
    groups = []
    for member, own in zip(members, passes, strict=True):
        classes = own.classes[member.links[:, 0]]
        groups += [member.links[classes == label, 1].tolist() for label in np.unique(classes)]
    count = 1 + max((max(group) for group in groups), default=0)
    merged, numbers = labels_of(count, [Rule.equal("shared", count, groups)]), []
    for member, own in zip(members, passes, strict=True):
        of_class = np.full(len(own.classes), -1)
        of_class[own.classes[member.links[:, 0]]] = merged[member.links[:, 1]]
        numbers.append(of_class[own.classes])
    return numbers, merged.max() + 1


def _ties(classes: Indices, numbers: Indices, count: int) -> tuple[Array, Array]:
    """The two matrices of: means @ coefficients = picks @ shared values."""
    linked = np.flatnonzero(numbers >= 0)
    labels, firsts = np.unique(classes[linked], return_index=True)
    means = classes == labels[:, None]
    return means / means.sum(axis=1, keepdims=True), np.eye(count)[numbers[linked[firsts]]]


def _blocks(
    members: Sequence[Linked], begun: Sequence[Pass], ties: Sequence[tuple[Array, Array]]
) -> tuple[list[_Block], int]:
    """And the number of shared variables."""
    count, phases = ties[0][1].shape[1], begun[0].space.start.shape[1]
    spaces, demands = [], [(np.zeros((1, count)), np.zeros((1, phases)))]
    for own, (means, picks) in zip(begun, ties, strict=True):
        # The last columns follow the shared values, as the first do the rules' values.
        padded = replace(own.space, start=np.pad(own.space.start, ((0, 0), (0, count))))
        wanted = np.pad(picks, ((0, 0), (phases, 0)))
        spaces.append(padded.narrowed(means, wanted))
        # What a member cannot follow, such as a charge that the stage keeps, binds the shared values.
        missed = wanted - means @ spaces[-1].start
        demands.append((missed[:, phases:], -missed[:, :phases]))
    bound = Rows.from_rows(demands)
    shared = Space(np.zeros((count, phases)), np.eye(count)).narrowed(bound.matrix, bound.targets)
    if np.abs(bound.matrix @ shared.start - bound.targets).max() > 1e-6:
        raise InputError(
            "The `constraints` or `exact_moments` of the molecules cannot all be met with shared charges. "
            "Use fewer of them, or a smaller `core`."
        )
    blocks = []
    for member, own, space in zip(members, begun, spaces, strict=True):
        start, follows = np.hsplit(space.start, [phases])
        restraint = own.restraint if own.restraint and own.restraint.strength else None
        blocks.append(
            _Block(
                member.data,
                member.weight,
                start + follows @ shared.start,
                np.hstack([follows @ shared.directions, space.directions]),
                restraint or _UNRESTRAINED,
                own.restrained if restraint else own.restrained[:0],
                own.targets,
            )
        )
    return blocks, shared.directions.shape[1]


def _minimum(blocks: Sequence[_Block], size: int, phase: int) -> list[Array]:
    """Each block's variables, the first `size` of which are the shared ones."""
    ends = size + np.cumsum([0, *(block.directions.shape[1] - size for block in blocks)])

    def each(y: Array) -> list[tuple[_Block, Array]]:
        shared, *own = np.split(y, ends[:-1])
        return [(block, np.append(shared, rest)) for block, rest in zip(blocks, own, strict=True)]

    def objective(y: Array) -> float:
        return sum(block.objective(phase, own) for block, own in each(y))

    def step_from(y: Array) -> Array:
        return _bordered([block.step_rows(phase, own) for block, own in each(y)], size)

    is_linear = not any(len(block.restrained) for block in blocks)
    found = step_from(np.zeros(ends[-1])) if is_linear else descend(objective, step_from, ends[-1])
    return [own for _, own in each(found)]


def _bordered(blocks: Sequence[Array], size: int) -> Array:
    """Least squares of blocks whose columns are: `size` that all share, their own, and the target."""
    answers, left = [], []
    for block in blocks:
        own, border = block[:, size:-1], np.delete(block, np.s_[size:-1], axis=1)
        answers.append(least_squares(own, border))
        left.append(border - own @ answers[-1])
    rows = np.vstack(left)
    shared = least_squares(rows[:, :-1], rows[:, -1])
    return np.concatenate([shared, *(answer[:, -1] - answer[:, :-1] @ shared for answer in answers)])


def _exact(
    solutions: list[Array], passes: Sequence[Passes], numbers: list[Indices], count: int
) -> list[Array]:
    """With each shared value the same to the last digit."""
    solutions = [own.exact(solution) for own, solution in zip(passes, solutions, strict=True)]
    # The spare last row takes what is not shared.
    values = np.zeros((count + 1, solutions[0].shape[1]))
    for solution, shared in zip(solutions, numbers, strict=True):
        values[shared] = solution
    for own, shared in zip(passes, numbers, strict=True):
        for column, value in own.fixed():
            values[shared[column]] = value
    return [np.where(n[:, None] < 0, own, values[n]) for own, n in zip(solutions, numbers, strict=True)]
