"""An objective's values on a grid over one or two of its variables, for `fsp.plot`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fsp._checks import unknown_name, whole_number
from fsp._plots.ticks import close_sides, log_threshold, space_ticks
from fsp._problem.arguments import read_setup, require_finite
from fsp._problem.columns import call_columns, split_calls
from fsp._problem.compiled import read_compiled
from fsp._problem.kinds import Choice, Real
from fsp._problem.setup import Setup
from fsp._problem.space import all_open
from fsp._problem.values import as_value, value_of
from fsp._run.solve import read_args
from fsp._summary import name_variables
from fsp._types import Floats
from fsp.functions import Function

_MOST_RESOLUTION = 5000
_LOG_REACH = 100  # times the best point, where an open side on a log scale ends


class Axis(NamedTuple):
    ticks: Floats  # the grid along it
    threshold: float | None  # the size above which it is logarithmic
    options: Sequence[Any] | None  # of a choice


class Section(NamedTuple):
    variables: list[int]
    names: Sequence[str] | None  # of all variables
    axes: list[Axis]
    values: Floats  # a row for each tick of the second variable; NaN where not evaluated


def _read_variables(
    variables: Any, setup: Setup, names: Sequence[str] | None, through: Floats
) -> list[int]:
    free = np.flatnonzero(setup.lower < setup.upper).tolist()
    if not free:
        raise ValueError("every variable is fixed, so there is no landscape")
    if variables is None:
        absent = np.flatnonzero(setup.variables.absent(through)) if setup.variables else ()
        return [index for index in free if index not in absent][:2]
    chosen = np.atleast_1d(np.array(variables, object)).tolist()
    for place, name in enumerate(chosen):
        if names is not None and isinstance(name, str):
            if name not in names:
                raise unknown_name("variable", name, names)
            chosen[place] = names.index(name)
    if len(chosen) not in (1, 2) or not all(index in free for index in chosen):
        raise ValueError(
            f"variables must be one or two indices of free variables, or their names: {variables!r}"
        )
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"variables must differ: {variables!r}")
    return [int(index) for index in chosen]


def _make_axis(setup: Setup, index: int, best: float, others: Floats, shares: Floats) -> Axis:
    """`others` are the population's places along it."""
    lower, upper = setup.lower[index], setup.upper[index]
    kind = None if setup.variables is None else setup.variables.kinds[index]
    if isinstance(kind, Choice):  # each option gets a band of the same width
        return Axis(shares * len(kind.options) - 0.5, None, kind.options)
    if isinstance(kind, Real) and kind.log:
        upper = upper if np.isfinite(upper) else _LOG_REACH * best
        return Axis(np.geomspace(lower, upper, len(shares)), lower, None)
    lower, upper = close_sides(lower, upper, best, others, setup.step(index))
    return Axis(space_ticks(lower, upper, best, shares), log_threshold(lower, upper, best), None)


def _evaluate(
    fun: Any, args: tuple[Any, ...], vectorized: bool, setup: Setup, rows: Floats
) -> Floats:
    rows = setup.snap(rows)
    values, allowed = np.full(len(rows), np.nan), np.arange(len(rows))
    if setup.constraints is not None:
        allowed = allowed[setup.constraints.allow(setup.constraints.values(rows))]
    rows = rows[allowed]
    if vectorized and len(rows):
        for part in split_calls(len(rows), rows.shape[1], proven=False):
            values[allowed[part]] = list(map(value_of, call_columns(fun, args, rows[part].copy)))
    else:
        values[allowed] = [as_value(fun(x.copy(), *args)) for x in rows]
    return values


def cut_section(
    fun: Any,
    bounds: Any,
    args: Any,
    result: Mapping[str, Any] | None,
    variables: Sequence[int | str] | str | None,
    resolution: int | None,
    **problem: Any,
) -> Section:
    """`problem` holds the constraints, integrality and vectorized of `minimize`."""
    through = None if result is None else result["x"]
    params = None if result is None else result.get("params")
    names: Sequence[str] | None = name_variables(result or {})
    builtin, compiled = isinstance(fun, Function), read_compiled(fun)
    if compiled is None and not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    size = fun.dim if builtin else None if through is None else len(through)
    bounds = fun.bounds if builtin and bounds is None else bounds
    if bounds is None:
        if through is None:
            raise ValueError("bounds are required to draw a landscape, or else a result")
        if params and list(params.values()) != through.tolist():
            raise ValueError(
                "bounds are required to draw a landscape of a search with a Choice or when="
            )
        bounds = all_open(params or through)
    setup = read_setup(bounds, size_hint=size, **problem)
    if through is None:
        require_finite(setup, "to draw a landscape without a result")
        through = setup.inside(0.5)
    elif len(through) != len(setup.lower):
        raise ValueError(f"the result has {len(through)} variables, the bounds {len(setup.lower)}")
    if names and setup.names and tuple(names) != setup.names:
        raise ValueError(
            f"the result has the variables {', '.join(names)}, the bounds {', '.join(setup.names)}"
        )
    names = setup.names or names
    chosen = _read_variables(variables, setup, names, setup.snap(through))
    if resolution is None:
        resolution = 401 if builtin else 101
    shares = np.linspace(0, 1, whole_number("resolution", resolution, 2, _MOST_RESOLUTION))
    others = through[np.newaxis] if result is None else result["population"]
    axes = [_make_axis(setup, i, through[i], others[:, i], shares) for i in chosen]
    vectorized = builtin or (problem["vectorized"] and compiled is None)
    fun = setup.adapt(compiled or fun, vectorized)
    rows = np.tile(through, (len(shares), 1))
    rows[:, chosen[0]] = axes[0].ticks
    lines = []
    for height in axes[1].ticks if len(chosen) == 2 else [None]:
        rows[:, chosen[1:]] = height
        lines.append(_evaluate(fun, read_args(args), vectorized, setup, rows))
    return Section(chosen, names, axes, np.squeeze(lines))
