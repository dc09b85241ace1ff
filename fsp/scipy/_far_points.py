"""Shields a global search from functions that were written for a local method."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from fsp._types import Floats

NUMERICAL_ERRORS = (ArithmeticError, ValueError)  # LinAlgError is a ValueError
_state = threading.local()


class _ThisThread:
    """Takes the place of a warning filter's pattern, and matches only in the thread that made it.

    `catch_warnings` would silence other threads too, and two at once could leave their filters
    behind. Our own warning about a wrong `jac` is let through.
    """

    def __init__(self) -> None:
        self._ident = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._ident and not message.startswith("jac disagrees")


def quietly() -> AbstractContextManager[None]:
    """Within another, it costs next to nothing, so it can surround each call of a quick model."""
    return nullcontext() if getattr(_state, "is_quiet", False) else _silence()


@contextmanager
def _silence() -> Iterator[None]:
    filters: Any = warnings.filters
    entry = ("ignore", _ThisThread(), Warning, None, 0)
    filters.insert(0, entry)
    try:
        _state.is_quiet = True
        with np.errstate(all="ignore"):
            yield
    finally:
        _state.is_quiet = False
        with suppress(ValueError):  # the model has reset them
            filters.remove(entry)


class Shielded:
    """Hides the function's warnings, and returns `failed` where it raises one of `errors`.

    At `start`, if there is one, both are the user's to see. It pickles if the function does.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        failed: Floats | float,
        start: Floats | None = None,
        errors: tuple[type[Exception], ...] = NUMERICAL_ERRORS,
    ) -> None:
        self._fun, self._failed, self._start, self._errors = fun, failed, start, errors
        self._count, self._last = 0, ""

    def __call__(self, x: Floats, *args: Any) -> Any:
        if self._start is not None and np.array_equal(x, self._start):
            return self._fun(x, *args)
        try:
            with quietly():
                return self._fun(x, *args)
        except self._errors as error:
            self._count, self._last = self._count + 1, f"{type(error).__name__}: {error}"
            return self._failed

    def describe_errors(self) -> str:
        """For the result's message. Those in other processes are not known."""
        if not self._count:
            return ""
        points = f"{self._count:,} point{'s' * (self._count > 1)}"
        return f" The objective raised at {points}, which ranked last ({self._last})."
