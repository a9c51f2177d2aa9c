"""`fit_series`: the workers compute the ligands. The core and the joint fit are found in this process."""

from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Unpack

from rdkit import Chem

from openff_chargefit.batch.items import Item, entries_of
from openff_chargefit.batch.many import Runner, runner_for
from openff_chargefit.batch.outcomes import ChargeFailure, Outcome, Work, failure, with_warnings
from openff_chargefit.chemistry.selections import pattern_of
from openff_chargefit.chemistry.series.common import Match
from openff_chargefit.chemistry.series.core import core_smiles
from openff_chargefit.core import progress
from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import InputError, recorded
from openff_chargefit.geometry.held import Exemplar
from openff_chargefit.methods import BaseMethod
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.table import FitOptions
from openff_chargefit.workflow.components import is_made
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.series.joint import solve_series
from openff_chargefit.workflow.series.ligands import (
    Ligand,
    Prepared,
    check_request,
    exemplar_of,
    ligands_of,
    prepared_ligand,
)


@dataclass(frozen=True)
class _FindShape(Work):
    item: Item
    core: Match

    def run(self, request: Request) -> Exemplar:
        with recorded([]):
            return exemplar_of(read_input(self.item.molecule, request.settings), request, self.core)


@dataclass(frozen=True)
class _Prepare(Work):
    item: Item
    core: Match
    exemplar: Exemplar | None

    def run(self, request: Request) -> Prepared:
        given = read_input(self.item.molecule, request.settings)
        return prepared_ligand(given, request, self.core, self.exemplar)


@shows_options
def fit_series(
    molecules: Any,
    method: str | BaseMethod = "resp",
    core: str | None = None,
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    **options: Unpack[FitOptions],
) -> list[Outcome]:
    """A `ChargeResult` or a `ChargeFailure` for each ligand of a congeneric series. See docs/series.md.

    Their common core, or the SMARTS pattern `core`, gets one shape, and the same charges wherever it is far
    from a change. `molecules`, `jobs`, `timeout` and `executor` are as for `fit_many`.
    """
    runner, pattern = runner_for(method, options, executor, jobs, timeout), _pattern(core)
    check_request(runner.request)
    items = dict(enumerate(entries_of(molecules, runner.request.settings)))
    series = _Series(runner, {index: item for index, item in items.items() if isinstance(item, Item)})
    series.outcomes |= {index: item for index, item in items.items() if isinstance(item, ChargeFailure)}
    plans = series.planned()
    ligands = series.with_core(plans, pattern)
    exemplar = series.exemplar({i: own for i, own in ligands.items() if is_made(plans[i].conformers)})
    series.fit(ligands, series.prepared(ligands, exemplar), core)
    return [series.outcomes[index] for index in items]


def _pattern(core: Any) -> Chem.Mol | None:
    if core is None:
        return None
    if not isinstance(core, str):
        raise refusal("core", core, "a SMARTS pattern")
    try:
        return pattern_of(core)
    except InputError as error:
        raise InputError(f"In `core`, {error}.") from None


class _Series:
    """Everything is keyed by the place in the input. A ligand that fails gets its outcome, and drops out."""

    def __init__(self, runner: Runner, items: dict[int, Item]) -> None:
        self._runner, self._items = runner, items
        self.outcomes: dict[int, Outcome] = {}

    def planned(self) -> dict[int, Plan]:
        """A ligand that cannot be fitted must have no say in the core. Its worker issues its warnings."""
        plans, request = {}, self._runner.request
        for index, item in self._items.items():
            try:
                with recorded([]):
                    plans[index] = plan_fit(read_input(item.molecule, request.settings), request)
            except Exception as error:
                self._fail(index, error)
        return plans

    def with_core(self, plans: dict[int, Plan], pattern: Chem.Mol | None) -> dict[int, Ligand]:
        if not plans:
            return {}
        progress.report("finding the core")
        found = ligands_of([plan.input for plan in plans.values()], pattern)
        ligands = {index: own for index, own in zip(plans, found, strict=True) if own}
        which = core_smiles([own.placed for own in ligands.values()])
        for index in plans.keys() - ligands.keys():
            lack = f"It lacks the core of the series, {which}. Fit it apart, or give a `core` that it has."
            self._fail(index, InputError(lack))
        return ligands

    def exemplar(self, ligands: dict[int, Ligand]) -> Exemplar | None:
        """The largest ligand, since the others have room in a shape that suits it."""
        for index in sorted(ligands, key=lambda index: ligands[index].placed.rank):
            if found := self._done({index: _FindShape(self._items[index], ligands[index].core)}):
                return found[index]
        return None

    def prepared(self, ligands: dict[int, Ligand], exemplar: Exemplar | None) -> dict[int, Prepared]:
        waiting = [index for index in ligands if index not in self.outcomes]
        return self._done({i: _Prepare(self._items[i], ligands[i].core, exemplar) for i in waiting})

    def fit(self, ligands: dict[int, Ligand], prepared: dict[int, Prepared], core: str | None) -> None:
        if not prepared:
            return
        solved = solve_series([ligands[index] for index in prepared], list(prepared.values()), core)
        for index, own in zip(prepared, solved, strict=True):
            try:
                self.outcomes[index] = with_warnings(own.result(), self._items[index].warnings)
            except Exception as error:
                self._fail(index, error)

    def _done(self, works: dict[int, Work]) -> dict[int, Any]:
        entries, found = (Item(self._items[index].name, work) for index, work in works.items()), {}
        with closing(self._runner.outcomes(entries)) as outcomes:
            for done, (index, outcome) in enumerate(zip(works, outcomes, strict=True), 1):
                if len(works) > 1:
                    progress.count("ligands", done, len(works))
                if isinstance(outcome, ChargeFailure):
                    self.outcomes[index] = outcome
                else:
                    found[index] = outcome.value
        return found

    def _fail(self, index: int, error: Exception) -> None:
        self.outcomes[index] = failure(self._items[index].name, error)
