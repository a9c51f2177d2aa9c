"""How many threads a calculation may use, and how they are kept from competing.

PySCF's OpenMP threads and the BLAS libraries' threads spin while they wait, which halves the speed when
they take turns. So BLAS runs on one thread, and the work is shared out here. No environment variable is set.
Do not give BLAS more threads for a large factorisation: SciPy 1.15's OpenBLAS has crashed on that.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def thread_count() -> int:
    """`OMP_NUM_THREADS`, else the cores that this process may run on."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def native_threads(openmp: int) -> Iterator[None]:
    """One BLAS thread and `openmp` OpenMP threads, in the libraries that are loaded by now."""
    with threadpool_limits({"blas": 1, "openmp": openmp}):
        yield


@contextmanager
def kept_threads() -> Iterator[None]:
    """Each `in_threads` of the block uses the same threads. Starting them can take longer than their work."""
    with ThreadPoolExecutor(thread_count()) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def in_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], prepare: Callable[[], object] | None = None
) -> Iterator[Outcome]:
    """`map` over threads, in order, for work that releases the GIL. `prepare` is called before each."""
    if thread_count() == 1:
        yield from map(work, items)
        return

    def prepared(item: Item) -> Outcome:
        if prepare:
            prepare()
        return work(item)

    kept = _pool.get()
    with nullcontext(kept) if kept else ThreadPoolExecutor(thread_count()) as pool:
        waiting = deque(pool.submit(prepared, item) for item in items)
        try:
            while waiting:
                yield waiting[0].result()
                waiting.popleft()
        finally:
            wait([future for future in waiting if not future.cancel()])
