"""What runs in a worker, and what comes back from it."""

import os
import pickle
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fsp._problem.columns import Shapes, call_columns, split_calls
from fsp._problem.edges import Edges
from fsp._problem.values import Answer, as_answer
from fsp._types import Floats


class WorkerTraceback(Exception):
    """The cause of an exception from another process, since tracebacks cannot be pickled."""


@dataclass
class Fault:
    """An exception on its way to the caller.

    It travels as a value, because pools lose, replace or hang on exceptions that pickle badly.
    """

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        shown = "".join(traceback.format_exception(self.error))
        return _unpack, (_pack(self.error), shown)


def _dumps(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:  # perhaps of a class that reached this worker by value
        return bytes(import_module("cloudpickle").dumps(value))


def _travels(value: object) -> bool:
    try:
        pickle.loads(_dumps(value))
    except Exception:
        return False
    return True


def _pack(error: BaseException) -> bytes:
    """Pickles the exception or, where that would change it, its parts."""
    with suppress(Exception):
        packed = _dumps(error)
        copy = pickle.loads(packed)
        if type(copy) is type(error) and str(copy) == str(error):
            return packed
    with suppress(Exception):
        args = tuple(arg if _travels(arg) else repr(arg) for arg in error.args)
        state = {name: value for name, value in vars(error).items() if _travels(value)}
        return _dumps((type(error), args, state))
    return b""


def _unpack(packed: bytes, shown: str) -> Fault:
    try:
        error = pickle.loads(packed)
        if isinstance(error, tuple):
            kind, args, state = error
            error = kind.__new__(kind)
            BaseException.__setattr__(error, "args", args)
            vars(error).update(state)
    except Exception:
        error = RuntimeError(f"a worker raised an exception that cannot be pickled:\n{shown}")
    BaseException.__setattr__(error, "__cause__", WorkerTraceback(f"\n{shown.rstrip()}"))
    return Fault(error)


class Outcome(NamedTuple):
    values: list[Answer]  # of a chunk's first rows: all of them, unless there is a fault
    fault: Fault | None = None
    seconds: float = 0.0
    durations: Sequence[float] = ()  # of each value, if they were timed one by one

    def timings(self) -> Sequence[float]:
        """The seconds of each value, or else its share of the chunk's."""
        if len(self.durations) == len(self.values):
            return self.durations
        return [self.seconds / len(self.values) for _ in self.values]


@dataclass
class Task:
    """The objective with its args, called on a chunk of rows. It never raises."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    edges: Edges
    proven: bool = False  # a vectorized call has returned the right shape
    timed: bool = False  # each row is timed, for a log or a journal
    shapes: Shapes = field(default_factory=Shapes)

    def _call(self, row: Floats) -> Answer:
        try:
            answer = self.fun(np.array(row), *self.args)  # a copy, which it may keep or write to
        except Exception as error:
            return self.edges.excuse(row, error)
        return as_answer(answer)

    def __call__(self, rows: Floats) -> Outcome:
        values: list[Answer] = []
        durations: list[float] = []
        began = last = time.perf_counter()
        try:
            if self.vectorized:
                for part in split_calls(len(rows), rows.shape[1], self.proven, self.shapes):
                    answers = call_columns(self.fun, self.args, rows[part].copy, self.edges)
                    values += answers if isinstance(answers, list) else answers.tolist()
                self.proven = True
            else:
                for row in rows:
                    values.append(self._call(row))
                    if self.timed:
                        before, last = last, time.perf_counter()
                        durations.append(last - before)
        except BaseException as error:
            return Outcome(values, Fault(error), time.perf_counter() - began, durations)
        return Outcome(values, None, time.perf_counter() - began, durations)


def run_with_pid_file(folder: str, packed: bytes, rows: Floats) -> Outcome:
    """Runs a task, with a file that is named after this process for as long as it does.

    It is in a module that loads with fsp: a worker that is forked while the caller imports a
    module can never import that module itself.
    """
    mark = os.path.join(folder, str(os.getpid()))
    with suppress(OSError):  # the search is over
        open(mark, "w").close()
    try:
        task: Task = pickle.loads(packed)
        return task(rows)
    finally:
        with suppress(OSError):
            os.unlink(mark)


def unpicklable(error: Exception) -> TypeError:
    return TypeError(f"fun and args must be picklable to reach other processes: {error}")
