"""Several methods on one wavefunction, scored on the same points."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning, InputError, about, named, warn
from openff_chargefit.forcefields.charge_models import toolkit_for
from openff_chargefit.methods import BaseMethod
from openff_chargefit.models.basis import Distribution
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import FitOptions
from openff_chargefit.report import compared_methods
from openff_chargefit.report.comparison import Comparison
from openff_chargefit.report.given_charges import checked_labels, read_charges
from openff_chargefit.report.outside_methods import Fixed, OpenFFModel, Outside
from openff_chargefit.report.surface import surface_of
from openff_chargefit.result import ChargeResult
from openff_chargefit.scoring import held_out
from openff_chargefit.scoring.diagnostics import measured
from openff_chargefit.scoring.other_conformers import (
    DEFAULT_COUNT,
    OtherScorer,
    checked_conformers,
    other_data,
)
from openff_chargefit.scoring.recomputed import files_name, reference_name
from openff_chargefit.scoring.scorer import SHELL, Scorer, Weighting
from openff_chargefit.workflow.geometries import Geometries, find_geometries
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.request import Request, checked_request, checked_settings
from openff_chargefit.workflow.steps import charges_of, quantum_data_of

_FAVOURED = "The fitted conformers favour the methods that were fitted to them, over charges from elsewhere."


@dataclass(frozen=True, eq=False)
class _Shared:
    """The steps that the methods have in common."""

    plan: Plan
    geometries: Geometries
    """With any turned repeats, which a method with a fixed grid counts."""
    data: QuantumData
    cache: Cache


@shows_options
def compare(
    molecule: Any,
    methods: Iterable[str | BaseMethod] | None = None,
    charges: Mapping[str, Any] | None = None,
    *,
    other_conformers: Any = None,
    **options: Unpack[FitOptions],
) -> Comparison:
    """Run the methods, by default all but `resp2`, on one wavefunction. See docs/judging.md.

    The molecule and the options are those of `fit_charges`. Each method gets the options that it takes.
    The methods may include OpenFF's "am1bcc" and "nagl". `charges` has your own, each under a label: an
    array, a charged molecule or a file. `other_conformers` is a count or a list of conformers that are only
    scored on. By default there are two if any charges come from elsewhere, and otherwise none.
    """
    settings = checked_settings(options)
    chosen = compared_methods.chosen_methods(
        methods, may_be_empty=isinstance(charges, Mapping) and bool(charges)
    )
    labelled = checked_labels(charges, [method.name for method in chosen])
    if settings.fragments is True or settings.keep is not None:
        raise InputError(
            "A comparison uses one wavefunction of the whole, so it takes no `fragments` or `keep`."
        )
    if settings.charge_scale not in (None, 1):
        raise InputError(
            "A comparison scores charges against a wavefunction, whose ions are whole, so it takes no "
            "`charge_scale`. Compare without it: the factor is applied after a fit, and changes none."
        )
    taken = compared_methods.own_settings(chosen, settings)
    plan = plan_fit(read_input(molecule, settings), compared_methods.shared_request(chosen, settings))
    name, cache, skipped = plan.name, Cache(settings.cache_folder), _unavailable(chosen)
    with about(name):
        given = [read_charges(label, value, plan.molecule) for label, value in labelled.items()]
        chosen = [method for method in chosen if method.name not in skipped]
        _check_any(chosen or given, skipped)
        from_elsewhere = bool(given) or any(isinstance(method, Outside) for method in chosen)
        asked = _asked_conformers(other_conformers, plan, from_elsewhere)
    geometries = find_geometries(plan, cache)
    with about(name):
        chosen += [Fixed(own.label, own.in_order(plan.molecule, geometries.conformers)) for own in given]
    shared = _Shared(plan, geometries, quantum_data_of(plan, cache, geometries), cache)
    with about(name):
        references = [held_out.for_scoring(data) for data in shared.data.all]

    results, plans = {}, {}
    for method in chosen:
        progress.report(f"running {method.name}")
        try:
            # The provenance keeps the warnings, and each is issued once, with the names of its methods.
            with warnings.catch_warnings(action="ignore", category=ChargeFitWarning):
                request = _request(method, taken.get(method.name, settings))
                plans[method.name], results[method.name] = _fitted(request, shared)
        except ChargeFitError as error:
            skipped[method.name] = named(name, error).reason

    with about(name, issued := list(shared.data.warnings)):
        _check_any(results, skipped)
        records = {method: result._record for method, result in results.items()}
        _pass_warnings_on(results, issued)
        recorded = (Weighting.recorded(record.provenance) for record in records.values())
        weighting = next(filter(None, recorded), None)
        scorer = Scorer(references, weighting or Weighting.generic(atomic_numbers(shared.plan.molecule)))
    files = [item.source.origin or "given" for item in shared.plan.input.attached]
    source = files_name(files) if files else str(shared.plan.request.theory)
    scores = {method: measured(record, scorer, source) for method, record in records.items()}
    notes = list(_notes(results, scorer, source))
    if (dipole := next(iter(scores.values())).reference_dipole) is not None:
        notes.insert(0, f"The wavefunction's dipole is {np.linalg.norm(dipole):.3f} D.")
    surface = surface_of(references, records)
    found = Comparison(name, source, results, scores, skipped, tuple(notes), tuple(issued), _surface=surface)
    if from_elsewhere:
        found = _noted(found, _FAVOURED)
    return _on_other_conformers(found, plans, asked, shared) if asked else found


def _unavailable(methods: list[BaseMethod]) -> dict[str, str]:
    """Why, for each model that OpenFF lacks here."""
    reasons = {}
    for method in methods:
        try:
            if isinstance(method, OpenFFModel):
                toolkit_for(method.name)
        except ChargeFitError as error:
            reasons[method.name] = str(error)
    return reasons


def _check_any(left: Collection[Any], skipped: dict[str, str]) -> None:
    if not left:
        reasons = " ".join(f"{method}: {reason}" for method, reason in skipped.items())
        raise InputError(f"None of the methods could be run. {reasons}")


def _asked_conformers(asked: Any, plan: Plan, from_elsewhere: bool) -> int | tuple[Array, ...]:
    if asked is None:
        return DEFAULT_COUNT if from_elsewhere and not plan.input.attached else 0
    if (checked := checked_conformers(asked, plan.molecule)) and plan.input.attached:
        raise InputError(
            "`other_conformers` need an SCF at the level of the fits, which `esp` does not state. Leave one "
            "of them out."
        )
    return checked


def _on_other_conformers(
    found: Comparison, plans: dict[str, Plan], asked: int | tuple[Array, ...], shared: _Shared
) -> Comparison:
    with warnings.catch_warnings(action="ignore", category=ChargeFitWarning):
        data = other_data(shared.plan, shared.geometries, asked, shared.cache)
    if data is None:
        return _noted(found, "No other conformer was found. Give your own as `other_conformers`.")
    scorer, scores = OtherScorer(data), {}
    for name, result in found.results.items():
        coefficients = result._record.distributions[0].coefficients
        scores[name] = scorer.score(
            [Distribution(plans[name].basis(xyz), coefficients) for xyz in data.geometries.conformers]
        )
    if isinstance(asked, int):
        found = _noted(found, "The other conformers are a force field's lowest minima unlike those fitted.")
    return replace(found, other_scores=scores, other_conformers=data.geometries.conformers)


def _noted(found: Comparison, note: str) -> Comparison:
    return replace(found, notes=(*found.notes, note))


def _request(method: BaseMethod, settings: Settings) -> Request:
    if isinstance(method, Outside):
        return Request(method, settings.only(method.options()).changed(symmetrize=False))
    return checked_request(method, settings.given)


def _fitted(request: Request, shared: _Shared) -> tuple[Plan, ChargeResult]:
    theory = shared.plan.request.theory
    if not request.method.needs_quantum_data:
        level = request.settings.changed(level=theory.level)
        request = replace(request, method=request.method.with_options(level))
    plan = plan_fit(shared.plan.input, request, like=shared.plan)
    if plan.optimize == "qm" and request.theory.level != theory.level:
        raise InputError(
            "Its geometry is not the one that is scored. Optimise first, and pass the result as `conformers`."
        )

    def data_of(plan: Plan, cache: Cache) -> QuantumData:
        if not plan.method.needs_quantum_data:
            return shared.data
        return held_out.for_fitting(quantum_data_of(plan, cache, shared.geometries))

    return plan, charges_of([plan], shared.cache, data_of=data_of)[0]


def _pass_warnings_on(results: dict[str, ChargeResult], issued: list[str]) -> None:
    owners: dict[str, list[str]] = {}
    for name, result in results.items():
        for message in result._record.provenance.warnings:
            if message not in issued:
                owners.setdefault(message, []).append(name)
    for message, names in owners.items():
        warn(f"{', '.join(names)}: {message}")


def _notes(results: dict[str, ChargeResult], scorer: Scorer, source: str) -> Iterable[str]:
    if scorer.complete:
        yield (
            f"The RRMS is on {scorer.points:,} points between {SHELL[0]} and {SHELL[1]} van der Waals "
            "radii, to which no method was fitted."
        )
        yield f"The Boltzmann weights come from {scorer.weighting.probe.source}."
    else:
        yield (
            f"Only the potential at given points is known, so one in {held_out.ONE_IN} was kept out of "
            f"every fit, and the RRMS is on {scorer.points:,} of those. So the charges are not quite "
            "those of the whole file."
        )
    if any(reference.sampled and not reference.sampled.volume for reference in scorer.references):
        yield "Every method was fitted on the file's points, so those that differ only in their points agree."
    if len({reference.atoms[0] for reference in scorer.references}) > 1:
        yield (
            "The components are computed and scored apart. The dipole of the whole depends on where they "
            "were put, but its error does not."
        )
    if any(result._record.provenance.fit.estimates for result in results.values()):
        yield (
            "The ensemble's further conformers have only GFN2-xTB's corrected potential, so they were fitted "
            "but are not scored. A fit to an ensemble gives up a little on the conformer that is."
        )
    if (count := 1 + max(reference.conformer for reference in scorer.references)) > 1:
        yield f"The errors cover {count} conformers, weighted as in the fits. The dipole is the first's."
    for name, result in results.items():
        provenance = result._record.provenance
        if any(stage["restraint"] for stage in provenance.parts.get("stages", ())):
            yield (
                f"{name} is restrained, which raises its RRMS on purpose. It gives up a little of the fit so "
                "that poorly determined charges stay moderate and depend less on the conformer."
            )
        if provenance.settings.get("delta") is not None:
            yield (
                f"{name} was fitted to other wavefunctions ({reference_name(provenance)}). Its errors show "
                f"how far it lies from {source}, not how well it fits."
            )
