"""The inside of `Search(asynchronous=True)`. The search holds its lock around every call."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fsp._checks import user_level
from fsp._core.bindings.native import Run
from fsp._problem.box import label
from fsp._problem.cells import OptionCells, column_names
from fsp._problem.earlier import snap_rounded
from fsp._problem.kinds import Choice
from fsp._problem.setup import Setup
from fsp._problem.space import read_named_point
from fsp._problem.values import as_reals, as_record
from fsp._run.readers import read_told
from fsp._types import Floats

_NEAR = 1e-5  # relative: what single precision or six digits of text would leave of a point


def _read_option(kind: Choice, given: Any) -> Any:
    """The option itself, where `given` is only how a log shows it, such as "'-O2" for "-O2"."""
    index = OptionCells(kind).find(given)
    return given if index is None else kind.options[index]


def _as_numbers(setup: Setup, point: Any) -> Any:
    """A dict may have other keys too, as a row of a log has."""
    is_labelled = hasattr(point, "keys") and any(isinstance(key, str) for key in point.keys())  # noqa: SIM118
    if not (isinstance(point, Mapping) or (is_labelled and setup.names)):
        return point
    if setup.variables is None or setup.names is None:
        raise TypeError("x is a dict, but the variables have no names: make bounds a dict too")
    # In a log, a variable called "seconds" is under "seconds_", and "seconds" is the log's own.
    columns = column_names(setup.names, len(setup.names))
    keys = columns if all(column in point for column in columns) else setup.names
    known = {
        name: _read_option(kind, point[key]) if isinstance(kind, Choice) else point[key]
        for name, key, kind in zip(setup.names, keys, setup.variables.kinds, strict=True)
        if key in point
    }
    try:
        return read_named_point(known, setup.variables)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("x0", "x", 1)) from None


def read_points(setup: Setup, x: Any) -> tuple[Floats, bool]:
    """The points as rows, and whether `x` was a single one."""
    n = len(setup.lower)
    if setup.names and hasattr(x, "columns") and hasattr(x, "to_dict"):  # a pandas DataFrame
        x = x.to_dict("records")
    if isinstance(x, (list, tuple, Iterator)):
        x = [_as_numbers(setup, point) for point in x]
    given = as_reals(_as_numbers(setup, x), "x")
    if given.shape == (0,):
        return np.empty((0, n)), False
    if given.ndim not in (1, 2) or given.shape[-1] != n:
        raise ValueError(
            f"x must be a point of shape ({n},) or rows of shape (S, {n}), not shape "
            f"{given.shape}. In tell(values, x), the values come first"
        )
    rows = np.array(given, np.float64, order="C", ndmin=2)
    if setup.variables is not None:
        setup.variables.reset_absent(rows)
    return rows, given.ndim == 1


def check_point(setup: Setup, x: Floats) -> Floats:
    """For one that the search did not hand out: as the search would have had it."""
    snapped, is_off = snap_rounded(setup, x)
    for i in np.flatnonzero(is_off).tolist():
        raise ValueError(
            f"{label('x', i, setup.names)} = {x[i]} is not a value that the variable can take: "
            f"the nearest is {snapped[i]}"
        )
    return snapped


class PendingTrials:
    """The caller knows a trial only by its point."""

    def __init__(self, setup: Setup, run: Run) -> None:
        self._setup, self._run = setup, run
        self._out: dict[bytes, list[int]] = {}  # under noise, several may have the same point
        self._asked_at: dict[int, float] = {}
        self._last_asks: WeakKeyDictionary[threading.Thread, Floats] = WeakKeyDictionary()
        self._note_out(run.list_out(), math.nan)

    def _note_out(self, ids: list[int], now: float) -> Floats:
        rows = self._run.points(ids)
        for id, x in zip(ids, rows, strict=True):
            self._out.setdefault(x.tobytes(), []).append(id)
            self._asked_at[id] = now
        return rows

    def is_done(self) -> bool:
        """A noisy search that has stopped still has its selection to come, once nothing is out."""
        if not self._run.status:
            self._run.keep_time()
        return bool(self._run.status) and not (self._setup.noisy and self._run.pending)

    def pending(self) -> Floats:
        return self._run.points(self._run.list_out())

    def ask(self, wanted: int) -> Floats:
        ids: list[int] = []
        try:
            while len(ids) < wanted and not self.is_done():
                if (found := self._run.ask(1)) is None:
                    break
                ids += found.tolist()
        except BaseException:
            self._run.take_back([id for id in self._run.list_out() if id not in self._asked_at])
            raise
        rows = self._last_asks[threading.current_thread()] = self._note_out(ids, perf_counter())
        return rows.copy()

    def _find_ids(self, rows: Floats) -> list[int | None]:
        """None for a point that is not out."""
        left: dict[bytes, list[int]] = {}
        found: list[int | None] = []
        for key in map(np.ndarray.tobytes, rows):
            same = left.setdefault(key, list(self._out.get(key, ())))
            found.append(same.pop(0) if same else None)
        return found

    def _close(self, id: int, x: Floats) -> float:
        """Returns the seconds for which it was out, if they are known."""
        same = self._out[x.tobytes()]
        same.remove(id)
        if not same:
            del self._out[x.tobytes()]
        return perf_counter() - self._asked_at.pop(id)

    def give_up(self, x: Any) -> None:
        rows, _ = read_points(self._setup, x)
        ids = self._find_ids(rows)
        if None in ids:
            raise ValueError(f"give_up() takes pending points, and {rows[ids.index(None)]} is not")
        for id, row in zip(ids, rows, strict=True):
            assert id is not None
            self._close(id, row)
            self._run.give_up(id)

    def _check_unasked(self, rows: Floats, ids: list[int | None], unasked: list[int]) -> None:
        """Also gives those rows the bits that the search would have."""
        if len(unasked) > self._run.spare:
            raise ValueError(
                f"tell() got {len(unasked)} points that are not pending, but they count towards "
                f"maxfev, which has room for {max(self._run.spare, 0)} more"
            )
        pending = self._run.points([id for id in self._run.list_out() if id not in ids])
        for j in unasked:
            x = rows[j] = check_point(self._setup, rows[j])
            if np.isclose(pending, x, _NEAR, 0).all(axis=1).any():
                warnings.warn(
                    f"tell() got {x}, which is close to a pending point but not the same, so that "
                    "one is still pending: pass points back with all their digits",
                    RuntimeWarning,
                    stacklevel=user_level(),
                )

    def tell(self, values: Any, x: Any) -> None:
        """All that can raise comes before anything is told."""
        run, thread = self._run, threading.current_thread()
        if x is not None:
            rows, is_single = read_points(self._setup, x)
        elif thread in self._last_asks:
            rows, is_single = self._last_asks[thread], False
        else:
            raise RuntimeError("tell() needs x, the points, unless it follows this thread's ask()")
        ids = self._find_ids(rows)
        if x is None and None in ids:
            raise RuntimeError("some points of the last ask() are no longer pending: pass x")
        unasked = [j for j, id in enumerate(ids) if id is None]
        if is_single and (self._setup.outputs or self._setup.is_paired):
            values = [values]
        answers = read_told(self._setup, values, len(ids), unasked)
        told = answers if isinstance(answers, list) else answers.tolist()
        if unasked:
            self._check_unasked(rows, ids, unasked)
        levels = {j: run.evaluate_constraints(rows[j : j + 1]) for j in unasked}
        for id, answer in zip(ids, told, strict=True):
            if id is not None and self._setup.derivatives is not None:
                run.fetch_derivatives([id], [answer])
        if x is None:
            del self._last_asks[thread]
        for j, (id, answer) in enumerate(zip(ids, told, strict=True)):
            if id is None:
                run.tell_unasked(rows[j], as_record(answer), levels[j])
            else:
                run.tell([id], [answer], self._close(id, rows[j]), True)
        run.keep_time()
