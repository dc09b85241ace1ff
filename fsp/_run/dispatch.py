"""The driver's callbacks that have trials evaluated in Python, and tell the run their records."""

import time
from functools import partial
from typing import TYPE_CHECKING

from fsp._core.bindings.native import NO_LIMIT, Run
from fsp._problem.columns import call_columns, split_calls
from fsp._problem.setup import Setup
from fsp._types import Ids
from fsp._workers.pool import ChunkPool, Pool, Receiver
from fsp._workers.task import Outcome, Task

if TYPE_CHECKING:
    from fsp._command.supervisor import Supervisor
    from fsp._storage.journal import WorkerJournal
    from fsp._storage.recorder import Recorder

_MOST_RESIDUALS = 2**23  # in the records of one call


class Dispatch(Receiver):
    """For a search in rounds."""

    def __init__(
        self,
        setup: Setup,
        run: Run,
        task: Task,
        pool: Pool | None,
        size: int,
        recorder: "Recorder | None",
        supervisor: "Supervisor | None",
    ) -> None:
        self._setup, self._run, self._task, self._pool, self._size = setup, run, task, pool, size
        self._recorder, self._supervisor = recorder, supervisor
        self._n, self._fits = len(setup.lower), setup.fits
        self._ids: Ids

    def _most_rows(self) -> int:
        """In one call, so that their residuals fit in memory."""
        if not self._fits:
            return NO_LIMIT
        each = self._run.residual_count * (1 + self._n * self._setup.is_paired)
        return max(_MOST_RESIDUALS // each, self._size) if each else max(self._size, 2)

    def call_vectorized(self, ids: Ids) -> None:
        """In this process. A call that has finished counts, even if the next one raises."""
        task, run = self._task, self._run
        count = min(len(ids), self._most_rows())
        for part in split_calls(count, self._n, task.proven, task.shapes):
            own, began = ids[part], time.perf_counter()
            answers = call_columns(task.fun, task.args, partial(run.points, own), task.edges)
            seconds = time.perf_counter() - began
            if self._recorder is not None:
                self._recorder.expect(len(own), seconds)
            run.tell(own, answers, seconds / len(own))
        task.proven = True

    def call_pool(self, ids: Ids) -> None:
        assert self._pool is not None
        supervisor, self._ids = self._supervisor, ids[: self._most_rows()]
        if supervisor is not None:
            self._ids = self._ids[: supervisor.most_runs()]
        self._pool.evaluate(self._run.points(self._ids), self._run.seconds_left, self)
        self._task.proven = True  # for pools that send a copy of the task with each block
        if supervisor is not None and supervisor.is_in_doubt:
            raise supervisor.verdict()

    @property
    def wants_each(self) -> bool:
        return self._run.is_observed

    def take(self, first: int, outcome: Outcome) -> bool:
        return self._tell(self._ids[first:], outcome)

    def _tell(self, ids: Ids | list[int], outcome: Outcome) -> bool:
        timings = outcome.timings()
        if self._recorder is not None:
            self._recorder.expect(len(timings), sum(timings))
        is_reached = self._run.tell(ids[: len(timings)], outcome.values, timings)
        if self._supervisor is not None:
            self._supervisor.note(outcome.values)
        return is_reached

    def worker_journal(self) -> "WorkerJournal | None":
        return None if self._recorder is None else self._recorder.worker_journal()


class AsynchronousDispatch(Dispatch):
    """A free worker gets a new trial at once."""

    _pool: ChunkPool
    _busy, _has_begun = 0, False

    def call_pool(self, ids: Ids) -> bool:  # type: ignore[override]
        """Returns whether a worker is free."""
        supervisor = self._supervisor
        if not self._has_begun:
            left = self._setup.budget.maxfev - self._run.nfev
            self._pool.prepare(left, time.monotonic() + self._run.seconds_left)
            self._has_begun = True
        if len(ids):
            self._pool.submit(int(ids[0]), self._run.points(ids))
            self._busy += 1
        elif self._busy:
            self._receive()
        elif not self._run.status:
            raise ValueError("the search cannot go on: its checkpoint contradicts itself")
        if supervisor is not None and supervisor.is_in_doubt:
            # Failures often come quickest, so the runs under way get their chance.
            if not self._busy:
                raise supervisor.verdict()
            return False
        # No point waits in a queue, where it would grow stale.
        return self._busy < self._pool.size or not self._busy

    def _receive(self) -> None:
        fault = None
        for id, outcome in self._pool.collect():
            self._busy, fault = self._busy - 1, fault or outcome.fault
            try:
                self._tell([id], outcome)
            except KeyboardInterrupt:  # it must not cost the evaluation, which is told only once
                self._tell([id], outcome)
                raise
        if fault is not None:
            raise fault.error
