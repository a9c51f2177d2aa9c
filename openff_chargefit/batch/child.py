"""The program of a worker process: it fits the molecules that arrive on its connection."""

import logging
import os
import pickle
import threading
import time
import warnings
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from openff_chargefit.batch.outcomes import attempt, failure
from openff_chargefit.core import progress
from openff_chargefit.core.environment import collect_garbage_seldom
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.errors import ChargeFitWarning, note_of
from openff_chargefit.methods import BaseMethod, find_method


def serve(descriptor: int, parent: int) -> None:
    """Answers each task with "ready", and then each of its molecules with "step"s, "log"s and one "done"."""
    collect_garbage_seldom()
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    os.set_inheritable(descriptor, False)
    connection, known = Connection(descriptor), None
    listener = progress.listening(lambda step: connection.send(("step", step)))
    with suppress(EOFError, ConnectionError), listener, native_threads(thread_count()):
        while True:
            plan, memory, items = connection.recv()
            if plan != known:
                known, (method, options) = plan, pickle.loads(plan.request)
                with suppress(OSError):  # Another machine may not have the caller's folder.
                    os.chdir(plan.folder)
                if plan.timeout is not None:
                    _warm_up(method, options)
            connection.send(("ready", None))
            for name, item in items:
                with progress.logging_to(partial(_send_log, connection, name), plan.log_level):
                    answer = _fit(name, item, method, {**options, "max_memory": memory})
                connection.send(("done", answer))


def _send_log(connection: Connection, name: str, record: logging.LogRecord) -> None:
    connection.send(("log", (record.levelno, f"{name}: {record.getMessage()}")))


def _fit(name: str, item: bytes, method: BaseMethod, options: dict[str, Any]) -> bytes:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ChargeFitWarning)
        try:
            outcome = attempt(name, pickle.loads(item).molecule, method, options)
        except Exception as error:
            outcome = failure(name, error)
    notes = [(_portable(note.category), note_of(note.message)) for note in caught]
    return pickle.dumps((outcome, notes, time.process_time() - start))


def _portable(category: type[Warning]) -> type[Warning]:
    """The nearest category that the caller has without importing anything."""
    return next(
        base for base in category.__mro__ if base is ChargeFitWarning or base.__module__ == "builtins"
    )


def _warm_up(method: BaseMethod, options: dict[str, Any]) -> None:
    """Imports and compiling must not count against the time limit of whichever molecule comes first."""
    quantum = {}
    if method.needs_quantum_data:
        quantum = {name: options.get(name) or getattr(method, name) for name in ("level", "solvent")}
        method = find_method("resp")
    with warnings.catch_warnings(action="ignore"), progress.listening(lambda step: None):
        attempt("water", "O", method, {"cache": False, **quantum})


def _follow(parent: int) -> None:
    """End with the parent, even if that is killed in the middle of a long calculation here."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
