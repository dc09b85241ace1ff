"""Errors on the edge of the box, where a model may divide by a variable or take its logarithm."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import Record
from fsp._types import Floats

_NUMERICAL = (ArithmeticError, ValueError, AssertionError, RuntimeWarning)
EXCUSED = np.array(np.nan)  # stands for NaN in any shape
_NEAR = 1e-15  # of a side


class Edges(NamedTuple):
    """It pickles, for workers."""

    lower: Floats
    upper: Floats
    whole: NDArray[np.bool_] | None
    starts: Floats | None

    def hold(self, rows: Floats) -> NDArray[np.bool_]:
        """Whether the search chose to put a real variable of each point on a bound."""
        with np.errstate(all="ignore"):
            near = np.nan_to_num(_NEAR * (self.upper - self.lower), posinf=0).clip(None, _NEAR)
            is_on = (rows - self.lower <= near) | (self.upper - rows <= near)
        is_on &= (self.lower < self.upper) & (True if self.whole is None else ~self.whole)
        is_given = self.starts is not None and (rows == self.starts[0]).all(axis=-1)
        return np.asarray(is_on.any(axis=-1) & ~np.asarray(is_given))

    def excuses(self, rows: Floats, error: Exception) -> bool:
        return isinstance(error, _NUMERICAL) and bool(self.hold(rows).any())

    def excuse(self, x: Floats, error: Exception) -> Record:
        """The record of a failed point, if that is all that the error means. Else it is raised."""
        if not self.excuses(x, error):
            try:
                raise error
            finally:
                del error  # or it and this frame would keep each other, and the user's data, alive
        return Record(np.nan, None, "raised", f"{type(error).__name__}: {error}")

    def call(self, function: Callable[..., Any], x: Floats, *args: Any) -> Any:
        """EXCUSED if it raises an error that is."""
        try:
            return function(x.copy(), *args)
        except Exception as error:
            self.excuse(x, error)
            return EXCUSED
