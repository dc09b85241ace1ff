"""Checks of single arguments, with messages that name them."""

import difflib
import math
import sys
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from fsp._core.bindings.native import NO_LIMIT


def real_number(name: str, value: Any) -> float:
    if type(value) is not float:
        if getattr(value, "shape", None) == ():
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf if value > 0 else -math.inf
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, not NaN")
    return number


def number_within(
    name: str, value: Any, least: float, most: float = math.inf, *, above: bool = False
) -> float:
    """A finite number from `least` (or just `above` it) to `most`."""
    number = real_number(name, value)
    if not (least <= number <= most and math.isfinite(number)) or (above and number == least):
        lowest = f"above {least:g}" if above else f"at least {least:g}"
        highest = "finite" if most == math.inf else f"at most {most:g}"
        raise ValueError(f"{name} must be {lowest} and {highest}, not {value!r}")
    return number


def whole_number(name: str, value: Any, least: int = 1, most: int = NO_LIMIT) -> int:
    """Floats such as 1e5 count, where they are whole."""
    is_whole = type(value) is int or real_number(name, value).is_integer()
    if not (is_whole or isinstance(value, Integral)) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} is too large: the limit is {most:,}, not {value!r}")
    return int(value)


def read_flag(name: str, flag: Any, hint: str = "") -> bool:
    if not (isinstance(flag, (int, np.bool_)) and flag in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {flag!r}{hint}")
    return bool(flag)


def read_seconds(name: str, value: Any) -> float:
    """None is no limit."""
    seconds = math.inf if value is None else real_number(name, value)
    if seconds <= 0:
        raise ValueError(f"{name} must be a number of seconds above 0, not {value!r}")
    return seconds


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower, 1)
    hint = f" (did you mean {by_lower[close[0]]!r}?)" if close else ""
    return ValueError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(choices)}")


def user_level() -> int:
    """For the caller's `warnings.warn`: the `stacklevel` of the nearest frame outside fsp."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith("fsp."):
        frame, level = frame.f_back, level + 1
    return level
