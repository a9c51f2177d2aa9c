"""Step 7: solve for the charges of all the molecules of one fit, and make their results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import about, warn
from openff_chargefit.fitting.absolute import Deviations
from openff_chargefit.fitting.moments import moment_rules
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Problem, solve
from openff_chargefit.fitting.space import Space
from openff_chargefit.models.basis import Distribution
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.sampling.moments import HIGHEST_RANK
from openff_chargefit.workflow import quality
from openff_chargefit.workflow.equations import Equations, MomentRows, equations_of
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.recording import provenance_of
from openff_chargefit.workflow.rules import Member, Rules, about_all

_SETTLED = 0.01
"""e. The charges have settled when two more ranks of moments move none by this much."""


@dataclass(frozen=True, eq=False)
class _Sampled:
    """One molecule, ready for the solver."""

    member: Member
    data: QuantumData
    equations: tuple[Equations, ...]
    """One a component."""
    exact_moments: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...]


def fit(rules: Rules, data: Sequence[QuantumData]) -> list[ChargeResult]:
    """`data` has an entry for each member of `rules`."""
    problem, space, sampled = rules.problem, rules.space, []
    for member, own in zip(rules.members, data, strict=True):
        plan = member.plan
        with about(plan.name, notes := list(dict.fromkeys((*member.warnings, *own.warnings)))):
            with progress.timed("the potential"):
                equations = tuple(
                    equations_of(plan, own.geometries, conformers, member.columns.of(conformers[0].atoms))
                    for conformers in own.components
                )
            problem, space, exact = _with_moments(
                problem, space, plan.method.exact_moments, equations, rules.labels
            )
        sampled.append(_Sampled(member, own, equations, exact, tuple(notes)))
    progress.report("fitting")
    with about_all([member.plan for member in rules.members]), progress.timed("the fit"):
        solution = _solve(problem, sampled)
        if rules.members[0].plan.method.sampling.fitted_rank:
            sampled, solution = _with_enough_moments(problem, space, sampled, solution)
    names = [member.plan.name for member in rules.members]
    return [
        _result(one, solution, space, rules.labels, (*names[:index], *names[index + 1 :]))
        for index, one in enumerate(sampled)
    ]


def _with_moments(
    problem: Problem, space: Space, wanted: str, components: Sequence[Equations], labels: Indices
) -> tuple[Problem, Space, tuple[tuple[str, ...], ...]]:
    imposed = []
    for component in components:
        rules: dict[str, Any] = {}
        if wanted != "none":
            data = component.moments(len(set(labels[component.columns])))
            rules, space = moment_rules(data, wanted, space)
            problem = replace(problem, rules=[*problem.rules, *rules.values()])
        imposed.append(tuple(rules))
    return problem, space, tuple(imposed)


def _with_enough_moments(
    problem: Problem, space: Space, sampled: list[_Sampled], solution: Array
) -> tuple[list[_Sampled], Array]:
    """Raises the rank of each component whose fit would be refused, until its charges settle.

    It goes up by two, since every odd moment of a molecule with a centre of symmetry is zero.
    """
    raised: dict[tuple[int, int], MomentRows] = {}
    moved = np.full(problem.count, np.inf)
    while True:
        before, sampled = sampled, list(sampled)
        for index, one in enumerate(before):
            for part, own in enumerate(one.equations):
                assert own.rank
                sound = quality.moments_suffice(
                    own, len(own.conformers[0].atoms), _mixed(one, solution), space
                )
                settled = (index, part) not in raised or moved[own.columns].max() < _SETTLED
                if (sound and settled) or own.rank == HIGHEST_RANK:
                    continue
                if (index, part) not in raised:
                    raised[index, part] = MomentRows.of(one.member.plan, own, HIGHEST_RANK)
                equations = list(sampled[index].equations)
                equations[part] = raised[index, part].up_to(min(own.rank + 2, HIGHEST_RANK))
                sampled[index] = replace(sampled[index], equations=tuple(equations))
        if sampled == before:
            break
        previous, solution = solution, _solve(problem, sampled)
        moved = np.abs(solution - previous).max(axis=1)
    for index, part in raised:
        one = sampled[index]
        if (change := moved[one.equations[part].columns].max()) >= _SETTLED:
            with about(one.member.plan.name, notes := list(one.warnings)):
                warn(
                    f"The charges have not settled at rank {HIGHEST_RANK}, the highest: the last two ranks "
                    f"moved one by {change:.2f} e. Use 'chelp-bow' for a molecule of this size."
                )
            sampled[index] = replace(one, warnings=tuple(notes))
    return sampled, solution


def _mixed(one: _Sampled, solution: Array) -> Array:
    # Written so that a charge that is the same in both phases keeps its last digit.
    return solution[:, 0] + one.member.plan.request.theory.shares[-1] * (solution[:, -1] - solution[:, 0])


def _solve(problem: Problem, sampled: Sequence[_Sampled]) -> Array:
    """(coefficients, phases)."""
    components = [equations for one in sampled for equations in one.equations]
    phases = len(components[0].conformers[0].shares)
    if components[0].deviations:
        blocks, columns = zip(*((b, own.columns) for own in components for b in own.deviations), strict=True)
        return solve(problem, Deviations.placed(blocks, columns, problem.count), np.zeros((problem.count, 1)))
    rows = [Rows(own.fitted.matrix, own.fitted.targets[:, :phases]) for own in components]
    mulliken = np.zeros((problem.count, phases))
    if any(stage.restraint and stage.restraint.target == "mulliken" for stage in problem.stages):
        for one in sampled:
            for data in one.data.all:
                mulliken[one.member.columns.start + data.atoms] += data.weight * data.mulliken_charges()
    return solve(problem, Rows.placed(rows, [own.columns for own in components], problem.count), mulliken)


def _result(
    one: _Sampled, solution: Array, space: Space, labels: Indices, others: tuple[str, ...]
) -> ChargeResult:
    plan, columns, geometries = one.member.plan, one.member.columns, one.data.geometries
    mixed = _mixed(one, solution)
    coefficients = mixed[columns.all]
    with about(plan.name, notes := list(one.warnings)):
        judged = quality.judge(plan, columns.all, one.equations, mixed, space, labels)
        models = tuple(Distribution(plan.basis(xyz), coefficients) for xyz in geometries.conformers)
    provenance = provenance_of(
        plan,
        geometries,
        notes,
        one.data.described,
        constraints=one.member.constraints,
        exact_moments=one.exact_moments,
        moment_ranks=tuple(own.rank for own in one.equations if own.rank) or None,
        points=tuple(own.points for own in one.equations),
        weights=one.data.weights,
        fitted_with=others,
        virtual_sites=plan.sites and plan.sites.fitted(coefficients[: columns.charges]),
    )
    figures = judged.rrms, judged.condition_number, judged.slack
    return ChargeResult(
        Record(plan.name, plan.molecule, geometries.conformers, models, provenance, *figures, one.data.all)
    )
