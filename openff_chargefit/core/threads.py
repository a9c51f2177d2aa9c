"""How many threads a calculation may use, and how they are kept from competing.

PySCF's OpenMP threads and the BLAS libraries' threads spin while they wait, which halves the speed when
they take turns. So BLAS runs on one thread, and the work is shared out here. No environment variable is set.
Do not give BLAS more threads for a large factorisation: SciPy 1.15's OpenBLAS has crashed on that.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_limited: ContextVar[ThreadpoolController | None] = ContextVar("limited", default=None)


def thread_count() -> int:
    """`OMP_NUM_THREADS`, else the cores that this process may run on."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def native_threads(openmp: int) -> Iterator[None]:
    """One BLAS thread and `openmp` OpenMP threads, in the libraries that are loaded by now."""
    libraries = ThreadpoolController()
    with libraries.limit(limits={"blas": 1, "openmp": openmp}), _holding(_limited, libraries):
        yield


@contextmanager
def kept_threads() -> Iterator[None]:
    """Each `in_threads` of the block uses the same threads. Starting them can take longer than their work."""
    with _helpers() as pool, _holding(_pool, pool):
        yield


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` over threads, in order, for work that releases the GIL.

    The caller is one of the threads, so that short work does not wait for another to wake.
    """
    if thread_count() == 1:
        yield from map(work, items)
        return
    kept = _pool.get()
    with nullcontext(kept) if kept else _helpers() as pool:
        waiting = deque((pool.submit(work, item), item) for item in items)
        own: dict[Future[Outcome], Outcome] = {}
        try:
            while waiting:
                first = waiting[0][0]
                for future, item in waiting:
                    if first.done():
                        break
                    if future not in own and future.cancel():
                        own[future] = work(item)
                yield own.pop(first) if first in own else first.result()
                waiting.popleft()
        finally:
            wait([future for future, _ in waiting if not future.cancel()])


def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(thread_count() - 1, 1), initializer=_limit, initargs=(_limited.get(),))


def _limit(libraries: ThreadpoolController | None) -> None:
    """MKL's limit, like OpenMP's, holds only for the thread that sets it."""
    if libraries is not None:
        libraries.limit(limits=1)
        _limited.set(libraries)


@contextmanager
def _holding(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
