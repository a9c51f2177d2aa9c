"""Step 7: solve for the charges of all the molecules of one fit, and make their results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, InputError, about, recorded
from openff_chargefit.fitting.absolute import Deviations
from openff_chargefit.fitting.moments import moment_rules
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Problem, solve
from openff_chargefit.fitting.space import Space
from openff_chargefit.models.basis import Distribution
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.sampling.fitted import Fitted
from openff_chargefit.workflow import quality
from openff_chargefit.workflow.equations import Equations, equations_of
from openff_chargefit.workflow.moment_ranks import Components, with_enough_moments
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.recording import provenance_of
from openff_chargefit.workflow.rules import Member, Rules, about_all, rules_of
from openff_chargefit.workflow.scaling import scaled

_UNMOVED = 1e-6
"""e."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """One molecule, ready for the solver."""

    member: Member
    data: QuantumData
    equations: tuple[Equations, ...]
    """One a component."""
    exact_moments: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...]


def fit(rules: Rules, data: Sequence[QuantumData]) -> list[ChargeResult]:
    """`data` has an entry for each member of `rules`."""
    results = _solved(rules, data)
    if all(member.plan.sites is None for member in rules.members):
        return results
    # Sites that are merely added to their atoms give a far worse potential than a fit without them.
    plans = [replace(member.plan, sites=None) for member in rules.members]
    try:
        with recorded([]):
            plain = [result.charges for result in _solved(rules_of(plans, rules.shared), data)]
    except (InputError, ConvergenceError):
        # The sites may be what makes the fit sound. A result without these charges refuses to drop them.
        return results
    return [with_plain_charges(*pair) for pair in zip(results, plain, strict=True)]


def with_plain_charges(result: ChargeResult, plain: Array) -> ChargeResult:
    record = result._record
    # In a joint fit, the sites of one molecule also move the charges of another that has none.
    if not record.provenance.fit.virtual_sites and np.allclose(result.charges, plain, 0, _UNMOVED):
        return result
    details = replace(
        record.provenance.fit,
        charges_with_sites=tuple(result.charges.tolist()),
        charges_without_sites=tuple(plain.tolist()),
    )
    return ChargeResult(replace(record, provenance=replace(record.provenance, fit=details)))


def sampled_of(rules: Rules, data: Sequence[QuantumData]) -> tuple[Problem, Space, list[Sampled]]:
    """The problem and its space include any exact moments."""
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
                problem, space, plan.fitting.exact_moments, equations, rules.labels
            )
        sampled.append(Sampled(member, own, equations, exact, tuple(notes)))
    return problem, space, sampled


def _solved(rules: Rules, data: Sequence[QuantumData]) -> list[ChargeResult]:
    problem, space, sampled = sampled_of(rules, data)
    progress.report("fitting")
    with about_all([member.plan for member in rules.members]), progress.timed("the fit"):
        ranked, solution = with_enough_moments(
            rules, space, [one.equations for one in sampled], lambda own: _solve(problem, _with(sampled, own))
        )
    sampled = _with(sampled, ranked)
    names = [member.plan.name for member in rules.members]
    return [
        result_of(one, solution, space, rules.labels, (*names[:index], *names[index + 1 :]))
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


def _with(sampled: Sequence[Sampled], components: Components) -> list[Sampled]:
    return [replace(one, equations=own) for one, own in zip(sampled, components, strict=True)]


def _mixed(one: Sampled, solution: Array) -> Array:
    # Written so that a charge that is the same in both phases keeps its last digit.
    return solution[:, 0] + one.member.plan.request.theory.shares[-1] * (solution[:, -1] - solution[:, 0])


def _solve(problem: Problem, sampled: Sequence[Sampled]) -> Array:
    """(coefficients, phases)."""
    components = [equations for one in sampled for equations in one.equations]
    targets = targets_of(sampled, problem.count)
    if components[0].deviations:
        blocks, columns = zip(*((b, own.columns) for own in components for b in own.deviations), strict=True)
        return solve(problem, Deviations.placed(blocks, columns, problem.count), targets[:, :1])
    return solve(problem, rows_of(sampled, problem.count), targets)


def rows_of(sampled: Sequence[Sampled], count: int) -> Rows:
    components = [equations for one in sampled for equations in one.equations]
    phases = len(components[0].conformers[0].shares)
    rows = [Rows(own.fitted.matrix, own.fitted.targets[:, :phases]) for own in components]
    return Rows.placed(rows, [own.columns for own in components], count)


def targets_of(sampled: Sequence[Sampled], count: int) -> Array:
    """(coefficients, phases): what a restraint that has a target pulls towards."""
    targets = np.zeros((count, len(sampled[0].data.all[0].shares)))
    if sampled[0].member.plan.fitting.pulls_to_mulliken:
        for one in sampled:
            for data in one.data.all:
                targets[one.member.columns.start + data.atoms] += data.weight * data.mulliken_charges()
    return targets


def result_of(
    one: Sampled, solution: Array, space: Space, labels: Indices, others: tuple[str, ...]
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
        estimates=one.data.estimates or None,
        fitted_with=others,
        virtual_sites=plan.sites and plan.sites.fitted(coefficients[: columns.charges]),
    )
    figures = judged.rrms, judged.condition_number, judged.slack
    record = Record(plan.name, plan.molecule, geometries.conformers, models, provenance, *figures)
    fitted = Fitted(plan.fitting.sampling, one.data.components)
    return scaled(ChargeResult(replace(record, quantum=one.data.all, fitted=fitted)), plan.request.settings)
