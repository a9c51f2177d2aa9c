"""Molecules are cut here, so that their fragments spread over the workers and each is computed once."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from openff_chargefit.batch.items import Entry, Item
from openff_chargefit.batch.outcomes import ChargeFailure, Outcome, failure
from openff_chargefit.core import progress
from openff_chargefit.errors import ChargeFitError, about, recorded, warn
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.assembly import assemble
from openff_chargefit.workflow.fragments.choice import in_fragments, may_be_cut
from openff_chargefit.workflow.fragments.jobs import FragmentJob, Task, in_fragment, tasks_of
from openff_chargefit.workflow.fragments.layout import Layout, lay_out
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.request import Request

_REMEMBERED = 2000
"""Fragments that later molecules can share. Older ones are left to the cache."""
_NOTHING_NEW = ChargeFailure("", ChargeFitError())
"""Holds the turn of a molecule that has no new fragment. Any entry but an `Item` comes back as it is."""


@dataclass(eq=False)
class _Awaited:
    outcome: ChargeResult | ChargeFailure | None = None


@dataclass(frozen=True, eq=False)
class _Cut:
    layout: Layout
    tasks: list[Task]
    """Its fragments that no earlier molecule has."""
    fragments: dict[FragmentJob, _Awaited]


@dataclass(eq=False)
class Splitter:
    """Stands on both sides of something that gives one outcome for each entry, in order."""

    request: Request
    _turns: deque[_Cut | None] = field(default_factory=deque)
    _known: dict[FragmentJob, _Awaited] = field(default_factory=dict)

    def split(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """With its fragments in the place of each molecule that is cut."""
        for entry in entries:
            found = self._laid_out(entry) if isinstance(entry, Item) else entry
            if not isinstance(found, Layout):
                self._turns.append(None)
                yield found
                continue
            tasks = tasks_of([job for job in found.all_jobs if job not in self._known])
            fragments = {job: self._known.pop(job, _Awaited()) for job in found.all_jobs}
            self._known |= fragments
            while len(self._known) > _REMEMBERED:
                del self._known[next(iter(self._known))]
            if not self._turns:
                progress.count("fragments", 0, len(tasks))
            self._turns.append(_Cut(found, tasks, fragments))
            yield from (Item(task.name, task) for task in tasks)
            if not tasks:
                yield _NOTHING_NEW

    def joined(self, outcomes: Generator[Any, None, None]) -> Generator[Outcome, None, None]:
        """One outcome for each molecule."""
        with closing(outcomes):
            for outcome in outcomes:
                if (cut := self._turns.popleft()) is None:
                    yield outcome
                    continue
                for done, task in enumerate(cut.tasks):
                    own = next(outcomes) if done else outcome
                    progress.count("fragments", done + 1, len(cut.tasks))
                    for place, job in enumerate(task.jobs):
                        failed = isinstance(own, ChargeFailure)
                        cut.fragments[job].outcome = own if failed else own.value[place]
                yield _assembled(cut)

    def _laid_out(self, item: Item) -> Layout | Entry:
        # A path is a file of quantum data, which are the whole molecule's.
        if isinstance(item.molecule, Path) or not may_be_cut(self.request):
            return item
        with recorded(notes := list[str]()):
            try:
                given = read_input(item.molecule, self.request.settings)
                if not in_fragments(given, self.request):
                    return item
            except Exception:
                return item  # It fails again in its turn, with its warnings.
            try:
                return replace(lay_out(given, self.request), warnings=tuple(dict.fromkeys(map(str, notes))))
            except Exception as error:
                return failure(item.name, error)


def _assembled(cut: _Cut) -> Outcome:
    name, fitted = cut.layout.input.name, {}
    for job, awaited in cut.fragments.items():
        assert awaited.outcome is not None
        if isinstance(own := awaited.outcome, ChargeFailure):
            return failure(name, in_fragment(own.error))
        fitted[job] = own
    try:
        with about(name):
            for note in cut.layout.warnings:
                warn(note)
        return assemble(cut.layout, fitted)
    except Exception as error:
        return failure(name, error)
