"""Threads of our own, each of which waits for one run of a Command's program."""

import math
import time
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from threading import Thread

from fsp._command.scope import Scope, Stopped
from fsp._host import large_stacks
from fsp._problem.values import value_of
from fsp._types import Floats
from fsp._workers.pool import POLL_SECONDS, ChunkPool, OutOfTime
from fsp._workers.task import Outcome, Task

# After maxtime, a run's time-out is this many times the longest good run.
_OVERTIME_RUNS = 8
_LEAST_OVERTIME = 1.0  # seconds, since a busy machine can hold up even the quickest program


class Programs(ChunkPool):
    """At maxtime it kills the runs under way, unless the search has last runs to make.

    Those are a noisy search's draws, or a fit's Jacobian, which follow even maxtime. Runs then
    go on under a time-out instead, so the search ends by itself, and no program can hold it up.
    """

    def __init__(self, task: Task, size: int, scope: Scope, has_last_runs: bool) -> None:
        """`task` runs its programs in `scope`."""
        super().__init__(task, size)
        self._scope, self._has_last_runs = scope, has_last_runs
        self._threads: dict[int, Thread] = {}  # by row
        self._done: SimpleQueue[tuple[int, Outcome]] = SimpleQueue()
        self._deadline = math.inf
        self._longest = 0.0  # seconds, of the good runs

    def _chunk_size(self, rows: Floats, left: int) -> int:
        return 1

    def prepare(self, count: int, deadline: float) -> None:
        self._deadline = deadline
        # A resumed fit still takes its Jacobian, though maxtime has killed all of this call's runs.
        self._scope.is_stopped = False

    def submit(self, first: int, chunk: Floats) -> None:
        """A new thread costs little beside a new process."""
        thread = self._threads[first] = Thread(
            target=lambda: self._done.put((first, self._task(chunk))),
            name="fsp-command",
            daemon=True,
        )
        with large_stacks():  # for a parser, or a wrapper of the Command
            thread.start()

    def collect(self) -> Iterator[tuple[int, Outcome]]:
        if time.monotonic() >= self._deadline and not (self._has_last_runs and self._longest):
            yield from self._cut_short()
        try:
            first, outcome = self._done.get(timeout=POLL_SECONDS)
        except Empty:
            self._limit_overtime()
            return
        self._threads.pop(first).join()
        if outcome.values and math.isfinite(value_of(outcome.values[0])):
            self._longest = max(self._longest, outcome.seconds)
        self._limit_overtime()
        yield first, outcome

    def _limit_overtime(self) -> None:
        if self._has_last_runs and self._longest and time.monotonic() >= self._deadline:
            self._scope.timeout = max(_OVERTIME_RUNS * self._longest, _LEAST_OVERTIME)

    def _cut_short(self) -> Iterator[tuple[int, Outcome]]:
        """Gives the runs that ended by themselves. A killed one has no outcome."""
        self.close()
        while not self._done.empty():
            first, outcome = self._done.get()
            if not (outcome.fault and isinstance(outcome.fault.error, Stopped)):
                yield first, outcome
        raise OutOfTime("maxtime has passed")

    def close(self) -> None:
        self._scope.stop()
        while self._threads:
            thread = self._threads.popitem()[1]
            if thread.is_alive():  # else it has ended, or Ctrl-C came before it began
                thread.join()
