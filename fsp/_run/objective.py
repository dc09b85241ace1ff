"""Chooses how and where an objective is evaluated."""

import math
import sys
from types import FunctionType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fsp._checks import unknown_name
from fsp._core.bindings.native import Evaluator, Run, vectorized_rows
from fsp._problem.compiled import Compiled, compile_jitted, read_compiled
from fsp._problem.outputs import Outputs
from fsp._problem.setup import Setup
from fsp._problem.values import as_answer, as_value, value_of
from fsp._result import Result
from fsp._run.dispatch import AsynchronousDispatch, Dispatch
from fsp._run.readers import OutputReader, Reader, ResidualReader
from fsp._types import Floats
from fsp._workers.pool import CallingThread, Pool, Receiver
from fsp._workers.task import Task
from fsp._workers.workers import SERIAL, read_workers
from fsp.functions import Function, names

if TYPE_CHECKING:
    from fsp._command.command import Command
    from fsp._command.supervisor import Supervisor
    from fsp._storage.recorder import Recorder

_BUILTINS = Function.__module__
_ROWS_PER_WORKER = 256
_MOST_WRAPPERS = 32  # a chain of `__wrapped__` may be endless


def find_command(fun: Any) -> "Command | None":
    """The Command that `fun` is, or wraps."""
    if (module := sys.modules.get("fsp._command.command")) and hasattr(module, "Command"):
        for _ in range(_MOST_WRAPPERS):
            if fun is None or isinstance(fun, module.Command):
                return cast("Command | None", fun)
            fun = getattr(fun, "__wrapped__", None)
    return None


def for_outputs(fun: Any, outputs: Outputs | None, fits: bool = False) -> Any:
    """A Command must be told to read several outputs, or residuals."""
    if (outputs is None and not fits) or (command := find_command(fun)) is None:
        return fun
    if outputs is not None:
        outputs.may_vary = True
    if command is not fun:
        return fun
    return command._for_residuals() if outputs is None else command._for_outputs(outputs)


