"""What every command shares: safe text, progress, warnings, errors and the exit status."""

import functools
import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import typer

from openff_chargefit.core import progress
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning

DEBUG_VARIABLE = "OPENFF_CHARGEFIT_DEBUG"

_bars: list[Any] = []
"""The progress bar that is on the terminal, if one is."""


def plain(text: object) -> str:
    """Users' text on one line, with whatever a terminal would obey spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def show(text: str) -> None:
    """Write a result to standard output. Users' text in it must have been through `plain`."""
    _write(text, sys.stdout)


def tell(message: object) -> None:
    """Write a line to standard error."""
    _write(plain(message), sys.stderr)


def tell_error(error: BaseException) -> None:
    tell(f"error: {error}")
    if os.environ.get(DEBUG_VARIABLE):
        for line in "".join(getattr(error, "__notes__", ())).splitlines():
            tell(line)


def _write(text: str, stream: Any) -> None:
    if _bars and stream.isatty():
        _bars[0].console.out(text, highlight=False)
    else:
        print(text, file=stream, flush=True)


class Progress:
    """Shows the steps of its block on standard error: as a bar on a terminal, else a line now and then."""

    def __init__(self) -> None:
        self.total: int | None = None
        self.done = 0
        self._step = ""
        self._fragments: progress.Count | None = None
        self._start = self._told = time.monotonic()
        self._stack = ExitStack()
        self._task: Any = None

    def __enter__(self) -> "Progress":
        self._stack.enter_context(progress.listening(self.step))
        if sys.stderr.isatty():
            from rich import console
            from rich import progress as bars

            bar = bars.Progress(
                bars.SpinnerColumn(),
                bars.BarColumn(20),
                bars.TimeElapsedColumn(),
                bars.TimeRemainingColumn(),
                bars.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
                refresh_per_second=4,
                speed_estimate_period=1800,
            )
            self._task = bar.add_task("", total=None)
            _bars.append(self._stack.enter_context(bar))
            self._stack.callback(_bars.clear)
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def step(self, step: str) -> None:
        if isinstance(step, progress.Count):
            self._fragments, step = step, ""
        self._step = step
        self._update()

    def advance(self) -> None:
        """One more molecule is finished."""
        self.done, self._fragments = self.done + 1, None
        self._update()

    def _update(self) -> None:
        count = f"{self.done:,}{f' of {self.total:,}' if self.total else ''} done"
        words = [count] * (self.total != 1 and bool(self.done or self.total)) + [self._fragments, self._step]
        text, now = ", ".join(filter(None, words)), time.monotonic()
        for bar in _bars[:1]:
            done, total = self.done, None if self.total == 1 else self.total
            if self.total == 1 and self._fragments:
                done, total = self._fragments.done, self._fragments.total
            bar.update(self._task, description=plain(text), completed=done, total=total)
        # A log gets a line every few seconds at first, and then one a minute.
        if self._task is None and text and now - self._told > min(60, 5 + (now - self._start) / 10):
            self._told = now
            tell(f"[{now - self._start:.0f} s] {text}")


class _Terminated(BaseException):
    """Its argument is the signal."""


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """A queue ends a job with SIGTERM, and a lost terminal with SIGHUP. No temporary file should stay."""

    def terminate(number: int, frame: object) -> None:
        # A shell sends SIGHUP once more, which must not interrupt the tidying up.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        raise _Terminated(number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, terminate))
        yield


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its warnings as single lines and every way to fail as a message and a status."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with warnings.catch_warnings(action="always", category=ChargeFitWarning), _orderly_termination():
                warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
                command(**arguments)
                sys.stdout.flush()
        except (KeyboardInterrupt, _Terminated) as stop:
            with suppress(OSError):  # The terminal may be gone.
                tell("Interrupted. With the cache, the same command carries on from here.")
            raise typer.Exit(
                128 + (stop.args[0] if isinstance(stop, _Terminated) else signal.SIGINT)
            ) from None
        except BrokenPipeError:
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(128 + signal.SIGPIPE) from None
        except (ChargeFitError, OSError) as error:
            tell_error(error)
            raise typer.Exit(1) from None
        except Exception as error:
            if os.environ.get(DEBUG_VARIABLE) or isinstance(error, typer.Exit | typer.BadParameter):
                raise
            tell(f"error: Unexpected {type(error).__name__}: {error}. Set {DEBUG_VARIABLE}=1 to see where.")
            raise typer.Exit(1) from None

    return run
