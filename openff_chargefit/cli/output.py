"""Where outcomes go: failures to standard error, results to a table or a file."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from openff_chargefit.batch.outcomes import ChargeFailure
from openff_chargefit.cli.table import table
from openff_chargefit.cli.terminal import Progress, show, tell, tell_error
from openff_chargefit.cli.understood import tell_understood
from openff_chargefit.core.destination import check_not_read, is_same_file
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.formats.writers import check_output, write_file
from openff_chargefit.methods import BaseMethod
from openff_chargefit.options.table import OPTIONS
from openff_chargefit.residues import Result
from openff_chargefit.result import checked_geometry

_FILE_OPTIONS = [name for name, option in OPTIONS.items() if option.paths not in (None, "folder")]


class Output:
    """Made before the long work, as it refuses a file that could not be written afterwards."""

    def __init__(
        self,
        path: Path | None,
        geometry: str | None,
        method: BaseMethod,
        inputs: Sequence[Any],
        options: Iterable[Mapping[str, Any]],
        *,
        residues: bool = False,
    ) -> None:
        self._path, self._seen, self._failed = path, 0, 0
        self._geometry = checked_geometry(geometry)
        self._inputs = inputs
        if path is None:
            return
        for own in options:
            check_not_read(path, {name: own.get(name) for name in _FILE_OPTIONS})
        check_output(path, method, residues=residues)

    def deliver(self, outcomes: Iterable[Result | ChargeFailure], progress: Progress) -> None:
        """Ends the command with status 1 if a molecule failed."""
        results = self._results(outcomes, progress)
        if self._path is None:
            for result in results:
                show(table(result))
        else:
            self._write(self._path, results)
        if self._failed and self._seen > 1:
            tell(f"{self._failed:,} of {self._seen:,} molecules failed.")
        if self._failed:
            raise typer.Exit(1)

    def _results(self, outcomes: Iterable[Result | ChargeFailure], progress: Progress) -> Iterator[Result]:
        for outcome in outcomes:
            self._seen += 1
            progress.advance()
            if isinstance(outcome, ChargeFailure):
                self._fail(outcome.error)
            else:
                tell_understood(outcome)
                yield outcome

    def _fail(self, error: ChargeFitError) -> None:
        self._failed += 1
        tell_error(error)

    def _write(self, path: Path, results: Iterator[Result]) -> None:
        written = write_file(
            path,
            results,
            self._geometry,
            on_refusal=lambda _, error: self._fail(error),
            is_input=lambda old: any(is_same_file(given, old) for given in self._inputs),
            is_partial=lambda: bool(self._failed),
        )
        if written.beside and not written.refusal:
            tell(f"Not every molecule was fitted, so {path} is left as it is.")
        _report(written.beside or path, written.count)
        if written.refusal:
            raise written.refusal


def _report(path: Path, written: int) -> None:
    if written:
        tell(f"Wrote {written:,} molecule{'s' * (written != 1)} to {path}.")
    elif os.path.lexists(path):
        tell(f"Nothing was written: {path} is still the earlier file.")
