"""`fit_many`: check the request, and choose where it runs."""

import pickle
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, Unpack

from openff_chargefit.batch.dask_pool import DaskPool, is_dask
from openff_chargefit.batch.dispatch import Dispatcher
from openff_chargefit.batch.fragments import Splitter
from openff_chargefit.batch.items import Entry, Item, entries_of
from openff_chargefit.batch.outcomes import Outcome, attempt, with_warnings
from openff_chargefit.batch.pools import GivenPool, OwnPool, local_size
from openff_chargefit.batch.shares import Share
from openff_chargefit.batch.worker import WorkerSetup
from openff_chargefit.core.checks import is_number, is_whole, refusal
from openff_chargefit.errors import InputError, unknown
from openff_chargefit.methods import BaseMethod, find_method
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import OPTIONS, FitOptions
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.request import Request, checked_request

MAX_JOBS = 10_000


@shows_options
def fit_many(
    molecules: Any,
    method: str | BaseMethod = "resp",
    executor: Executor | None = None,
    *,
    jobs: int | None = None,
    timeout: float | None = None,
    **options: Unpack[FitOptions],
) -> Generator[Outcome, None, None]:
    """A `ChargeResult` or a `ChargeFailure` for each molecule, lazily and in order. See docs/libraries.md.

    `molecules` is a file, or an iterable of molecules, SMILES strings and files. They are fitted in this
    process, in `jobs` worker processes, or on `executor`. `timeout` is in seconds a molecule or fragment.
    """
    return outcomes_of(molecules, runner_for(method, options, executor, jobs, timeout))


def outcomes_of(molecules: Any, runner: "Runner") -> Generator[Outcome, None, None]:
    splitter, read = Splitter(runner.request), deque[tuple[str, ...]]()
    entries = splitter.split(_noting(entries_of(molecules, runner.request.settings), read))
    return _noted(splitter.joined(runner.outcomes(entries)), read)


@dataclass(frozen=True, eq=False)
class Runner:
    """Where the entries of one call are computed."""

    request: Request
    method: BaseMethod
    options: dict[str, Any]
    executor: Executor | None
    jobs: int | None
    timeout: float | None
    pickled: bytes | None
    """The method and the options, if there are workers to send them to."""
    keep_data: bool = False
    """Whether a result that is fitted in this process keeps its quantum data."""

    def outcomes(self, entries: Iterator[Entry]) -> Generator[Any, None, None]:
        """One for each entry, in order."""
        if self.pickled is None:
            return _here(entries, self.method, self.options, self.keep_data)
        settings, executor, start = self.request.settings, self.executor, str(Path.cwd())
        if executor is None:
            return _in_workers(entries, int(self.jobs or 1), settings, self.pickled, self.timeout, start)
        size = local_size(executor)
        share = Share.among(size, settings) if size else Share(None, settings.max_memory)
        setup = WorkerSetup(self.pickled, share, self.timeout, start)
        pool = DaskPool if is_dask(executor) else GivenPool
        return Dispatcher(entries, pool(setup, executor, self.jobs)).outcomes()


def runner_for(
    method: str | BaseMethod,
    options: Mapping[str, Any],
    executor: Executor | None,
    jobs: int | None,
    timeout: float | None,
) -> Runner:
    for name in sorted(set(options) - set(OPTIONS)):
        raise unknown("option", name, (*OPTIONS, "jobs", "timeout", "executor"))
    method, request = find_method(method), checked_request(method, options)
    settings = request.settings
    if jobs is not None and not (is_whole(jobs) and 1 <= jobs <= MAX_JOBS):
        raise refusal("jobs", jobs, f"a whole number from 1 to {MAX_JOBS}")
    if timeout is not None and not (is_number(timeout) and timeout > 0):
        raise refusal("timeout", timeout, "a positive number of seconds")
    if executor is not None and not isinstance(executor, Executor):
        raise refusal("executor", executor, "a concurrent.futures.Executor, such as client.get_executor()")
    # The checked values, as an option that was an iterator is used up by now.
    checked = {
        **settings.given,
        "cache": str(folder.absolute()) if (folder := settings.cache_folder) else False,
    }
    is_here = executor is None and jobs is None and timeout is None
    try:
        pickled = None if is_here else pickle.dumps((method, checked))
    except Exception as error:
        raise InputError(
            f"The method or an option cannot be sent to a worker ({error}). Give files by their names, or "
            "leave out `jobs`, `timeout` and `executor`."
        ) from None
    return Runner(request, method, checked, executor, jobs, timeout, pickled)


def _noting(entries: Iterator[Entry], read: deque[tuple[str, ...]]) -> Iterator[Entry]:
    for entry in entries:
        read.append(entry.warnings if isinstance(entry, Item) else ())
        yield entry


def _noted(
    outcomes: Generator[Outcome, None, None], read: deque[tuple[str, ...]]
) -> Generator[Outcome, None, None]:
    """There is one outcome for each entry, in order."""
    with closing(outcomes):
        for outcome in outcomes:
            earlier = read.popleft()
            yield with_warnings(outcome, earlier) if isinstance(outcome, ChargeResult) else outcome


def _here(
    entries: Iterator[Entry], method: BaseMethod, options: dict[str, Any], keep_data: bool
) -> Generator[Any, None, None]:
    for entry in entries:
        yield (
            attempt(entry.name, entry.molecule, method, options, keep_data)
            if isinstance(entry, Item)
            else entry
        )


def _in_workers(
    entries: Iterator[Entry], jobs: int, settings: Settings, request: bytes, timeout: float | None, start: str
) -> Generator[Outcome, None, None]:
    # Fewer molecules than jobs get more of the machine each.
    first, entries = peeked(entries, jobs)
    size = max(1, len(first))
    yield from Dispatcher(
        entries, OwnPool(WorkerSetup(request, Share.among(size, settings), timeout, start), size)
    ).outcomes()


def peeked(entries: Iterator[Entry], count: int) -> tuple[list[Entry], Iterator[Entry]]:
    """The first entries, and all of them. An error among the first is raised in its turn."""
    first: list[Entry] = []

    def rest(error: Exception) -> Iterator[Entry]:
        yield from first
        raise error

    try:
        first.extend(islice(entries, count))
    except Exception as error:
        return first, rest(error)
    return first, chain(first, entries)
