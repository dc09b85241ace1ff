"""Chooses how and where an objective is evaluated."""

import math
import time
from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from fsp._core.bindings.native import Evaluator, Run, vectorized_rows
from fsp._pools.pool import Observer, Pool
from fsp._pools.task import Outcome, Task, as_list, evaluate_block
from fsp._pools.workers import SERIAL, read_workers
from fsp._problem.checks import unknown_name
from fsp._problem.compiled import Compiled, read_compiled
from fsp._problem.setup import Setup
from fsp._problem.values import as_value
from fsp._result import Result
from fsp._types import Floats
from fsp.functions import Function, names

if TYPE_CHECKING:
    from fsp._monitors.recorder import Recorder

_ROWS_PER_WORKER = 256


def _vectorized(
    fun: Callable[..., Any], args: tuple[Any, ...], n: int, recorder: "Recorder | None"
) -> Evaluator:
    proven = False

    def evaluate(rows: Floats) -> Any:
        nonlocal proven
        values, proven = evaluate_block(fun, args, rows, proven), True
        return values

    def evaluate_observed(
        rows: Floats, seconds: float, target: float, observer: Observer
    ) -> tuple[Any, BaseException | None]:
        began = time.perf_counter()
        values = evaluate(np.array(rows))  # a copy, since the objective may write to it
        outcome = Outcome(as_list(values), None, time.perf_counter() - began)
        try:
            observer.show(0, outcome)
        except BaseException as error:
            observer.show(0, outcome)
            return outcome.values, error
        return outcome.values, None

    if recorder is None:
        return Evaluator.of_batches(evaluate, vectorized_rows(n))
    return Evaluator.of_pool(
        recorder.watch_batches(evaluate_observed, evaluate), vectorized_rows(n)
    )


def _read_jitted(fun: Any, args: tuple[Any, ...]) -> Compiled | None:
    """Only for several workers: compiling takes longer than most serial searches would gain."""
    from fsp._problem.jitted import compile_jitted

    return compile_jitted(fun, args)


def _refuse_unmade_builtin(name: str) -> NoReturn:
    if name not in names():
        raise unknown_name("built-in function", name, names())
    raise TypeError(f"fun must be a built-in made with its size: fsp.functions.{name}(dim=...)")


