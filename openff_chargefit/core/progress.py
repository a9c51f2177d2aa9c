"""Long steps say what they are doing: to a progress bar, and to the logger "openff_chargefit"."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("openff_chargefit")

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(step: str) -> None:
    if listener := _listener.get():
        listener(step)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Count(str):
    """A report of how far a molecule's fit has come, which a bar can show."""

    done: int
    total: int


def count(things: str, done: int, total: int) -> None:
    text = Count(f"{done:,} of {total:,} {things} done")
    text.done, text.total = done, total
    report(text)


@contextmanager
def timed(step: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.info("%s took %.2f s", step, time.perf_counter() - start)


class _Forwarder(logging.Handler):
    def __init__(self, receiver: Callable[[logging.LogRecord], None]) -> None:
        super().__init__()
        self._receiver = receiver

    def emit(self, record: logging.LogRecord) -> None:
        self._receiver(record)


@contextmanager
def logging_to(receiver: Callable[[logging.LogRecord], None], level: int = logging.INFO) -> Iterator[None]:
    """Hand the log records of a block to `receiver`."""
    handler, before = _Forwarder(receiver), log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.setLevel(before)
        log.removeHandler(handler)
