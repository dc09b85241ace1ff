"""An objective's values on a grid over one or two of its variables, for `fsp.plot`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fsp._minimize import read_args
from fsp._problem.checks import whole_number
from fsp._problem.columns import evaluate_columns
from fsp._problem.compiled import read_compiled
from fsp._problem.setup import Setup, _snapped, read_setup
from fsp._problem.ticks import space_ticks
from fsp._problem.values import as_value
from fsp._types import Floats
from fsp.functions import Function

_MOST_RESOLUTION = 5000


class Section(NamedTuple):
    variables: list[int]
    ticks: list[Floats]  # the grid along each variable
    values: Floats  # a row for each tick of the second variable; NaN where not evaluated


def _read_variables(variables: Sequence[int] | None, setup: Setup) -> list[int]:
    free = np.flatnonzero(setup.lower < setup.upper).tolist()
    if not free:
        raise ValueError("every variable is fixed, so there is no landscape")
    if variables is None:
        return list(free[:2])
    chosen = np.atleast_1d(variables).tolist()
    if len(chosen) not in (1, 2) or not all(index in free for index in chosen):
        raise ValueError(f"variables must be one or two indices of free variables: {variables!r}")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"variables must differ: {variables!r}")
    return [int(index) for index in chosen]


def _evaluate(
    fun: Any, args: tuple[Any, ...], vectorized: bool, setup: Setup, rows: Floats
) -> Floats:
    rows = _snapped(rows, setup.lower, setup.upper, setup.whole)
    values, admitted = np.full(len(rows), np.nan), np.arange(len(rows))
    if setup.constraints is not None:
        admitted = admitted[setup.constraints.admitted(setup.constraints.margins(rows))]
    rows = rows[admitted]
    if vectorized and len(rows):
        values[admitted] = evaluate_columns(fun, args, rows, proven=False)
    else:
        values[admitted] = [as_value(fun(x.copy(), *args)) for x in rows]
    return values


def cut_section(
    fun: Any,
    bounds: Any,
    args: Any,
    through: Floats | None,
    variables: Sequence[int] | None,
    resolution: int | None,
    **problem: Any,
) -> Section:
    """`problem` holds the constraints, integrality and vectorized of `minimize`."""
    builtin, compiled = isinstance(fun, Function), read_compiled(fun)
    if compiled is None and not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    size = fun.dim if builtin else None if through is None else len(through)
    bounds = fun.bounds if builtin and bounds is None else bounds
    setup = read_setup(bounds, variant="classic", size_hint=size, **problem)
    if through is None:
        through = setup.lower / 2 + setup.upper / 2
    elif len(through) != len(setup.lower):
        raise ValueError(f"the result has {len(through)} variables, the bounds {len(setup.lower)}")
    chosen = _read_variables(variables, setup)
    if resolution is None:
        resolution = 401 if builtin else 101
    shares = np.linspace(0, 1, whole_number("resolution", resolution, 2, _MOST_RESOLUTION))
    ticks = [space_ticks(setup.lower[i], setup.upper[i], through[i], shares) for i in chosen]
    vectorized = builtin or (problem["vectorized"] and compiled is None)
    rows = np.tile(through, (len(shares), 1))
    rows[:, chosen[0]] = ticks[0]
    lines = []
    for height in ticks[1] if len(chosen) == 2 else [None]:
        rows[:, chosen[1:]] = height
        lines.append(_evaluate(compiled or fun, read_args(args), vectorized, setup, rows))
    return Section(chosen, ticks, np.squeeze(lines))
