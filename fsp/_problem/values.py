"""Reads what a user's function returned."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import Record
from fsp._types import Floats

Answer: TypeAlias = float | Record  # a Record, where there is more to it than the value
FOR_SEVERAL = "For the trade-off between several, use fsp.pareto with objectives="
_SEVERAL = f"To minimize one of several outputs, name it by objective=. {FOR_SEVERAL}"
_NOT_REAL = (complex, np.complexfloating, str, bytes, np.timedelta64, np.datetime64)


def _describe(value: object) -> str:
    if value is None:
        return "None (NoneType)"
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype.name}"
    return f"a {type(value).__name__}"


def _as_real(value: Any, source: str) -> float:
    if isinstance(value, _NOT_REAL) or not hasattr(value, "__float__"):
        raise TypeError(f"{source} must return a real number, not {_describe(value)}")
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_array(given: Any) -> NDArray[Any]:
    """Masked entries become NaN, where `np.asarray` would show what lies under the mask."""
    array = np.asarray(given)
    if array is not given and isinstance(given, np.ndarray) and hasattr(given, "mask"):
        hidden = np.ma.getmaskarray(given)
        return np.where(hidden, np.nan, array) if array.dtype.kind in "fiubO" else array
    return array


def _joined(items: list[Any] | tuple[Any, ...], source: str) -> Floats:
    """Each item is read as it would be alone, and single numbers may come in any wrapping."""
    if set(map(type, items)) <= {float, np.float64}:
        return np.array(items, np.float64)
    parts = [as_reals(item, source) for item in items]
    shapes = list(dict.fromkeys(part.shape for part in parts))
    if len(shapes) == 1:
        return np.array(parts)
    if any(part.size != 1 for part in parts):
        raise ValueError(
            f"{source} returned a ragged {type(items).__name__}, with items of "
            + " and of ".join(f"shape {shape}" for shape in shapes[:3])
        )
    return np.array([part.item() for part in parts])


def as_reals(value: Any, source: str) -> Floats:
    """Of any shape. Masked entries count as NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if isinstance(value, (float, int)):
        return np.array(_as_real(value, source))
    if isinstance(value, (list, tuple)):
        return _joined(value, source)
    try:
        array = as_array(value)
    except (TypeError, ValueError, RuntimeError):  # a tensor that NumPy cannot see may be a number
        return np.array(_as_real(value, source))
    if array.dtype.kind not in "fiubO":
        shown = _describe(array if array.ndim else value)
        raise TypeError(f"{source} must return real numbers, not {shown}")
    if array.dtype.kind == "O" or array.itemsize > 8:  # a cast would warn of an overflow
        return np.reshape([_as_real(item, source) for item in array.flat], array.shape)
    return array.astype(np.float64)


def as_value(value: Any) -> float:
    if isinstance(value, dict):
        raise TypeError(f"the objective must return one number, not a dict. {_SEVERAL}")
    if isinstance(value, (int, float, np.integer, np.floating)):
        return _as_real(value, "the objective")
    array = as_reals(value, "the objective")
    if array.size != 1:
        raise ValueError(
            f"the objective must return one number, not a {type(value).__name__} "
            f"of shape {array.shape}. {_SEVERAL}"
        )
    return float(array.item())


def has_notes(value: Any) -> bool:
    """Whether it is a Record, or the NaN that a failed Command returns."""
    return type(value) is Record or (isinstance(value, float) and hasattr(value, "outcome"))


def as_answer(value: Any) -> Answer:
    if not has_notes(value):
        return as_value(value)
    return value if type(value) is Record else Record(float(value), None, value.outcome, value.note)


def value_of(answer: Answer) -> float:
    return answer.value if isinstance(answer, Record) else answer


def as_record(answer: Answer) -> Record:
    return answer if isinstance(answer, Record) else Record(answer)
