"""Ask and tell: a search for callers who own the evaluation loop."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsp._checks import whole_number
from fsp._core.bindings.native import NO_LIMIT, Record, Run
from fsp._problem.arguments import read_setup
from fsp._problem.fit import add_errors, begin_errors, finish_errors, has_fit
from fsp._problem.keywords import explains_keywords
from fsp._problem.outputs import read_outputs
from fsp._problem.setup import Setup
from fsp._problem.values import as_record
from fsp._result import Result, Status
from fsp._run.pending import PendingTrials
from fsp._run.readers import read_told
from fsp._run.solve import pop_outputs, use_earlier
from fsp._types import Bounds, Earlier, Floats, Objectives, Values
from fsp._variants import Variant
from fsp._workers.workers import SERIAL

if TYPE_CHECKING:
    from fsp._storage.recorder import SearchLog
    from fsp._storage.state import Checkpoint

_EXPECTED_WORKERS = 8  # of an asynchronous search, until it has seen more points out at once


class Search:
    """A search whose points the caller evaluates. It gives the same bits as `minimize`.

    Call `ask` for points, evaluate them in any way you like, and `tell` their values, until `done`.
    The arguments are those of `minimize`. As there, `maxfev` is spent in full, and a value of NaN
    marks a failed point. With `objectives`, it is the search of `pareto`.

    Points come as the rows of an array, even with `vectorized=True`, which here asks for larger
    batches and calls the constraints with columns. The search calls the constraints itself, and
    hands out no point that violates an inequality. A call that raises leaves the search usable.

    With `asynchronous=True`, each `ask` gives new points while others are out, and
    `tell(values, x)` takes the values in any order, from any thread.

    Examples:
        >>> import fsp
        >>> search = fsp.Search([(-5, 5), (-5, 5)], maxfev=500, rng=1)
        >>> while not search.done:
        ...     points = search.ask()
        ...     search.tell([(x - 1) ** 2 + (y + 2) ** 2 for x, y in points])
        >>> print(search.result.x.round(3), search.result.nfev)
        [ 1. -2.] 500
    """

    @explains_keywords
    def __init__(
        self,
        bounds: Bounds | None = None,
        *,
        x0: ArrayLike | Mapping[str, Any] | None = None,
        jac: Callable[..., Values] | bool | None = None,
        variant: Variant | str = "adaptive",
        maxfev: float | None = None,
        maxiter: float | None = None,
        maxtime: float | None = None,
        target: float | None = None,
        patience: float | None = None,
        noisy: bool = False,
        rng: Any = None,
        vectorized: bool = False,
        asynchronous: bool = False,
        constraints: Any = (),
        objective: str | int | Callable[[Any], Any] | None = None,
        objectives: Objectives | None = None,
        limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
        errordef: float | None = None,
        integrality: ArrayLike | None = None,
        log: str | os.PathLike[str] | None = None,
        earlier: Earlier = None,
    ) -> None:
        constraints = _kept(constraints)
        problem = {k: v for k, v in locals().items() if k not in ("self", "log", "earlier")}
        if objectives is None:
            del problem["objectives"]
        batch = _EXPECTED_WORKERS if asynchronous else SERIAL.batch(vectorized)
        outputs = pop_outputs(problem)
        setup = read_setup(**problem, outputs=outputs, batch=batch)
        if setup.errordef and asynchronous:
            raise ValueError("errordef cannot go with Search(asynchronous=True)")
        use_earlier(setup, earlier)
        self._open(setup, setup.start(saveable=True), constraints, vectorized, jac)
        self._open_log(log)

    def _open(self, setup: Setup, run: Run, constraints: Any, vectorized: bool, jac: Any) -> None:
        self._setup, self._run = setup, run
        self._for_pickle = {"constraints": constraints, "vectorized": vectorized, "jac": jac}
        if setup.outputs is not None and not setup.has_front:
            self._for_pickle["objective"] = setup.outputs.objective
        if setup.variables is not None and setup.names:  # for the options of choices
            self._for_pickle["bounds"] = dict(zip(setup.names, setup.variables.kinds, strict=True))
        self._async = PendingTrials(setup, run) if setup.asynchronous else None
        self._asked, self._asked_at = 0, math.nan  # points that await their values, and since when
        self._log: SearchLog | None = None
        self._log_mark: Any = None  # how far the log had got, if the search was loaded
        self._lock = threading.RLock()
        # No checkpoint holds the probes of error bars: it has the state before, and their records.
        self._before_probes, self._probes = dict[str, Any](), list[Record]()
        # Several threads may hold the same asked points. Once one has told their values, the
        # others are overtaken, and their values must not be taken for the next points'.
        self._askers: set[threading.Thread] = set()
        self._overtaken: set[threading.Thread] = set()

    def _open_log(self, path: Any, replayed: Any = ()) -> None:
        if path is not None:
            from fsp._storage.recorder import SearchLog

            self._log = SearchLog(path, self._setup, self._run, self._log_mark, replayed)
            self._run.use_observer(self._log.append)

    def _awaited(self, count: int) -> NDArray[np.int64]:
        """The search's trials and then, with `errordef`, the probes of its error bars."""
        setup, run = self._setup, self._run
        ids = run.ask_awaited(count)
        if len(ids) or not (setup.errordef and run.status and has_fit(run)) or setup.errors:
            return ids
        if not run.is_probing:
            self._before_probes = self.__getstate__()
            begin_errors(setup, run)
            ids = run.ask_awaited(count)
        if not len(ids):
            finish_errors(setup, run)
        return ids

    @property
    def done(self) -> bool:
        """Whether the search has ended. While it is false, `ask` gives at least one point.

        An asynchronous search may instead be waiting for its `pending` points.
        """
        with self._lock:
            if self._async is not None:
                return self._async.is_done()
            return not (self._asked or len(self._awaited(1)))

    @property
    def pending(self) -> Floats:
        """The points that were handed out and await their values, as rows."""
        with self._lock:
            if self._async is not None:
                return self._async.pending()
            return self._run.points(self._awaited(self._asked) if self._asked else [])

    @property
    def result(self) -> Result:
        """The result so far. Its status is `Status.RUNNING` until the search is done."""
        with self._lock:
            setup, run = self._setup, self._run
            is_waiting = bool(self._async or (setup.errordef and run.status)) and not self.done
            result = setup.result(run, Status.RUNNING if is_waiting else run.status)
            if setup.errordef and result.status:
                add_errors(result, setup, run)
            return result

    def ask(self, max_points: int | None = None) -> Floats:
        """The next points as rows, shape (S, n): as many as can be evaluated side by side.

        `max_points` caps S, and has no effect on the course of the search. Asking again before
        `tell` gives the same points again.

        An asynchronous search gives new points each time: `max_points` of them, or else one. It
        gives fewer, or none, if it is done or must first have the values of `pending` points.
        """
        wanted = NO_LIMIT if max_points is None else whole_number("max_points", max_points)
        with self._lock:
            if self._async is not None:
                return self._async.ask(1 if max_points is None else wanted)
            if not len(ids := self._awaited(wanted)):
                raise RuntimeError(f"ask() after the search is done. {self.result.message}")
            self._asked, self._asked_at = len(ids), time.perf_counter()
            self._askers.add(threading.current_thread())
            self._overtaken.discard(threading.current_thread())
            return self._run.points(ids)

    def params(self, x: ArrayLike) -> dict[str, Any]:
        """A row of `ask` as the dict that an objective would get. The variables need names."""
        setup = self._setup
        if setup.names is None:
            raise TypeError("params() needs named variables: make bounds a dict")
        point = np.asarray(x, np.float64)
        if point.shape != setup.lower.shape:
            raise ValueError(
                f"params() takes one row of ask(), of shape {setup.lower.shape}, not {point.shape}"
            )
        if not (np.isfinite(point).all() and np.array_equal(setup.snap(point), point)):
            raise ValueError(f"params() takes a row of ask(), and {point} cannot be one")
        return setup.params(point) or {}

    def tell(self, values: Values, x: Any = None) -> None:
        """Takes a value for each point of the last `ask`, in order. NaN marks a failed point.

        With `jac=True`, it takes a (value, gradient) pair for each. With `objective` or
        `objectives`, it takes the outputs of each.

        An asynchronous search takes `x`, the points that the values are for: one point or several,
        as rows or dicts. Those that are not `pending` count too, also towards `maxfev`. Without
        `x`, they are the points of this thread's last `ask`.
        """
        if x is not None or self._async is not None:
            with self._lock:
                self._asynchronous("tell(values, x)").tell(_kept(values), x)
            return
        thread = threading.current_thread()
        with self._lock:
            if thread in self._overtaken:
                self._overtaken.remove(thread)
                raise RuntimeError("tell() for points that another thread has told: ask() again")
            if not self._asked:
                raise RuntimeError("tell() needs an ask() before it: no points await their values")
            told = read_told(self._setup, _kept(values), self._asked)
            if len(ids := self._awaited(self._asked)) < self._asked:
                raise RuntimeError("the constraints now refuse points that were asked: ask() again")
            if len(self._askers) > 1:
                self._overtaken |= self._askers - {thread}
            self._askers.clear()
            if self._setup.derivatives is not None:  # first, so that nothing is told if it raises
                self._run.fetch_derivatives(ids, told)
            for j, point in enumerate(self._run.points(ids) if self._run.is_probing else ()):
                record, serial = as_record(told[j]), self._run.nfev + j
                self._probes.append(record._replace(point=point.tobytes(), serial=serial))
            self._asked = 0
            self._run.tell(ids, told, (time.perf_counter() - self._asked_at) / len(ids), True)
            self._run.keep_time()

    def give_up(self, x: Any) -> None:
        """Stops waiting for one `pending` point, or several. They do not count in `nfev`."""
        with self._lock:
            self._asynchronous("give_up()").give_up(x)

    def _asynchronous(self, call: str) -> PendingTrials:
        if self._async is None:
            raise TypeError(
                f"{call} needs Search(asynchronous=True). This search takes a value for each point "
                "of the last ask(), in order, by tell(values); NaN marks a failed one"
            )
        return self._async

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, atomically. It may come between `ask` and `tell`."""
        from fsp._storage import files

        with self._lock:  # over the write too, so that an older state cannot land last
            files.write(files.resolve_unused(path), self._encode())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        bounds: Bounds | None = None,
        jac: Callable[..., Values] | bool | None = None,
        constraints: Any = (),
        vectorized: bool = False,
        objective: str | int | Callable[[Any], Any] | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> Search:
        """Goes on from a file that `save` or `minimize(checkpoint=...)` wrote.

        A file holds no code, so a search that had constraints, a `jac` or a function as its
        `objective` needs them again. It needs its `bounds` again only if a `Choice` has options
        that are not plain data. A file that is damaged, or from a newer release, raises ValueError.
        """
        from fsp._storage import files, state

        search = cls.__new__(cls)
        file = state.Checkpoint(files.resolve(path), log and files.resolve(log, "log"))
        search._restore(file, bounds, _kept(constraints), vectorized, jac, objective)
        search._open_log(log, file.journal.records)
        return search

    def _encode(self) -> bytes:
        from fsp._storage.state import State, encode

        with self._lock:
            mark = self._log_mark if self._log is None else self._log.mark()
            saved = self
            if self._run.is_probing:
                saved = Search.__new__(Search)
                saved.__setstate__(self._before_probes)
                saved._run.expect(self._probes)
            return encode(State(saved._setup, saved._run, self._asked, log=mark))

    def _restore(
        self,
        file: Checkpoint,
        bounds: Any,
        constraints: Any,
        vectorized: bool,
        jac: Any,
        objective: Any,
    ) -> None:
        from fsp._storage.derivatives import compare_derivatives, join_derivatives
        from fsp._storage.outputs import compare_outputs, join_outputs

        if file.setup.variables is not None:
            from fsp._problem.descriptions import with_options

            try:
                file.setup.variables = with_options(file.setup.variables, bounds)
            except ValueError as error:
                raise file.refusal(error) from None
        outputs = file.setup.outputs
        if outputs and outputs.objective is None and not callable(objective):
            raise file.refusal("its objective is a function: pass it again as objective=")
        if objective is not None:
            given = read_outputs(objective, outputs and outputs.limits)
            if difference := compare_outputs(outputs, given):
                raise file.refusal(difference)
            file.setup.outputs = join_outputs(outputs, given)
        file.setup.constrain(constraints, vectorized)
        saved = file.setup.derivatives
        file.setup.offer(jac)
        if difference := compare_derivatives(saved, file.setup.derivatives):
            raise file.refusal(difference)
        file.setup.derivatives = join_derivatives(saved, file.setup.derivatives)
        state = file.restore()
        self._open(state.setup, state.run, constraints, vectorized, jac)
        self._asked, self._log_mark = state.asked, state.log

    def __getstate__(self) -> dict[str, Any]:
        return {"checkpoint": self._encode(), **self._for_pickle}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from fsp._storage.state import Checkpoint

        file = Checkpoint(state["checkpoint"])
        given = state.get("bounds"), state["constraints"], state["vectorized"], state.get("jac")
        self._restore(file, *given, state.get("objective"))

    def __repr__(self) -> str:
        result = self.result
        best = f"front of {len(result.x)}" if self._setup.has_front else f"fun={result.fun}"
        return (
            f"<fsp.Search of {len(self._setup.lower)} variables, {self._setup.variant._name}: "
            f"{result.status.name}, nfev={result.nfev}, {best}>"
        )


def _kept(items: Any) -> Any:
    """An iterator can be read only once, so it becomes a list."""
    return list(items) if isinstance(items, Iterator) else items


Search.__module__ = "fsp"  # so that pickles name only what is public
