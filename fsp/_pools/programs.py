"""Threads of our own, each of which waits for one run of a Command's program."""

import math
import time
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from threading import Thread

from fsp._command.scope import Scope, Stopped
from fsp._pools.out_of_time import OutOfTime
from fsp._pools.pool import POLL_SECONDS, ChunkPool
from fsp._pools.task import Outcome, Task
from fsp._types import Floats

# A noisy search takes four fresh draws even after maxtime. It gets this many runs' time for them.
_OVERTIME_RUNS = 8


class Programs(ChunkPool):
    def __init__(self, task: Task, size: int, scope: Scope, is_noisy: bool) -> None:
        """`task` runs its programs in `scope`."""
        super().__init__(size, vectorized=False)
        self._task, self._scope, self._is_noisy = task, scope, is_noisy
        self._threads: dict[int, Thread] = {}  # by row
        self._done: SimpleQueue[tuple[int, Outcome]] = SimpleQueue()
        self._deadline = math.inf
        self._overtime = 0.0

    def _chunk_size(self, rows: Floats, left: int) -> int:
        return 1

    def _prepare(self, count: int, deadline: float) -> None:
        self._deadline = deadline

    def _submit(self, first: int, chunk: Floats) -> None:
        """A new thread costs little beside a new process."""
        thread = self._threads[first] = Thread(
            target=lambda: self._done.put((first, self._task(chunk))),
            name="fsp-command",
            daemon=True,
        )
        thread.start()

    def _collect(self) -> Iterator[tuple[int, Outcome]]:
        if time.monotonic() >= self._deadline + self._overtime:
            yield from self._cut_short()
        try:
            first, outcome = self._done.get(timeout=POLL_SECONDS)
        except Empty:
            return
        self._threads.pop(first).join()
        if self._is_noisy and outcome.values and math.isfinite(outcome.values[0]):
            self._overtime = max(self._overtime, _OVERTIME_RUNS * outcome.seconds)
        yield first, outcome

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
