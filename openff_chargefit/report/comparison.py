"""Several methods on one wavefunction, scored on the same points."""

import os
import textwrap
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from openff_chargefit.chemistry.molecule import atomic_numbers, name_of
from openff_chargefit.core import progress
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning, warn
from openff_chargefit.formats.writers.destination import check_destination, replacing
from openff_chargefit.methods import Method
from openff_chargefit.options.checks import refusal
from openff_chargefit.options.settings import Settings
from openff_chargefit.qm.cache import Cache
from openff_chargefit.report import compared_methods as lineup
from openff_chargefit.report.columns import shown_columns
from openff_chargefit.report.surface import Surface, surface_of
from openff_chargefit.result import ChargeResult
from openff_chargefit.scoring import held_out
from openff_chargefit.scoring.diagnostics import Diagnostics, measured
from openff_chargefit.scoring.recomputed import files_name, level_name, reference_name
from openff_chargefit.scoring.scorer import SHELL, Weighting, Yardstick, model_on
from openff_chargefit.scoring.text import table
from openff_chargefit.workflow.pipeline import fit
from openff_chargefit.workflow.subject import Subject


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Prints as a table. The dicts are by method name, in the order that was asked for."""

    name: str
    reference: str
    """The wavefunction's level, or its files."""
    results: dict[str, ChargeResult]
    scores: dict[str, Diagnostics]
    """All on the same points, the RRMS too."""
    skipped: dict[str, str]
    """Why each of the other methods could not do this molecule."""
    notes: tuple[str, ...]
    """How the figures were taken."""
    warnings: tuple[str, ...]
    _surface: Surface = field(kw_only=True)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, whole or not at all."""
        from openff_chargefit.report.page import document

        with replacing(check_page(path)) as write:
            write(document(self))

    def __repr__(self) -> str:
        columns = shown_columns(self.scores.values())
        rows = [["Method", *(c.title for c in columns)], ["", *(c.unit for c in columns)]]
        rows += [[name, *(c.text(score) for c in columns)] for name, score in self.scores.items()]
        remarks = [f"{name} is left out: {reason}" for name, reason in self.skipped.items()]
        remarks = [textwrap.fill(text, 100, subsequent_indent="  ") for text in (*remarks, *self.notes)]
        rows = [row for row in rows if any(row)]
        title = " ".join(f"{self.name} against {self.reference}".split())
        return "\n\n".join([title, table(rows), "\n".join(remarks)])

    def _repr_html_(self) -> str:
        from openff_chargefit.report.page import fragment

        return fragment(self)


def check_page(path: str | os.PathLike[str]) -> str:
    """Refuses a file that cannot be written, and a name that is not a page's: it could be the molecule's."""
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", path, "a file name")
    name = os.fspath(Path(path).expanduser())
    if not name.lower().endswith((".html", ".htm")):
        raise ChargeFitError(f"A comparison is written as a page, so {name!r} must end in .html.")
    check_destination(name)
    return name


def compare(molecule: Any, methods: Iterable[str | Method] | None = None, **options: Any) -> Comparison:
    """Run the methods, by default all but `resp2`, on one wavefunction. See docs/judging.md.

    The molecule and the options are those of `fit_charges`. Each method gets the options that it takes.
    """
    settings, chosen = Settings.from_options(options), lineup.chosen_methods(methods)
    own = lineup.own_settings(chosen, settings)
    cache, shared = Cache(settings.cache_folder), Subject(molecule, *lineup.shared_method(chosen, settings))
    with shared.named():
        shared.find_geometries(cache)
        shared.find_references(cache)
        references = [held_out.for_scoring(one) for piece in shared.references for one in piece]
    numbers = atomic_numbers(shared.molecule)
    esp = [held_out.for_fitting(item, numbers) for item in shared.input.attached] or None

    results, skipped = {}, {}
    for method in chosen:
        progress.report(f"running {method.name}")
        try:
            result = _fitted(method, replace(own[method.name], esp=esp), shared, cache)
            for reference in references:
                model_on(result._record, reference)
            results[method.name] = result
        except ChargeFitError as error:
            skipped[method.name] = str(error).removeprefix(f"{name_of(shared.molecule)}: ")

    with shared.named():
        if not results:
            reasons = " ".join(f"{name}: {reason}" for name, reason in skipped.items())
            raise ChargeFitError(f"None of the methods could be run. {reasons}")
        _pass_warnings_on(results, shared.notes)
        recorded = (Weighting.recorded(result.provenance) for result in results.values())
        yardstick = Yardstick(references, next(filter(None, recorded), None) or Weighting.generic(numbers))
    if esp:
        source = files_name([item.origin or "given" for item in esp])
    else:
        source = level_name(shared.method.level.lower(), shared.method.solvent)
    records = {name: result._record for name, result in results.items()}
    scores = {name: measured(record, yardstick, source) for name, record in records.items()}
    notes = list(_notes(results, yardstick, source))
    if (dipole := next(iter(scores.values())).reference_dipole) is not None:
        notes.insert(0, f"The wavefunction's dipole is {np.linalg.norm(dipole):.3f} D.")
    return Comparison(
        shared.name,
        source,
        results,
        scores,
        skipped,
        tuple(notes),
        tuple(shared.notes),
        _surface=surface_of(references, records),
    )


def _fitted(method: Method, settings: Settings, shared: Subject, cache: Cache) -> ChargeResult:
    if shared.input.attached:
        settings = replace(settings, multiplicity=shared.input.multiplicity)
    if method.sampling is None:
        # Left alone, GDAC would take the molecule's own coordinates, and it knows no level and no energies.
        if len(shared.pieces) == 1 or len(shared.conformers) == 1:
            weights = tuple(reference.weight for reference in shared.references[0])
            conformers = tuple(shared.conformers)
            settings = replace(
                settings, conformers=conformers, conformer_weights=weights, optimize=None, esp=None
            )
        else:
            settings = replace(settings, conformers=shared.choice)
    with warnings.catch_warnings():
        # The provenance keeps them, and each is issued once, with the names of its methods.
        warnings.simplefilter("ignore", ChargeFitWarning)
        result = fit([(shared.molecule, settings)], method, cache=cache)[0]
    return ChargeResult(replace(result._record, name=shared.name))


def _pass_warnings_on(results: dict[str, ChargeResult], issued: list[str]) -> None:
    owners: dict[str, list[str]] = {}
    for name, result in results.items():
        for message in result.provenance["warnings"]:
            if message not in issued:
                owners.setdefault(message, []).append(name)
    for message, names in owners.items():
        warn(f"{', '.join(names)}: {message}")


def _notes(results: dict[str, ChargeResult], yardstick: Yardstick, source: str) -> Iterable[str]:
    if yardstick.complete:
        yield (
            f"The RRMS is on {yardstick.points:,} points between {SHELL[0]} and {SHELL[1]} van der Waals "
            "radii, to which no method was fitted."
        )
        yield f"The Boltzmann weights come from {yardstick.weighting.probe.source}."
    else:
        yield (
            f"Only the potential at given points is known, so one in {held_out.ONE_IN} was kept out of "
            f"every fit, and the RRMS is on {yardstick.points:,} of those. So the charges are not quite "
            "those of the whole file."
        )
    if any(reference.sampled and not reference.sampled.volume for reference in yardstick.references):
        yield "Every method was fitted on the file's points, so those that differ only in their points agree."
    if len({reference.atoms[0] for reference in yardstick.references}) > 1:
        yield (
            "The fragments are computed and scored apart. The dipole of the whole depends on where they were "
            "put, but its error does not."
        )
    if (count := 1 + max(reference.conformer for reference in yardstick.references)) > 1:
        yield f"The errors cover {count} conformers, weighted as in the fits. The dipole is the first's."
    for name, result in results.items():
        provenance = result.provenance
        if provenance["settings"].get("delta") is not None:
            yield (
                f"{name} was fitted to other wavefunctions ({reference_name(provenance)}). Its errors show "
                f"how far it lies from {source}, not how well it fits."
            )
