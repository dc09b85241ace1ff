"""Spreads a batch over workers, and passes each outcome on as it comes.

Rows are handed out in order and, but for an error, whatever was begun is waited for. So what was
evaluated is a prefix of the batch, as in a serial run.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from fsp._core.bindings.native import vectorized_rows
from fsp._types import Floats
from fsp._workers.task import Outcome, Task

if TYPE_CHECKING:
    from fsp._storage.journal import WorkerJournal

POLL_SECONDS = 0.05
_BATCH_SECONDS = 1.0  # after which a batch pauses, for progress bars and checkpoints
_PAUSE_TASKS = 20  # but a pause leaves workers idle, so it waits for this many tasks' time
_GRACE_SECONDS = 0.1  # for earlier rows after an error, so that it is the one a serial run meets
_FORGETTING = 0.9  # each chunk shrinks the remembered time of the slowest row by this factor


class OutOfTime(TimeoutError):
    """The evaluations were killed at maxtime. The core would wait for a first value."""


class Receiver:
    """Takes the outcomes of a batch. This one only keeps the latest."""

    @property
    def wants_each(self) -> bool:
        """Whether a value that waits for others in a worker could be missed."""
        return False

    def take(self, first: int, outcome: Outcome) -> bool:
        """Returns whether it reaches the target. If Ctrl-C cuts this short, it is called again."""
        self.latest = outcome
        return False

    def worker_journal(self) -> "WorkerJournal | None":
        return None


class Pool(ABC):
    """Workers for one search."""

    def __init__(self, task: Task, size: int) -> None:
        self._task, self.size = task, size
        self._pace = math.inf  # seconds for a row, as last measured
        self._receiver: Receiver
        self._outcomes: dict[int, Outcome] = {}  # of the present batch, by first row
        self._taken: set[int] = set()

    @abstractmethod
    def _work(self, rows: Floats, deadline: float) -> None:
        """Gives each outcome to `_take`. May leave out rows at the end, but not all of them."""

    def close(self) -> None:  # noqa: B027
        """Ends what the search started, and leaves alone what the user did."""

    def _take(self, first: int, outcome: Outcome) -> bool:
        self._outcomes[first] = outcome
        is_reached = bool(outcome.values) and self._receiver.take(first, outcome)
        self._taken.add(first)
        return is_reached

    def evaluate(self, rows: Floats, seconds_left: float, receiver: Receiver) -> None:
        """Of several errors, it raises Ctrl-C, or else the one that a serial run would meet."""
        self._receiver, self._outcomes, self._taken, error = receiver, {}, set(), None
        try:
            self._work(rows, time.monotonic() + seconds_left)
        except BaseException as raised:
            error = raised
        for first in sorted(self._outcomes.keys() - self._taken):
            with suppress(Exception):  # it is the same error again
                self._take(first, self._outcomes[first])
        faults = [outcome.fault for _, outcome in sorted(self._outcomes.items()) if outcome.fault]
        del self._receiver
        self._outcomes = {}
        if faults and not isinstance(error, KeyboardInterrupt):
            error = faults[0].error
        if error is not None:
            raise error


class ChunkPool(Pool):
    """A pool that is fed chunk by chunk, so that the load is balanced and a batch can end early.

    An asynchronous search calls `prepare`, `submit` and `collect` itself, with ids for first rows.
    """

    task_seconds = 0.025  # the least work that is worth a message
    recorded_task_seconds = 0.005  # the same, where a kill would lose the finished rows of a chunk
    _slow_pace = 2 * POLL_SECONDS  # as `_pace`, for the slowest row of late

    @abstractmethod
    def submit(self, first: int, chunk: Floats) -> None: ...

    @abstractmethod
    def collect(self) -> Iterable[tuple[int, Outcome]]:
        """Waits for about POLL_SECONDS at most. Raises if the pool is dead."""

    def prepare(self, count: int, deadline: float) -> None:
        """Before so many rows, at the most, are submitted."""

    def _window(self) -> float:
        """How many chunks to keep under way."""
        return self.size

    def _withdraw(self) -> int:
        """Takes back the last chunks, as far as they have not begun, and counts them."""
        return 0

    def _chunk_size(self, rows: Floats, left: int) -> int:
        share = -(-len(rows) // self.size)
        if self._task.vectorized:
            return min(share, vectorized_rows(rows.shape[1]))
        if self._receiver.wants_each:
            return max(1, int(min(share, self.recorded_task_seconds / self._slow_pace)))
        least, most = self.task_seconds / self._pace, 2 * POLL_SECONDS / self._pace
        # Chunks shrink towards the end of the batch, so that the workers finish together.
        return max(1, int(min(share, max(least, min(most, left / (2 * self.size))))))

    def _work(self, rows: Floats, deadline: float) -> None:
        self.prepare(len(rows), deadline)
        began = time.monotonic()
        sent, end, busy, give_up = 0, len(rows), 0, math.inf
        while sent < end or busy:
            while sent < end and busy < self._window():
                chunk = rows[sent : sent + self._chunk_size(rows, end - sent)]
                self.submit(sent, chunk)
                sent, busy = sent + len(chunk), busy + 1
            reached = False
            for first, outcome in self.collect():
                reached |= self._take(first, outcome)
                busy -= 1
                if outcome.fault:
                    give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
                else:
                    self._pace = max(outcome.seconds / len(outcome.values), 1e-7)
                    self._slow_pace = max(self._pace, _FORGETTING * self._slow_pace)
            now = time.monotonic()
            if now >= give_up:
                return
            pause = sent < end and now - began > max(_BATCH_SECONDS, _PAUSE_TASKS * self._pace)
            if reached or pause or give_up < math.inf or now >= deadline:
                end = sent
                busy -= self._withdraw()


class CallingThread(ChunkPool):
    """The one worker of an asynchronous search with `workers=1`."""

    def submit(self, first: int, chunk: Floats) -> None:
        self._next = first, chunk

    def collect(self) -> Iterable[tuple[int, Outcome]]:
        first, chunk = self._next
        return [(first, self._task(chunk))]
