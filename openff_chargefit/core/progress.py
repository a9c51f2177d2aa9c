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


class Counted(str):
    """A step that is one of a known number, for a bar."""

    done: int
    total: int


@contextmanager
def counting(noun: str, done: int, total: int) -> Iterator[None]:
    """The steps of the block are those of one among `total` things."""
    outer = _listener.get()

    def listener(step: str) -> None:
        counted = Counted(", ".join(filter(None, [f"{noun} {done + 1:,} of {total:,}", step])))
        counted.done, counted.total = done, total
        if outer:
            outer(counted)

    with listening(listener):
        listener("")
        yield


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
