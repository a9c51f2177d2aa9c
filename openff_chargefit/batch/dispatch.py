"""Keep workers busy, with a bounded number of molecules under way, and give the outcomes in order."""

import pickle
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field

from openff_chargefit.batch.items import Entry, Item
from openff_chargefit.batch.outcomes import Outcome, failure
from openff_chargefit.batch.pools import GivenPool, OwnPool
from openff_chargefit.batch.worker import Packed
from openff_chargefit.errors import warn

AHEAD = 128
"""Molecules a worker that may be read before their turn, so that a slow one does not idle the rest."""
_TASK_SECONDS = 0.2
"""Quick molecules travel together, in tasks of about this length, or sending them would cost the most."""
_LARGEST_TASK = AHEAD // 4

Notes = list[tuple[type[Warning], str]]


@dataclass(eq=False)
class _Slot:
    packed: Packed | None = None
    outcome: Outcome | None = None
    notes: Notes = field(default_factory=list)
    lost: bool = False


class Dispatcher:
    def __init__(self, entries: Iterator[Entry], pool: OwnPool | GivenPool) -> None:
        self._entries, self._pool = entries, pool
        self._slots: deque[_Slot] = deque()
        self._running: dict[Future[list[bytes]], list[_Slot]] = {}
        self._seconds = _TASK_SECONDS
        self._exhausted = False
        self._input_error: Exception | None = None

    def outcomes(self) -> Generator[Outcome, None, None]:
        try:
            while self._slots or not self._exhausted:
                for future in [future for future in self._running if future.done()]:
                    self._collect(future)
                self._fill()
                if self._slots and self._slots[0].outcome is not None:
                    yield _delivered(self._slots.popleft())
                else:
                    for future in self._running:
                        self._pool.end_if_lost(future)
                    # With a limit, since a future that is cancelled from outside wakes nobody.
                    wait(self._running, timeout=1, return_when=FIRST_COMPLETED)
            if self._input_error is not None:
                raise self._input_error
        finally:
            for future in self._running:
                future.cancel()
            self._pool.close()

    def _fill(self) -> None:
        size = self._pool.size
        count = max(1, min(_LARGEST_TASK, int(_TASK_SECONDS / self._seconds)))
        while (
            not self._exhausted and len(self._running) < 2 * size and len(self._slots) + count <= AHEAD * size
        ):
            slots = list(filter(None, (self._next() for _ in range(count))))
            self._slots += slots
            if waiting := [slot for slot in slots if slot.outcome is None]:
                self._submit(waiting)

    def _next(self) -> _Slot | None:
        try:
            entry = None if self._exhausted else next(self._entries, None)
        except Exception as error:
            # The caller's own iterator broke. What it gave before is finished first.
            entry, self._input_error = None, error
        if entry is None:
            self._exhausted = True
            return None
        if not isinstance(entry, Item):
            return _Slot(outcome=entry)
        try:
            return _Slot((entry.name, pickle.dumps(entry)))
        except Exception as error:
            return _Slot(outcome=failure(entry.name, error))

    def _submit(self, slots: list[_Slot]) -> None:
        try:
            future = self._pool.submit([slot.packed for slot in slots if slot.packed])
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._running[future] = slots

    def _collect(self, future: Future[list[bytes]]) -> None:
        slots = self._running.pop(future)
        try:
            answers = [pickle.loads(answer) for answer in future.result()]
        except Exception as error:
            self._recover(slots, error)
            return
        for slot, (outcome, notes, seconds) in zip(slots, answers, strict=True):
            slot.outcome, slot.notes = outcome, notes
            self._seconds = 0.7 * self._seconds + 0.3 * min(seconds, 10 * _TASK_SECONDS)

    def _recover(self, slots: list[_Slot], error: BaseException) -> None:
        """The executor lost a task. A molecule that crashes ends only its own process, so it is not that."""
        if isinstance(error, BrokenExecutor):
            if isinstance(self._pool, GivenPool):
                warn(
                    "A worker of the executor died, which breaks it for good. The remaining molecules are "
                    "fitted in new processes on this machine."
                )
                self._pool = OwnPool(self._pool.plan, self._pool.size)
            self._submit(slots)
        elif not slots[0].lost:
            for slot in slots:
                slot.lost = True
                self._submit([slot])
        elif (slot := slots[0]).packed:
            detail = f": {error}" if str(error) else ""
            slot.outcome = failure(
                slot.packed[0], f"The executor lost the task ({type(error).__name__}{detail})."
            )


def _delivered(slot: _Slot) -> Outcome:
    assert slot.outcome is not None
    try:
        for category, message in slot.notes:
            # Without a registry, which would remember every message of a library.
            warnings.warn_explicit(message, category, "fit_many", 0, module=__name__)
    except Warning as error:  # The caller turns warnings into errors.
        return failure(slot.outcome.name, error)
    return slot.outcome
