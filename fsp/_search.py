"""Ask and tell: a search for callers who own the evaluation loop."""

import os
import threading
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fsp._core.bindings.native import NO_LIMIT, Run
from fsp._pools.workers import SERIAL
from fsp._problem.checks import whole_number
from fsp._problem.keywords import explains_keywords
from fsp._problem.lookahead import Lookahead
from fsp._problem.setup import Setup, read_setup
from fsp._problem.values import as_reals
from fsp._result import Result
from fsp._types import Floats
from fsp._variants import Variant

if TYPE_CHECKING:
    from fsp._checkpoint.state import Checkpoint


class Search:
    """A search whose points the caller evaluates. It gives the same bits as `minimize`.

        search = fsp.Search(bounds, maxfev=1000)
        while not search.done:
            search.tell([simulate(x) for x in search.ask()])
        print(search.result)

    The arguments are those of `minimize`. The search calls the constraints itself, and hands out
    no point that violates an inequality. A call that raises leaves the search usable.
    """

    @explains_keywords
    def __init__(
        self,
        bounds: Any = None,
        *,
        x0: ArrayLike | Mapping[str, Any] | None = None,
        variant: Variant | str = "adaptive",
        maxfev: float | None = None,
        maxiter: float | None = None,
        maxtime: float | None = None,
        target: float | None = None,
        patience: float | None = None,
        noisy: bool = False,
        rng: Any = None,
        vectorized: bool = False,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
    ) -> None:
        constraints = _kept(constraints)
        setup = read_setup(
            bounds,
            x0=x0,
            variant=variant,
            maxfev=maxfev,
            maxiter=maxiter,
            maxtime=maxtime,
            target=target,
            patience=patience,
            noisy=noisy,
            rng=rng,
            constraints=constraints,
            integrality=integrality,
            vectorized=vectorized,
            batch=SERIAL.batch(vectorized),
        )
        self._open(setup, setup.start(saveable=True), constraints, vectorized)

    def _open(self, setup: Setup, run: Run, constraints: Any, vectorized: bool) -> None:
        self._setup, self._run = setup, run
        self._for_pickle = {"constraints": constraints, "vectorized": vectorized}
        if setup.variables is not None and setup.names:  # for the options of choices
            self._for_pickle["bounds"] = dict(zip(setup.names, setup.variables.kinds, strict=True))
        self._ahead = Lookahead(run, setup)
        self._asked = 0  # points that await their values
        self._lock = threading.RLock()
        # Threads that hold the asked points, and threads whose points another has answered.
        self._askers: set[threading.Thread] = set()
        self._overtaken: set[threading.Thread] = set()

    @property
    def done(self) -> bool:
        """Whether the search has ended. While it is false, `ask` gives at least one point."""
        with self._lock:
            return not self._ahead.find(1)

    @property
    def result(self) -> Result:
        """The result so far. Its status is `Status.RUNNING` until the search is done."""
        with self._lock:
            return self._setup.result(self._run, self._run.status)

    def ask(self, max_points: int | None = None) -> Floats:
        """The next points as rows, shape (S, n): as many as can be evaluated side by side.

        `max_points` caps S, and has no effect on the course of the search. Asking again before
        `tell` gives the same points again.
        """
        wanted = NO_LIMIT if max_points is None else whole_number("max_points", max_points)
        with self._lock:
            count = self._ahead.find(wanted)
            if not count:
                raise RuntimeError(f"ask() after the search is done. {self.result.message}")
            self._asked = count
            self._askers.add(threading.current_thread())
            self._overtaken.discard(threading.current_thread())
            return self._ahead.points(count)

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

    def tell(self, values: ArrayLike) -> None:
        """Takes a value for each point of the last `ask`, in order. NaN marks a failed point."""
        thread = threading.current_thread()
        with self._lock:
            if thread in self._overtaken:
                self._overtaken.remove(thread)
                raise RuntimeError("tell() for points that another thread has told: ask() again")
            if not self._asked:
                raise RuntimeError("tell() needs an ask() before it: no points await their values")
            told = _read_values(values, self._asked)
            if self._ahead.find(self._asked) < self._asked:
                raise RuntimeError("the constraints now refuse points that were asked: ask() again")
            if len(self._askers) > 1:
                self._overtaken |= self._askers - {thread}
            self._askers.clear()
            self._asked = 0
            self._ahead.book(told)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint, atomically. It may come between `ask` and `tell`."""
        from fsp._checkpoint import files

        with self._lock:  # over the write too, so that an older state cannot land last
            files.write(files.resolve_unused(path), self._encode())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        bounds: Any = None,
        constraints: Any = (),
        vectorized: bool = False,
    ) -> "Search":
        """Goes on from a file that `save` or `minimize(checkpoint=...)` wrote.

        A file holds no code, so a search that had constraints needs them again. It needs its
        `bounds` again only if a `Choice` has options that are not plain data. A file that is
        damaged, or from a newer release, raises ValueError.
        """
        from fsp._checkpoint import files, state

        search = cls.__new__(cls)
        file = state.Checkpoint(files.resolve(path))
        search._restore(file, bounds, _kept(constraints), vectorized)
        return search

    def _encode(self) -> bytes:
        from fsp._checkpoint.state import State, encode

        with self._lock:
            return encode(State(self._setup, self._run, self._asked))

    def _restore(self, file: "Checkpoint", bounds: Any, constraints: Any, vectorized: bool) -> None:
        if file.setup.variables is not None:
            from fsp._problem.descriptions import with_options

            try:
                file.setup.variables = with_options(file.setup.variables, bounds)
            except ValueError as error:
                raise file.refusal(error) from None
        file.setup.constrain(constraints, vectorized)
        state = file.restore()
        self._open(state.setup, state.run, constraints, vectorized)
        self._asked = state.asked

    def __getstate__(self) -> dict[str, Any]:
        return {"checkpoint": self._encode(), **self._for_pickle}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from fsp._checkpoint.state import Checkpoint

        file = Checkpoint(state["checkpoint"])
        self._restore(file, state.get("bounds"), state["constraints"], state["vectorized"])

    def __repr__(self) -> str:
        result = self.result
        return (
            f"<fsp.Search of {len(result.x)} variables, {self._setup.variant._name}: "
            f"{result.status.name}, nfev={result.nfev}, fun={result.fun}>"
        )


def _kept(items: Any) -> Any:
    return list(items) if isinstance(items, Iterator) else items


def _read_values(values: Any, count: int) -> Floats:
    given = _kept(values)
    try:
        array = as_reals(given, "the objective")
    except (TypeError, ValueError) as error:
        raise type(error)(f"tell() takes one real number for each point: {error}") from None
    if array.size != count or max(array.shape, default=1) != count:
        raise ValueError(
            f"tell() needs {count} values, one for each point of the last ask(), "
            f"not shape {array.shape}"
        )
    return array.flatten()


Search.__module__ = "fsp"  # so that pickles name only what is public
