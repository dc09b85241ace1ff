"""Any callable that works like `map`."""

import math
import os
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fsp._core.bindings.native import vectorized_rows
from fsp._problem.values import as_reals, value_of
from fsp._types import Floats
from fsp._workers.pool import Pool
from fsp._workers.task import Fault, Outcome, Task

if TYPE_CHECKING:
    from fsp._storage.journal import WorkerJournal

MapLike = Callable[[Callable[[Any], Any], Any], Iterable[Any]]
_CALL_SECONDS = 0.1  # a call cannot be cut short, so it takes about this long where it can
_JOURNALLED_SECONDS = 0.001  # a quicker evaluation does not repay opening the journal


class _Value(float):
    """Still a number to the map, with the outcome that it stands for."""

    outcome: Outcome
    token: bytes  # of the call, since Dask's map makes one of the calls at equal points


class _Values(list[float]):
    outcome: Outcome
    token: bytes


class _MappedTask:
    """Takes a point and gives its value, as in SciPy; if vectorized, a block of them."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._failed = False
        self.worker_journal: WorkerJournal | None = None

    def __call__(self, item: Floats) -> float | list[float] | Fault:
        if self._failed:  # `map` goes on after a fault, but the objective need not
            return []
        task = self._task
        rows = item if task.vectorized else item[None]
        outcome = task(rows)
        self._failed = outcome.fault is not None
        if self.worker_journal is not None and outcome.seconds >= _JOURNALLED_SECONDS * len(rows):
            for row, value, seconds in zip(rows, outcome.values, outcome.timings(), strict=False):
                self.worker_journal.add(np.asarray(row, np.float64).tobytes(), value, seconds)
        if outcome.fault and not outcome.values:
            return outcome.fault
        numbers = list(map(value_of, outcome.values))
        answer = _Values(numbers) if task.vectorized else _Value(numbers[0])
        answer.outcome, answer.token = outcome, os.urandom(8)
        return answer


def _read_answer(answer: object, expected: int) -> Outcome:
    if isinstance(answer, Fault):
        return Outcome([], answer)
    outcome = answer.outcome if isinstance(answer, (_Value, _Values)) else None
    values = as_reals(list(answer) if isinstance(answer, list) else answer, "workers").ravel()
    if len(values) not in (0, expected) and not (outcome and outcome.fault):
        raise ValueError(f"workers returned {len(values)} values in place of {expected}")
    return outcome or Outcome([*values.tolist()], None, math.nan)


class MapPool(Pool):
    def __init__(self, task: Task, mapper: MapLike, size: int, batch: int) -> None:
        super().__init__(task, size)
        self._mapped, self._mapper, self._batch = _MappedTask(task), mapper, batch

    def _work(self, rows: Floats, deadline: float) -> None:
        began = time.monotonic()
        block = 1
        if self._task.vectorized:
            block = min(-(-len(rows) // self.size), vectorized_rows(rows.shape[1]))
            items = [rows[first : first + block] for first in range(0, len(rows), block)]
        else:
            count = max(self._batch, _CALL_SECONDS / self._pace)
            if len(rows) < 2 * count:  # a small remainder would leave workers idle
                count = len(rows)
            if deadline < math.inf:
                count = min(count, max(self.size, (deadline - began) / self._pace))
            items = list(rows[: int(count)].copy())
        self._map(items, block)
        self._pace = max((time.monotonic() - began) / len(items), 1e-7)

    def _map(self, items: list[Floats], block: int) -> None:
        self._mapped.worker_journal = self._receiver.worker_journal()
        answers, tokens, found = self._mapper(self._mapped, items), set(), 0
        for index, answer in enumerate(answers):
            if index == len(items):
                raise ValueError(f"workers returned too many values for {len(items)} points")
            expected = len(items[index]) if self._task.vectorized else 1
            outcome = _read_answer(answer, expected)
            found += bool(outcome.values)
            if (token := getattr(answer, "token", index)) not in tokens:  # else it is asked again
                self._take(index * block, outcome)
            tokens.add(token)
            if outcome.fault and not isinstance(answers, list):  # the rest may take long
                return
        if found < len(items):  # if a fault is the reason, it is raised in place of this
            raise ValueError(f"workers returned {found} values for {len(items)} points")