class Objective:
    """The user's function and its workers. Leaving the `with` block ends what they started."""

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        vectorized: bool,
        workers: Any,
        asynchronous: bool = False,
    ) -> None:
        self.given = fun, args, vectorized, workers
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
        elif isinstance(fun, str) or (type(fun) is FunctionType and fun.__module__ == _BUILTINS):
            if (name := getattr(fun, "__name__", fun)) not in names():
                raise unknown_name("built-in function", name, names())
            raise TypeError(
                f"fun must be a built-in made with its size: fsp.functions.{name}(dim=...)"
            )
        elif not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}")
        self._fun, self._args, self._vectorized = fun, args, vectorized
        self._adapted = fun  # takes arrays, even where the variables have names
        self._workers = read_workers(workers)
        self._task: Task | None = None
        self._pool: Pool | None = None
        self._supervisor: Supervisor | None = None
        self.like_scipy = False  # whether processes start as those of SciPy do
        self.recorder: Recorder | None = None  # of a search with a checkpoint or a log
        self.result: Result | None = None  # for a Ctrl-C that comes while the workers end
        self.batch = self._workers.batch(vectorized)  # for an `Adaptive` that leaves it open
        if (command := find_command(fun)) is not None:
            from fsp._command import supervisor

            self._supervisor = supervisor.Supervisor(command, self._workers.size)
            self.batch = self._workers.size  # runs are costly, and smaller batches need fewer
        if asynchronous:
            self._workers.check_asynchronous()
            self.batch = self._workers.size

    def evaluate(self, x: Floats) -> float:
        """One more point, where the search's were evaluated: `fun` may need what only they have."""
        if self._pool is None:
            point = x[:, np.newaxis] if self._vectorized else x
            return as_value(self._adapted(point, *self._args))
        self._pool.evaluate(x[np.newaxis], math.inf, receiver := Receiver())
        return value_of(receiver.latest.values[0])

    def evaluator(self, setup: Setup, run: Run) -> Evaluator:
        if self._supervisor is not None:
            self._supervisor.prepare(setup, run)
        fun, n = setup.adapt(self._fun, self._vectorized), len(setup.lower)
        if isinstance(fun, Function) and fun.dim != n:
            raise ValueError(f"bounds has {n} variables, but {fun.name} was made with {fun.dim}")
        if setup.derivatives is not None and (setup.fits or setup.is_paired):
            fun = (ResidualReader if setup.fits else Reader)(
                fun, self._vectorized, setup.derivatives
            )
        if setup.outputs is not None:
            if isinstance(fun, (Function, Compiled)):
                word = "objectives=" if setup.has_front else "objective="
                raise TypeError(f"{word} needs several outputs, and a compiled fun gives one")
            fun = OutputReader(fun, self._vectorized, setup.outputs.reading)
        self._adapted, workers = fun, self._workers
        native = None if setup.asynchronous else self._find_native()
        if self.recorder is not None and not isinstance(native and fun, Function):
            self.recorder.watch(False)
        is_serial = workers is SERIAL and self._supervisor is None and not setup.asynchronous
        if native is None and is_serial and not self._vectorized:
            native = Evaluator.of_callable(fun, self._args, as_answer)
        if native is not None:
            native.excuse = setup.edges().excuse
            return native
        # A polish, or a fit's Jacobian, goes on with the search's task and workers.
        task = self._task = self._task or Task(fun, self._args, self._vectorized, setup.edges())
        task.timed = self.recorder is not None or run.history is not None
        if self._pool is None and not is_serial:
            self._pool = self._open_pool(setup, task)
        size = self._workers.size
        parts = setup, run, task, self._pool, size, self.recorder, self._supervisor
        if setup.asynchronous:
            return Evaluator.of_trials(AsynchronousDispatch(*parts).call_pool, 1)
        wanted = size * (vectorized_rows(n) if self._vectorized else _ROWS_PER_WORKER)
        dispatch = Dispatch(*parts)
        return Evaluator.of_trials(
            dispatch.call_vectorized if is_serial else dispatch.call_pool, wanted
        )

    def _find_native(self) -> Evaluator | None:
        """One that never enters Python."""
        fun, workers = self._adapted, self._workers
        on_threads = workers.kind == "count"
        if isinstance(fun, Function):
            # Its noise comes from the search's seed, which a pool's workers do not have.
            if on_threads or fun.name == "quartic_noise":
                is_logged = self.recorder is not None and self.recorder.watch(True)
                return Evaluator.of_builtin(
                    fun, workers.size if on_threads and not is_logged else 1
                )
        elif on_threads and isinstance(fun, Compiled):
            return Evaluator.of_compiled(fun.address, fun.data, fun, workers.size)
        elif on_threads and workers is not SERIAL and not self._vectorized:
            # Compiling takes longer than most serial searches would gain.
            jitted = compile_jitted(fun, self._args)
            if jitted is not None:
                return Evaluator.of_compiled(jitted.address, jitted.data, jitted, workers.size)
        return None

    def _open_pool(self, setup: Setup, task: Task) -> Pool:
        """Starts nothing yet. The imports are here so that serial searches do not pay for them."""
        batch, supervisor = setup.variant._batch() or 1, self._supervisor
        if setup.asynchronous and not self._workers.size_is_known:
            self._workers = self._workers._replace(size=batch)
        workers, is_count = self._workers, self._workers.kind == "count"
        if supervisor is not None:
            task = self._task = supervisor.bind(task)
        if supervisor is not None and is_count:
            from fsp._command.programs import Programs

            return Programs(task, workers.size, supervisor.scope, supervisor.has_last_runs)
        if workers is SERIAL:
            return CallingThread(task, 1)
        if is_count and isinstance(self._fun, (Function, Compiled)):
            from fsp._workers.executors import Threads

            return Threads(task, workers.size)
        return workers.open(task, max(self.batch, batch), self.like_scipy)

    def stop_programs(self) -> None:
        """After an error. The user's own threads would let them run on."""
        if self._supervisor is not None:
            self._supervisor.scope.stop()

    def __enter__(self) -> "Objective":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if self._pool is not None:
                self._pool.close()
        except KeyboardInterrupt as interrupt:
            if result := getattr(error, "fsp_result", None) or self.result:
                interrupt.fsp_result = result  # type: ignore[attr-defined]
            raise
