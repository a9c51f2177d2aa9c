"""A process that fits molecules, and that can be killed or crash at the cost of only one of them.

It is a new interpreter, not a child of `multiprocessing`: a fork hangs once OpenMP has run, a spawn runs the
user's script again, and a Dask worker, being a daemon, may do neither. A task on any executor hands its
molecules to such a process, which is also the only way to stop native code that is past its time.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from dataclasses import dataclass, field
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from openff_chargefit.batch.outcomes import failure
from openff_chargefit.batch.shares import Share
from openff_chargefit.core import progress
from openff_chargefit.core.environment import pyscf_configuration
from openff_chargefit.errors import ChargeFitError, LimitError

# Ctrl-C is for the caller, which then ends its workers. The package is the caller's, wherever that lies.
_PROGRAM = """
import importlib, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[3:4]
import openff_chargefit
sys.path[:] = sys.argv[4:]
from openff_chargefit.batch.child import serve
serve(int(sys.argv[1]), int(sys.argv[2]))
"""
# Without -P, a signal.py in the current folder would be run in the place of Python's.
_PYTHON = (sys.executable, "-P", "-c", _PROGRAM)
_PACKAGE_FOLDER = str(Path(__file__).absolute().parents[2])
_BLAS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

Packed = tuple[str, bytes]
"""A molecule's name, and its pickled `Item`."""


@dataclass(frozen=True)
class WorkerSetup:
    """What all the molecules of one call have in common."""

    request: bytes
    """The method and its options, pickled."""
    share: Share
    timeout: float | None
    folder: str
    """Where relative paths start."""
    log_level: int = field(default_factory=progress.log.getEffectiveLevel)
    """The caller's."""


class _Lost(ChargeFitError):
    """The process is gone. The message says why."""


class _Late(_Lost, LimitError):
    pass


class _Process:
    def __init__(self, threads: int) -> None:
        self.threads, self.owner = threads, os.getpid()
        self.connection, theirs = Pipe()
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115 - closed by `end`
        with theirs:
            self.popen = subprocess.Popen(
                [*_PYTHON, str(theirs.fileno()), str(self.owner), _PACKAGE_FOLDER, *_search_path()],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                pass_fds=[theirs.fileno()],
                env={
                    **os.environ,
                    **pyscf_configuration(),
                    **dict.fromkeys(_BLAS, "1"),
                    "OMP_NUM_THREADS": str(threads),
                },
            )
        self.end = weakref.finalize(self, _end, self.owner, self.popen, self.connection, self._output)

    def begin(self, task: tuple[Any, ...]) -> None:
        self._output.truncate(0)
        try:
            self.connection.send(task)
        except OSError:
            raise _Lost(self._cause_of_death()) from None
        self.answer(None)

    def answer(self, timeout: float | None) -> Any:
        deadline = time.monotonic() + (timeout or math.inf)
        while (left := deadline - time.monotonic()) > 0:
            try:
                if not self.connection.poll(min(left, 1)):
                    if self.popen.poll() is None:
                        continue
                    raise EOFError
                kind, content = self.connection.recv()
            except (EOFError, OSError):
                raise _Lost(self._cause_of_death()) from None
            if kind == "step":
                progress.report(content)
            elif kind == "log":
                progress.log.log(*content)
            else:
                return content
        raise _Late(f"Timed out after {timeout:g} s. Raise `timeout`, or choose a cheaper method or level.")

    def _cause_of_death(self) -> str:
        status = self.popen.wait()
        if status == -signal.SIGKILL:
            return (
                "The worker process was killed (SIGKILL). If the machine ran out of memory, "
                "lower `max_memory` or `jobs`."
            )
        how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - 500))
        last = self._output.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"The worker process died ({how})." + (f" It last wrote: {last}" if last else "")


def _search_path() -> list[str]:
    """The caller's. If that has the current folder it comes last, where it can hide no other module."""
    here = Path.cwd()
    return sorted(map(os.path.abspath, sys.path), key=lambda entry: Path(entry).resolve() == here)


def _end(owner: int, popen: subprocess.Popen[bytes], *files: Any) -> None:
    if os.getpid() == owner:  # A fork of the owner has a copy of this object.
        popen.kill()
        popen.wait()
        for file in files:
            file.close()


class Worker:
    """Starts its process when it is needed, and again when it was lost. For one thread, but for `stop`."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._stopped = False

    def run(self, plan: WorkerSetup, items: list[Packed]) -> list[bytes]:
        """For each molecule, pickled: its outcome, its warnings and the CPU seconds that it took."""
        answers: list[bytes] = []
        false_starts = 0
        while len(answers) < len(items):
            begun = False
            try:
                process = self._begin(plan, items[len(answers) :])
                begun = True
                while len(answers) < len(items):
                    answers.append(process.answer(plan.timeout))
            except _Lost as lost:
                self.close()
                # A process that died while it was idle is no molecule's fault.
                false_starts += not begun
                if begun or false_starts > 1:
                    answers.append(pickle.dumps((failure(items[len(answers)][0], lost), [], math.inf)))
            except BaseException:
                self.close()
                raise
        return answers

    def stop(self) -> None:
        """From another thread: make `run` end at once, and for good."""
        self._stopped = True
        if process := self._process:
            process.popen.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.end()

    def _begin(self, plan: WorkerSetup, items: list[Packed]) -> _Process:
        threads, memory = plan.share.here()
        if self._process and (self._process.threads, self._process.owner) != (threads, os.getpid()):
            self.close()
        if not self._stopped and not self._process:
            self._process = _Process(threads)
        if self._stopped or not self._process:
            raise _Lost("The run was stopped.")
        self._process.begin((plan, memory, items))
        return self._process


_own = threading.local()
"""Each thread of an executor keeps a worker, whose process ends when the thread does."""


def fit_chunk(task: bytes) -> list[bytes]:
    """What an executor runs. It takes and gives bytes, which Dask passes on without looking inside."""
    _, plan, items = pickle.loads(task)
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    return _own.worker.run(plan, items)
