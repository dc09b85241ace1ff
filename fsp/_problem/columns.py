"""Calls a vectorized objective, whose points are the columns of its argument."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsp._problem.values import as_reals
from fsp._types import Floats


def transpose_hint(shape: tuple[int, ...], rows: Floats) -> str:
    """For the wrong shape of an answer, if it looks like one for each variable."""
    if shape[:1] != rows.shape[1:]:
        return ""
    return (
        f". It gets the points as columns, in shape {rows.T.shape}; if it takes them as rows, "
        f"give it the transpose: lambda x: f(x.T), or jax.vmap(f, in_axes=1)"
    )


def _call(fun: Callable[..., Any], args: tuple[Any, ...], rows: Floats) -> Floats:
    count, source = len(rows), "a vectorized objective"
    values = as_reals(fun(rows.T, *args), source)
    if values.size != count or max(values.shape, default=1) != count:
        raise ValueError(
            f"{source} must return shape ({count},) for {count} points, not shape {values.shape}"
            + transpose_hint(values.shape, rows)
        )
    return np.ascontiguousarray(values).reshape(count)


def evaluate_columns(
    fun: Callable[..., Any], args: tuple[Any, ...], rows: Floats, proven: bool
) -> Floats:
    """A square call would hide an objective that takes rows. Until one call has `proven` that it
    takes columns, such a batch is made in two parts."""
    if proven or not 1 < len(rows) == rows.shape[1]:
        return _call(fun, args, rows)
    first = _call(fun, args, rows[:-1]).copy()  # the objective may reuse its array
    return np.concatenate([first, _call(fun, args, rows[-1:])])
