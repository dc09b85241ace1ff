"""Calls a vectorized objective, whose points are the columns of its argument."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsp._problem.values import as_reals
from fsp._types import Floats

_FREE_SIZES = 3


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


class Shapes:
    """Keeps the sizes of the calls few, since JAX and its like compile again for each new one."""

    def __init__(self) -> None:
        self._seen: set[int] = set()

    def split(self, count: int) -> list[int]:
        """After the first few sizes, only powers of two are new."""
        if len(self._seen) < _FREE_SIZES:
            self._seen.add(count)
        parts = []
        while count:
            part = max((size for size in self._seen if size <= count), default=0)
            if 4 * part <= count:
                self._seen.add(part := 1 << count.bit_length() - 1)
            parts.append(part)
            count -= part
        return parts


def evaluate_columns(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    rows: Floats,
    proven: bool,
    shapes: Shapes | None = None,
) -> Floats:
    """A square call would hide an objective that takes rows. Until one call has `proven` that it
    takes columns, such a batch is made in two parts."""
    if not proven and 1 < len(rows) == rows.shape[1]:
        parts = [len(rows) - 1, 1]
    elif shapes is None or len(parts := shapes.split(len(rows))) == 1:
        return _call(fun, args, rows)
    # Copies, since the objective may reuse its array.
    return np.concatenate(
        [_call(fun, args, block).copy() for block in np.split(rows, np.cumsum(parts[:-1]))]
    )
