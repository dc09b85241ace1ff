"""Shields a search without a box from functions that were written for a local method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fsp._fit.quiet import quietly
from fsp._types import Floats


class Shielded:
    """Away from the start, warnings are hidden and a numerical error fails that point alone.

    At the start both are the user's to see. It pickles if the function does.
    """

    def __init__(self, fun: Callable[..., Any], start: Floats, failed: Floats | float) -> None:
        self._fun, self._start, self._failed = fun, start, failed
        self._count, self._last = 0, ""

    def __call__(self, x: Floats, *args: Any) -> Any:
        if np.array_equal(x, self._start):
            return self._fun(x, *args)
        try:
            with quietly():
                return self._fun(x, *args)
        except (ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
            self._count, self._last = self._count + 1, f"{type(error).__name__}: {error}"
            return self._failed

    def describe_errors(self) -> str:
        """For the result's message. Those in other processes are not known."""
        if not self._count:
            return ""
        points = f"{self._count:,} point{'s' * (self._count > 1)}"
        return f" The objective raised at {points}, which ranked last ({self._last})."
