"""Where tasks run: on worker processes of our own, or on the user's executor."""

import pickle
import sys
import uuid
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from contextvars import Context, copy_context
from queue import SimpleQueue
from threading import Thread
from typing import Any

from openff_chargefit.batch.worker import Packed, Worker, WorkerSetup, fit_chunk

_UNKNOWN_SIZE = 16


class OwnPool:
    """Each thread here waits on one worker process.

    They are daemons. A `ThreadPoolExecutor` would keep a script that has ended waiting for its molecules.
    """

    def __init__(self, plan: WorkerSetup, size: int) -> None:
        self.plan, self.size = plan, size
        self._tasks: SimpleQueue[tuple[Future[list[bytes]], list[Packed], Context] | None] = SimpleQueue()
        self._threads: dict[Worker, Thread] = {}

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        if len(self._threads) < self.size:
            thread = Thread(target=self._serve, args=(worker := Worker(),), daemon=True)
            thread.start()
            self._threads[worker] = thread
        future: Future[list[bytes]] = Future()
        # The context holds whoever listens to the progress.
        self._tasks.put((future, items, copy_context()))
        return future

    def end_if_lost(self, future: Future[list[bytes]]) -> None:
        pass

    def close(self) -> None:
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

    def __init__(self, plan: WorkerSetup, executor: Executor, size: int | None) -> None:
        self.plan, self._executor = plan, executor
        self._given = size or local_size(executor)

    @property
    def size(self) -> int:
        return self._given or _UNKNOWN_SIZE

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        return self._executor.submit(fit_chunk, self._task(items))

    def _task(self, items: list[Packed]) -> bytes:
        # Without the random part, Dask would take a second try for the task that it has given up on.
        return pickle.dumps((uuid.uuid4().bytes, self.plan, items))

    def end_if_lost(self, future: Future[list[bytes]]) -> None:
        """Fails a task that would stay pending for ever."""

    def close(self) -> None:
        pass


def local_size(executor: Any) -> int | None:
    """The number of workers, if they are known to share this machine."""
    local = isinstance(executor, ProcessPoolExecutor | ThreadPoolExecutor)
    return getattr(executor, "_max_workers", None) if local else None
