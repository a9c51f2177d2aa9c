"""Where outcomes go: failures to standard error, results to a table or a file."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import typer

from openff_chargefit.batch.outcomes import ChargeFailure, Outcome
from openff_chargefit.cli.table import table
from openff_chargefit.cli.terminal import Progress, show, tell, tell_error
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.methods import Method
from openff_chargefit.result import ChargeResult

_FILE_OPTIONS = ("esp", "solvated_esp", "force_field", "virtual_sites")


class Output:
    """Made before the long work, as it refuses a file that could not be written afterwards."""

    def __init__(
        self, path: Path | None, method: Method, inputs: Sequence[Any], options: Iterable[Mapping[str, Any]]
    ) -> None:
        self._path, self._fitted, self._failed = path, 0, 0
        self._replaces_input = path is not None and any(_is_same(given, path) for given in inputs)
        if path is None:
            return
        from openff_chargefit.formats.writers import check_output

        check_output(path, method)
        for name, value in ((name, own.get(name)) for own in options for name in _FILE_OPTIONS):
            if any(_is_same(file, path) for file in (value if isinstance(value, list | tuple) else [value])):
                raise ChargeFitError(f"{path} is read as `{name}`, and would be lost. Choose another output.")

    def deliver(self, outcomes: Iterable[Outcome], progress: Progress) -> None:
        """Ends the command with status 1 if a molecule failed."""
        results = self._results(outcomes, progress)
        if self._path is None:
            for result in results:
                show(table(result))
        elif self._replaces_input:
            self._replace(self._path, results)
        else:
            self._report(self._path, _write(self._path, results))
        if self._failed and self._failed + self._fitted > 1:
            tell(f"{self._failed:,} of {self._failed + self._fitted:,} molecules failed.")
        if self._failed:
            raise typer.Exit(1)

    def _results(self, outcomes: Iterable[Outcome], progress: Progress) -> Iterator[ChargeResult]:
        for outcome in outcomes:
            progress.advance()
            if isinstance(outcome, ChargeFailure):
                self._failed += 1
                tell_error(outcome.error)
            else:
                self._fitted += 1
                yield outcome

    def _replace(self, path: Path, results: Iterator[ChargeResult]) -> None:
        """The input is replaced only if every record is in the output."""
        target = path.resolve()
        stem, dot, extensions = (
            path.name.rpartition(".") if path.suffix.lower() != ".gz" else path.name.partition(".")
        )
        names = (target.with_name(f"{stem}-partial{number or ''}{dot}{extensions}") for number in count())
        beside = next(name for name in names if not os.path.lexists(name))
        written = _write(beside, results)
        if self._failed:
            tell(f"{path} is an input and not all of it was fitted, so it is left as it is.")
            self._report(beside, written)
        else:
            shutil.copymode(target, beside)
            beside.replace(target)
            self._report(path, written)

    def _report(self, path: Path, written: int) -> None:
        if written:
            tell(f"Wrote {written:,} molecule{'s' * (written != 1)} to {path}.")


def _write(path: Path, results: Iterator[ChargeResult]) -> int:
    from openff_chargefit.formats.writers import write_results

    return write_results(path, results)


def _is_same(given: Any, path: Path) -> bool:
    with suppress(OSError, ValueError):
        if given == "-":
            return os.path.samestat(os.fstat(sys.stdin.fileno()), path.stat())
        return isinstance(given, str | Path) and path.samefile(given)
    return False
