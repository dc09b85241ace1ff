"""Reads one of SciPy's kinds of constraint, by its attributes."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fsp._checks import user_level
from fsp._problem.columns import transpose_hint
from fsp._problem.edges import EXCUSED, Edges
from fsp._problem.kinds import Choice
from fsp._problem.values import as_reals
from fsp._problem.variables import Variables
from fsp._types import Floats

_KINDS = "a LinearConstraint, NonlinearConstraint, Bounds, or a dict with 'type' and 'fun'"
_TRUTH_IN_EQUALITY = "is an equality that returns True or False, so it is met where it is False"


def _find_truths(answer: Any) -> Any:
    """Where it has a truth value, flattened; or True or False for all of it."""
    if isinstance(answer, (list, tuple)):
        found = list(map(_find_truths, answer))
        if all(each is False for each in found):
            return False
        pairs = zip(found, answer, strict=True)
        return np.concatenate([np.resize(truths, np.size(item)) for truths, item in pairs])
    return isinstance(answer, bool) or getattr(getattr(answer, "dtype", None), "kind", "") == "b"


@dataclass
class Part:
    """lower <= function(x, *args) <= upper"""

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Any
    upper: Any
    vectorized: bool
    edges: Edges
    guards: Any = False  # SciPy's keep_feasible: later parts are called only where this one holds
    jac: Callable[..., Any] | None = None  # the user's own
    matrix: Any = None  # if it is linear
    size: int = 0  # of its values, once they are measured
    is_unclear: bool = False  # it is an equality, and has returned truth values

    def _read(self, answer: Any, count: int) -> Floats:
        """A column for each point. False breaks limits that both 0 and 1 would meet."""
        values = as_reals(answer, self.name)
        if values.shape[-1:] != (count,) and count > 1:
            return values
        columns = values.reshape(-1, count)
        if answer is not values and (truths := _find_truths(answer)) is not False:
            truths = np.reshape(truths, columns.shape) if np.ndim(truths) else True
            lower, upper = (np.reshape(side, (-1, 1)) for side in (self.lower, self.upper))
            self.is_unclear |= bool(np.any(truths & (lower == 0) & (upper == 0)))
            return np.where(
                truths & (columns == 0) & (lower <= 0) & (upper >= 1), lower - 1, columns
            )
        return columns.copy()  # the function may reuse its array

    def _call_one(self, x: Floats) -> Floats:
        answer = self.edges.call(
            self._call_column if self.vectorized else self.function, x, *self.args
        )
        return np.full((self.size, 1), np.nan) if answer is EXCUSED else self._read(answer, 1)

    def _call_column(self, x: Floats, *args: Any) -> Any:
        return self.function(x[:, np.newaxis], *args)

    def _call_all(self, rows: Floats) -> Floats | None:
        """None after an error that may come from a point on an edge."""
        try:
            answer = self.function(rows.copy().T, *self.args)
        except Exception as error:
            if self.edges.excuses(rows, error):
                return None
            raise
        if (values := self._read(answer, len(rows))).shape[-1:] != (len(rows),):
            raise ValueError(
                f"{self.name} must return shape (M, {len(rows)}) for {len(rows)} points, "
                f"not shape {values.shape}{transpose_hint(values.shape, rows)}"
            )
        return values

    def values(self, rows: Floats) -> Floats:
        """A row of values for each point. Each call gets points of its own."""
        if not self.vectorized or (values := self._call_all(rows)) is None:
            each = list(map(self._call_one, rows))
            if len(each) > 1 and len(set(map(len, each))) > 1:
                raise ValueError(f"{self.name} returned different numbers of values")
            values = each[0] if len(each) == 1 else np.concatenate(each, axis=1)
        if len(values) != (self.size or len(values)):
            raise ValueError(f"{self.name} returned {len(values)} values, and {self.size} before")
        return values.T

    def measure(self, probe: Floats) -> Floats:
        """Learns its size, and spreads its limits to that. Returns its values at `probe`.

        One column, or a square of them, would hide a vectorized function that takes rows.
        """
        copies = 1 if not self.vectorized else 3 if len(probe) == 2 else 2
        values = self.values(np.tile(probe, (copies, 1)))[:1]
        self.size = values.shape[1]
        try:
            self.lower, self.upper, guards = (
                np.broadcast_to(np.asarray(side, np.float64).ravel(), self.size)
                for side in (self.lower, self.upper, self.guards)
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.name} has {self.size} values, which lb and ub do not fit"
            ) from None
        if not ((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise ValueError(f"{self.name} has limits that are reversed or NaN")
        self.guards = np.flatnonzero((guards != 0) & (self.lower < self.upper))
        if self.is_unclear:
            warnings.warn(f"{self.name} {_TRUTH_IN_EQUALITY}", stacklevel=user_level())
        return values

    def lets_pass(self, values: Floats) -> Any:
        """For rows of its values: whether later parts may be called."""
        kept = values[:, self.guards]
        return ((self.lower[self.guards] <= kept) & (kept <= self.upper[self.guards])).all(axis=1)


class _Identity(NamedTuple):
    """Like a sparse matrix, it takes no room until it is needed."""

    size: int

    def toarray(self) -> Floats:
        return np.eye(self.size)


def _apply(
    x: Floats, matrix: Any, numbers: dict[int, Floats], variables: Variables | None, blank: Any
) -> Any:
    """An absent variable counts as `blank`."""
    absent = variables.absent(x.T) if variables and variables.conditions else None
    for i, options in numbers.items():
        x[i] = options[x[i].astype(np.intp)]
    if absent is not None:
        x = np.where(absent, blank, x.T).T
    with np.errstate(all="ignore"):
        return x if matrix is None else matrix @ x


def _list_numbers(name: str, variables: Variables | None, is_used: Any) -> dict[int, Floats]:
    """The options of the choices that a linear constraint uses, since x has only their indices."""
    numbers = {}
    for i, kind in enumerate(variables.kinds if variables else ()):
        if not (isinstance(kind, Choice) and is_used(i)):
            continue
        if all(isinstance(option, (Real, np.bool_)) for option in kind.options):
            numbers[i] = np.array(kind.options, np.float64)
        else:
            message = f"{name} takes the index of a choice whose options are not all numbers"
            warnings.warn(message, stacklevel=user_level())
    return numbers


def _read_linear(name: str, item: Any, edges: Edges, variables: Variables | None) -> Part:
    n, matrix = len(edges.lower), getattr(item, "A", None)
    if matrix is None:
        sides = np.broadcast_arrays(np.ravel(item.lb), np.ravel(item.ub))
        numbers = _list_numbers(
            name, variables, lambda i: np.isfinite(sides)[:, i % len(sides[0])].any()
        )
        args: tuple[Any, ...] = None, numbers, variables, np.clip(0.0, *sides)
        return Part(name, _apply, args, item.lb, item.ub, True, edges, matrix=_Identity(n))
    matrix = matrix if hasattr(matrix, "toarray") else np.array(matrix, np.float64, ndmin=2)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{name} has a matrix of shape {matrix.shape}, for {n} variables")
    numbers = _list_numbers(name, variables, lambda i: np.any(matrix @ (np.arange(n) == i)))
    # Point by point, since BLAS rounds a product differently in batches of other sizes.
    args = matrix, numbers, variables, 0.0
    return Part(name, _apply, args, item.lb, item.ub, False, edges, matrix=matrix)


def _read_part(
    name: str, item: Any, edges: Edges, vectorized: bool, variables: Variables | None
) -> Part:
    if isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{name} needs a 'type' of 'eq' or 'ineq', not {item.get('type')!r}")
        function, args = item.get("fun"), item.get("args", ())
        args = tuple(args) if np.iterable(args) else (args,)  # as SciPy does, an array too
        lower, upper = 0.0, (0.0 if kind == "eq" else np.inf)
    elif not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise TypeError(f"{name} must be {_KINDS}, not {type(item).__name__}")
    elif hasattr(item, "fun"):
        function, args, lower, upper = item.fun, (), item.lb, item.ub
    else:
        return _read_linear(name, item, edges, variables)
    if not callable(function):
        raise TypeError(f"{name} needs a callable 'fun', not {function!r}")
    jac = item.get("jac") if isinstance(item, Mapping) else getattr(item, "jac", None)
    jac = jac if callable(jac) else None
    if variables is not None:
        function, jac = variables.adapt(function, vectorized), jac and variables.adapt(jac, False)
    return Part(name, function, args, lower, upper, vectorized, edges, jac=jac)


def read_parts(
    constraints: Any, edges: Edges, vectorized: bool, variables: Variables | None
) -> list[Part]:
    if isinstance(constraints, np.ndarray):
        constraints = constraints.ravel().tolist()
    if isinstance(constraints, (Mapping, str)) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    parts = []
    for index, item in enumerate(constraints):
        parts.append(_read_part(f"constraints[{index}]", item, edges, vectorized, variables))
        parts[-1].guards = getattr(item, "keep_feasible", False)
    return parts
