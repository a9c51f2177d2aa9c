"""Tasks on a Dask cluster.

Its executor never finishes a future whose result is lost while being fetched, as in a restart. So the tasks
go to the executor's client, and are followed here.
"""

import math
import time
from concurrent.futures import CancelledError, Executor, Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from openff_chargefit.batch.pools import GivenPool
from openff_chargefit.batch.worker import Packed, WorkerSetup, fit_chunk

WORKERS_RETURN = 60.0
"""Seconds for which a restarted cluster may be without workers. Those that have no nanny never return."""
_ASK_EVERY = 5.0


def is_dask(executor: Executor) -> bool:
    return type(executor).__module__.startswith("distributed.") and hasattr(executor, "_client")


class DaskPool(GivenPool):
    def __init__(self, plan: WorkerSetup, executor: Any, size: int | None) -> None:
        super().__init__(plan, executor, size)
        self._client, self._placement = executor._client, getattr(executor, "_kwargs", {})
        # The client's generation counts its restarts.
        self._first_generation = self._client.generation
        self._generations: WeakKeyDictionary[Future[list[bytes]], int] = WeakKeyDictionary()
        self._threads, self._asked, self._empty_since = 0, -math.inf, math.inf

    @property
    def size(self) -> int:
        return self._given or max(2, self._counted_threads())

    def submit(self, items: list[Packed]) -> Future[list[bytes]]:
        if reason := self._why_closed():
            raise ConnectionError(reason)
        future: Future[list[bytes]] = Future()
        self._generations[future] = self._client.generation
        task = self._client.submit(fit_chunk, self._task(items), **self._placement)
        future.add_done_callback(partial(_give_up, task))
        self._client.loop.add_callback(_follow, task, future)
        return future

    def end_if_lost(self, future: Future[list[bytes]]) -> None:
        restarted = self._generations.get(future) != self._client.generation
        if reason := self._why_closed() or ("the cluster was restarted" if restarted else None):
            with suppress(InvalidStateError):
                future.set_exception(ConnectionError(reason))

    def _why_closed(self) -> str | None:
        if self._client.status == "closed":
            return "the Dask client is closed, or has lost its scheduler"
        if self._client.generation != self._first_generation and not self._counted_threads():
            self._empty_since = min(self._empty_since, time.monotonic())
        else:
            self._empty_since = math.inf
        if time.monotonic() > self._empty_since + WORKERS_RETURN:
            return f"no worker came back within {WORKERS_RETURN:g} s of the cluster's restart"
        return None

    def _counted_threads(self) -> int:
        """The cluster is asked now and then, since it grows as a queue starts its jobs."""
        if time.monotonic() > self._asked + _ASK_EVERY:
            with suppress(Exception):
                self._threads = sum(self._client.nthreads().values())
            self._asked = time.monotonic()
        return self._threads


def _give_up(task: Any, future: Future[list[bytes]]) -> None:
    if not task.done():
        with suppress(Exception):  # The scheduler may be gone.
            task.cancel()


async def _follow(task: Any, future: Future[list[bytes]]) -> None:
    with suppress(InvalidStateError):  # It was given up meanwhile.
        try:
            answers = await task
        except BaseException as error:
            future.set_exception(error if isinstance(error, Exception) else CancelledError())
        else:
            future.set_result(answers)
