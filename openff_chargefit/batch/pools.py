"""Where tasks run: on worker processes of our own, or on the user's executor."""

import contextvars
import pickle
import time
import uuid
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from openff_chargefit.batch.worker import Packed, Plan, Worker, fit_chunk, thread_worker

_UNKNOWN_SIZE = 16


class OwnPool:
    """Each thread here waits on one worker process."""

    def __init__(self, plan: Plan, size: int) -> None:
        self.plan, self.size = plan, size
        self._workers: list[Worker] = []
        self._closed = False
        self._threads = ThreadPoolExecutor(size, "chargefit")

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        # The context holds whoever listens to the progress.
        return self._threads.submit(contextvars.copy_context().run, self._run, items)

    def is_closed(self) -> bool:
        return self._closed

    def close(self) -> None:
        self._closed = True
        for worker in self._workers:
            worker.stop()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def _run(self, items: list[Packed]) -> list[bytes]:
        if (worker := thread_worker()) not in self._workers:
            self._workers.append(worker)
        return [] if self._closed else list(worker.run(self.plan, items))


class GivenPool:
    """The user's executor, which stays open."""

    def __init__(self, plan: Plan, executor: Executor, size: int | None) -> None:
        self.plan, self._executor = plan, executor
        self._client: Any = getattr(executor, "_client", None)
        self._given = size or local_size(executor)
        self._counted, self._asked = _UNKNOWN_SIZE, -float("inf")

    @property
    def size(self) -> int:
        """A Dask cluster is asked now and then, since it grows as a queue starts its jobs."""
        if self._given is None and time.monotonic() > self._asked + 5:
            self._asked = time.monotonic()
            with suppress(Exception):
                self._counted = max(2, sum(self._client.nthreads().values()))
        return self._given or self._counted

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        # Without the random part, Dask would take a second try for the task that it has given up on.
        return self._executor.submit(fit_chunk, pickle.dumps((uuid.uuid4().bytes, self.plan, items)))

    def is_closed(self) -> bool:
        return getattr(self._client, "status", None) == "closed"

    def close(self) -> None:
        pass


def local_size(executor: Any) -> int | None:
    """The number of workers, if they are known to share this machine."""
    local = isinstance(executor, ProcessPoolExecutor | ThreadPoolExecutor)
    return getattr(executor, "_max_workers", None) if local else None
