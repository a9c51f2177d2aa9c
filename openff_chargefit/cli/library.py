"""Fit the inputs one by one or as a series: here, in workers or on a Dask cluster."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from openff_chargefit.batch.items import Entry, Item, entries_of
from openff_chargefit.batch.many import outcomes_of, peeked, runner_for
from openff_chargefit.batch.series import fit_series
from openff_chargefit.cli.output import Output
from openff_chargefit.cli.terminal import Progress, tell
from openff_chargefit.errors import InputError
from openff_chargefit.formats import molecules
from openff_chargefit.formats.quantum import is_quantum_file
from openff_chargefit.methods import find_method
from openff_chargefit.options.settings import Settings
from openff_chargefit.report.series import series_summary
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.inputs import means_file
from openff_chargefit.workflow.request import checked_request


def fit_library(
    inputs: Sequence[str | Path],
    method: str,
    options: dict[str, Any],
    path: Path | None,
    geometry: str | None,
    jobs: int | None,
    timeout: float | None,
    scheduler: str | None,
    series: bool = False,
    core: str | None = None,
) -> None:
    found, settings = find_method(method), checked_request(method, options).settings
    entries = entries_of_inputs(inputs, settings)
    output = Output(path, geometry, found, inputs, [options])
    with Progress() as progress, _cluster(scheduler) if scheduler else nullcontext() as executor:
        first, entries = peeked(entries, 2)
        if len(first) > 1:
            # Even one job gets a process of its own, so that a crash costs only one molecule.
            jobs = jobs or (None if executor else 1)
        else:
            # Only its fragments could use the workers.
            jobs, progress.total = jobs if (jobs or 1) > 1 else None, 1
        if series:
            # It is one fit, whose bar counts the ligands.
            progress.total = 1
            fitted = fit_series(
                entries, found, core, executor=executor, jobs=jobs, timeout=timeout, **options
            )
            for result in [own for own in fitted if isinstance(own, ChargeResult)][:1]:
                tell(series_summary(result._record))
            output.deliver(fitted, progress)
            return
        if len(first) > 1:
            threading.Thread(target=_count, args=(inputs, progress), daemon=True).start()
        # An .esp file is written from the quantum data, and no result is held for long.
        runner = replace(runner_for(found, options, executor, jobs, timeout), keep_data=True)
        with closing(outcomes_of(entries, runner)) as outcomes:
            output.deliver(outcomes, progress)


def entries_of_inputs(inputs: Sequence[str | Path], settings: Settings) -> Iterator[Entry]:
    if settings.esp is None and not inputs:
        raise InputError("There is no input. Give a SMILES string or a file, as in: assign CCO")
    if settings.esp is not None and len(inputs) > 1:
        raise InputError(
            f"The files of `esp` are conformers of one molecule, but there are {len(inputs)} inputs. "
            "To fit several quantum chemistry files each on its own, give them as the inputs."
        )
    return entries_of(inputs or [Item("esp", None)], settings)


def _count(inputs: Sequence[str | Path], progress: Progress) -> None:
    """Finds the length of the bar, unless an input is a pipe, which can be read only once."""
    total = 0
    for given in inputs:
        if not means_file(given) or is_quantum_file(given):
            total += 1
        elif given == "-" or not Path(given).is_file():
            return
        else:
            # A file that breaks off counts one failure more.
            total += 1
            with suppress(Exception):
                for _ in molecules.count_records(given):
                    total += 1
                total -= 1
    progress.total = total


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'openff-chargefit[dask]'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that it printed."
        ) from None
    with client:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for them.")
        yield client.get_executor()