class Objective:
    """The user's function and its workers. Leaving the `with` block ends what they started."""

    __slots__ = (
        "_adapted",
        "_args",
        "_fun",
        "_last",
        "_margins",
        "_pool",
        "_vectorized",
        "_workers",
        "batch",
        "like_scipy",
        "recorder",
        "result",
    )

    def __init__(self, fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any) -> None:
        if isinstance(fun, Function):
            if args:
                raise TypeError(f"the built-in {fun.name} takes no args")
            vectorized = False
        elif (compiled := read_compiled(fun)) is not None:
            if args:
                raise TypeError(
                    "a compiled objective takes no args: give it its data as the user_data of a "
                    "scipy.LowLevelCallable, or as a capsule's context"
                )
            fun, vectorized = compiled, False
        elif isinstance(fun, str) or (
            type(fun) is FunctionType and fun.__module__ == Function.__module__
        ):
            _refuse_unmade_builtin(fun if isinstance(fun, str) else fun.__name__)
        elif not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}")
        self._fun, self._args, self._vectorized = fun, args, vectorized
        self._adapted = fun  # takes arrays, even where the variables have names
        self._workers = read_workers(workers)
        self._pool: Pool | None = None
        self._margins: Floats  # of the last batch for the pool, which its strays are ranked by
        self.like_scipy = False  # whether processes start as those of SciPy do
        self.recorder: Recorder | None = None  # of a search with a checkpoint or a log
        self.result: Result | None = None  # for a Ctrl-C that comes while the workers end
        self.batch = self._workers.batch(vectorized)  # for an `Adaptive` that leaves it open

    def serve(self, setup: Setup, run: Run) -> None:
        """Names the run that books what an error leaves behind in a pool."""
        self._last = setup, run

    def evaluate(self, x: Floats) -> float:
        """One more point, where the search's were evaluated: `fun` may need what only they have."""
        if self._pool is None:
            point = x[:, np.newaxis] if self._vectorized else x
            return as_value(self._adapted(point, *self._args))
        values, error = self._pool.evaluate(x[np.newaxis], math.inf, math.nan)
        if error is not None:
            raise error
        return values[0]

    def evaluator(self, setup: Setup, run: Run) -> Evaluator:
        self.serve(setup, run)
        if not isinstance(self._fun, (Function, Compiled)):
            self._adapted = setup.adapt(self._fun, self._vectorized)
        evaluator, recorder = self._choose_evaluator(setup), self.recorder
        if recorder is not None and self._pool is None and not self._vectorized:
            recorder.watch_points(evaluator, isinstance(self._fun, Function))
        if (constraints := setup.constraints) is not None:

            def keep_margins(rows: Floats) -> Floats:
                self._margins = constraints.margins(rows)
                if recorder is not None:
                    recorder.note_margins(self._margins)
                return self._margins

            is_plain = self._pool is None and (recorder is None or not constraints.equalities)
            evaluator.constrain(constraints.margins if is_plain else keep_margins)
        return evaluator

    def _choose_evaluator(self, setup: Setup) -> Evaluator:
        fun, workers, n = self._adapted, self._workers, len(setup.lower)
        on_threads = workers.kind == "count"
        if isinstance(fun, Function):
            if fun.dim != n:
                raise ValueError(
                    f"bounds has {n} variables, but {fun.name} was made with {fun.dim}"
                )
            # Its noise comes from the search's seed, which a pool's workers do not have.
            if on_threads or fun.name == "quartic_noise":
                return Evaluator.of_builtin(fun, workers.size if on_threads else 1)
        elif on_threads and isinstance(fun, Compiled):
            return Evaluator.of_compiled(fun.address, fun.data, fun, workers.size)
        elif workers is SERIAL and self._vectorized:
            return _vectorized(fun, self._args, n, self.recorder)
        elif workers is SERIAL:
            return Evaluator.of_callable(fun, self._args)
        elif on_threads and not self._vectorized and (jitted := _read_jitted(fun, self._args)):
            return Evaluator.of_compiled(jitted.address, jitted.data, jitted, workers.size)
        return self._open_pool(n, max(self.batch, setup.variant._batch() or 1))

    def _open_pool(self, n: int, batch: int) -> Evaluator:
        task = Task(self._adapted, self._args, self._vectorized, timed=self.recorder is not None)
        if self._pool is None:  # a polish goes on with the search's workers
            self._pool = self._workers.open(task, batch, self.like_scipy)
        pool = self._pool

        def evaluate(
            rows: Floats, seconds: float, target: float, observer: Observer | None = None
        ) -> Any:
            answer = pool.evaluate(rows, seconds, target, observer)
            task.proven = True  # for pools that send a copy of the task with each block
            return answer

        rows = vectorized_rows(n) if self._vectorized else _ROWS_PER_WORKER
        watched = evaluate if self.recorder is None else self.recorder.watch_batches(evaluate)
        return Evaluator.of_pool(watched, rows * self._workers.size)

    def __enter__(self) -> "Objective":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._pool is None:
            return
        result = getattr(error, "fsp_result", None)
        try:
            self._pool.close()
        except KeyboardInterrupt as interrupt:
            if result or self.result:
                interrupt.fsp_result = result or self.result  # type: ignore[attr-defined]
            raise
        if isinstance(result, Result) and (strays := list(self._pool.strays())):
            self._book_strays(strays, result)

    def _book_strays(self, strays: list[tuple[int, Floats, float]], result: Result) -> None:
        """This comes after the last checkpoint, which must hold a prefix of the serial order."""
        setup, run = self._last
        margins = None
        if setup.constraints is not None:  # the pool got only the admitted rows
            margins = self._margins[setup.constraints.admitted(self._margins)]
        for index, x, value in strays:
            row = index if self.recorder is None else self.recorder.sent[index]
            run.book(x, value, None if margins is None else margins[row])
        result.update(setup.result(run, result.status))
