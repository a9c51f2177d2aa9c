"""Molecules → conformers → wavefunctions → samples → fit → results."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.fitting.blocks import Block
from openff_chargefit.fitting.moments import moment_rules
from openff_chargefit.fitting.solver import Problem, solve
from openff_chargefit.fitting.space import Space, allowed_space, class_means, labels_of
from openff_chargefit.methods import Method, configured, find_method
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.options.constraints import Constraint
from openff_chargefit.options.settings import Settings
from openff_chargefit.qm.cache import Cache
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.workflow import quality
from openff_chargefit.workflow.equations import Evidence, gather
from openff_chargefit.workflow.provenance import provenance_of
from openff_chargefit.workflow.rules import Columns, build_problem
from openff_chargefit.workflow.subject import Subject


def fit(
    members: Sequence[tuple[Any, Settings]],
    method: str | Method,
    shared: Sequence[Constraint] = (),
    cache: Cache | None = None,
) -> list[ChargeResult]:
    """One fit of all the members. Calls that are given one `cache` share geometries and wavefunctions."""
    method = find_method(method)
    configurations = [configured(method, settings) for _, settings in members]
    subjects = [
        Subject(given, own, settings) for (given, settings), own in zip(members, configurations, strict=True)
    ]
    cache = cache or Cache(members[0][1].cache_folder)
    if method.sampling is None:
        if shared:
            raise ChargeFitError("The method 'gdac' fits nothing, so it takes no constraints.")
        return [_gdac(subject, cache) for subject in subjects]

    def named() -> AbstractContextManager[None]:
        return subjects[0].named() if len(subjects) == 1 else nullcontext()

    with named():
        problem, layouts, constraints = build_problem(subjects, shared)
        space = allowed_space(problem.count, problem.final_rules(), 1 if method.delta is None else 2)
    labels = labels_of(problem.count, problem.final_rules())
    for subject, layout in zip(subjects, layouts, strict=True):
        with subject.named():
            quality.check_beforehand(subject, layout, space, labels)

    evidence = []
    for subject, layout in zip(subjects, layouts, strict=True):
        with subject.named():
            subject.find_geometries(cache)
            subject.find_references(cache)
            with native_threads(thread_count()):
                evidence.append(
                    [gather(subject, piece, layout.of(piece[0].atoms)) for piece in subject.references]
                )

    progress.report("fitting")
    exact: list[list[list[str]]] = []
    for subject, pieces in zip(subjects, evidence, strict=True):
        with subject.named():
            problem, space, imposed = _with_moments(problem, space, subject, pieces, labels)
        exact.append(imposed)
    with named():
        solution = _solve(problem, subjects, layouts, evidence)

    results = []
    for subject, layout, pieces, own, imposed in zip(
        subjects, layouts, evidence, constraints, exact, strict=True
    ):
        with subject.named():
            details = {
                "constraints": own,
                "exact_moments": imposed,
                "points": [piece.points for piece in pieces],
                "weights": [[reference.weight for reference in piece.references] for piece in pieces],
                "fitted_with": [other.name for other in subjects if other is not subject],
            }
            results.append(_result(subject, layout, pieces, solution, space, details))
    return results


def _with_moments(
    problem: Problem, space: Space, subject: Subject, pieces: list[Evidence], labels: Any
) -> tuple[Problem, Space, list[list[str]]]:
    imposed = []
    for piece in pieces:
        rules: dict[str, Any] = {}
        if subject.method.exact_moments != "none":
            data = piece.moments(len(set(labels[piece.columns])))
            rules, space = moment_rules(data, subject.method.exact_moments, space)
            problem = replace(problem, rules=[*problem.rules, *rules.values()])
        imposed.append(list(rules))
    return problem, space, imposed


def _solve(
    problem: Problem, subjects: list[Subject], layouts: list[Columns], evidence: list[list[Evidence]]
) -> Array:
    """(coefficients, phases)."""
    pieces = [piece for own in evidence for piece in own]
    phases = len(pieces[0].references[0].shares)
    blocks = [Block(piece.fitted.matrix, piece.fitted.targets[:, :phases]) for piece in pieces]
    mulliken = np.zeros((problem.count, phases))
    if any(stage.restraint and stage.restraint.target == "mulliken" for stage in problem.stages):
        for subject, layout in zip(subjects, layouts, strict=True):
            for reference in (reference for piece in subject.references for reference in piece):
                mulliken[layout.start + reference.atoms] += reference.weight * reference.mulliken_charges()
    return solve(problem, Block.placed(blocks, [piece.columns for piece in pieces], problem.count), mulliken)


def _result(
    subject: Subject,
    layout: Columns,
    pieces: list[Evidence],
    solution: Array,
    space: Space,
    details: dict[str, Any],
) -> ChargeResult:
    # Written so that a charge that is the same in both phases keeps its last digit.
    mixed = solution[:, 0] + pieces[0].references[0].shares[-1] * (solution[:, -1] - solution[:, 0])
    judged = quality.judge(subject, layout, pieces, mixed, space)
    coefficients = mixed[layout.all]
    if subject.sites is not None:
        details["virtual_sites"] = subject.sites.describe(coefficients[: layout.charges])
    record = Record(
        subject.name,
        subject.molecule,
        tuple(subject.conformers),
        tuple(Distribution(subject.basis(index), coefficients) for index in range(len(subject.conformers))),
        provenance_of(subject, details),
        judged.rrms,
        judged.condition_number,
        judged.slack,
        tuple(reference for piece in subject.references for reference in piece),
    )
    return ChargeResult(record)


def _gdac(subject: Subject, cache: Cache) -> ChargeResult:
    from openff_chargefit.gdac import GdacModel

    with subject.named():
        model = GdacModel(subject.molecule)
        subject.find_geometries(cache)
        frames, charges = model.charges(np.array(subject.conformers)), np.zeros(len(model.types))
        weights = [subject.weights(index, []) for index in range(len(subject.pieces))]
        for piece, own in zip(subject.pieces, weights, strict=True):
            charges[piece.atoms] = own @ frames[: len(own), piece.atoms]
        charges = class_means(subject.classes, charges)
        details = {"types": list(model.types), "weights": [own.tolist() for own in weights]}
        distributions = tuple(Distribution(Basis.on_atoms(xyz / BOHR), charges) for xyz in subject.conformers)
        provenance = provenance_of(subject, details)
        return ChargeResult(
            Record(subject.name, subject.molecule, tuple(subject.conformers), distributions, provenance)
        )
