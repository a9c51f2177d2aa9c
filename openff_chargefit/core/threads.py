"""How many threads a calculation may use, and how they are kept from competing.

PySCF's OpenMP threads and the BLAS libraries' threads spin while they wait, which halves the speed when
they take turns. So BLAS runs on one thread, and the work is shared out here. No environment variable is set.
Do not give BLAS more threads for a large factorisation: SciPy 1.15's OpenBLAS has crashed on that.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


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


def in_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], prepare: Callable[[], object] | None = None
) -> Iterator[Outcome]:
    """`map` over threads, in order, for work that releases the GIL. Each thread first calls `prepare`."""
    if thread_count() == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(thread_count(), initializer=prepare)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
