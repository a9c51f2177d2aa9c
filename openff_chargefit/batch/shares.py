"""How much of a machine one worker may use."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass

import psutil

from openff_chargefit.core.threads import thread_count
from openff_chargefit.options.settings import Settings


@dataclass(frozen=True)
class Share:
    """`None` is settled where the work runs, since only a cluster's node knows its own size."""

    threads: int | None
    memory: float | None
    """GB."""

    @classmethod
    def among(cls, workers: int, settings: Settings) -> "Share":
        """For one of so many workers on this machine."""
        given = settings.max_memory
        memory = max(given / workers, 1e-6) if given else _default(psutil.virtual_memory().total / workers)
        return cls(max(1, thread_count() // workers), memory)

    def here(self) -> tuple[int, float]:
        """A cluster counts a task as one core, unless its workers are told otherwise."""
        threads = self.threads or (thread_count() if os.environ.get("OMP_NUM_THREADS") else 1)
        return threads, self.memory or _default(_memory_of_task(threads))


def _default(memory: float) -> float:
    return min(Settings().memory_budget, 0.6 * memory) / 1e9


def _memory_of_task(threads: int) -> float:
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, AttributeError):  # Not on a Dask worker.
            worker = distributed.get_worker()
            if limit := worker.memory_manager.memory_limit:
                return limit / worker.state.nthreads
    return psutil.virtual_memory().total * min(1, threads / (os.cpu_count() or 1))
