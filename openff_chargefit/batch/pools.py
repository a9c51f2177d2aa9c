"""Where tasks run: on worker processes of our own, or on the user's executor."""

import pickle
import sys
import time
import uuid
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, suppress
from contextvars import Context, copy_context
from queue import SimpleQueue
from threading import Thread
from typing import Any

from openff_chargefit.batch.worker import Packed, Plan, Worker, fit_chunk

_UNKNOWN_SIZE = 16


class OwnPool:
    """Each thread here waits on one worker process.

    They are daemons. A `ThreadPoolExecutor` would keep a script that has ended waiting for its molecules.
    """

    def __init__(self, plan: Plan, size: int) -> None:
        self.plan, self.size = plan, size
        self._tasks: SimpleQueue[tuple[Future[list[bytes]], list[Packed], Context] | None] = SimpleQueue()
        self._threads: dict[Worker, Thread] = {}
        self._closed = False

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        if len(self._threads) < self.size:
            thread = Thread(target=self._serve, args=(worker := Worker(),), daemon=True)
            thread.start()
            self._threads[worker] = thread
        future: Future[list[bytes]] = Future()
        # The context holds whoever listens to the progress.
        self._tasks.put((future, items, copy_context()))
        return future

    def is_closed(self) -> bool:
        return self._closed

    def close(self) -> None:
        self._closed = True
        for worker in self._threads:
            worker.stop()
            self._tasks.put(None)
        for thread in self._threads.values():
            if not sys.is_finalizing():  # By then a daemon thread never runs again.
                thread.join()

    def _serve(self, worker: Worker) -> None:
        with closing(worker):
            for future, items, context in iter(self._tasks.get, None):
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(context.run(worker.run, self.plan, items))
                    except BaseException as error:
                        future.set_exception(error)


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
