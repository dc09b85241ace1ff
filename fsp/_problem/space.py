"""Reads `bounds`, `x0` and `integrality` together, in every form that `minimize` takes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._checks import real_number, unknown_name
from fsp._problem.box import (
    Sides,
    label,
    list_bounds,
    read_bounds,
    read_integrality,
    read_pair,
    read_x0,
)
from fsp._problem.kinds import Choice, Integer, Real, Variable
from fsp._problem.variables import Variables
from fsp._types import Floats

_KINDS = (Real, Integer, Choice)


class Space(NamedTuple):
    lower: Floats  # -inf on an open side
    upper: Floats
    whole: NDArray[np.bool_] | None  # choices too
    start: Floats | None  # inside the bounds as they were given, and not yet rounded
    variables: Variables | None


def read_space(bounds: Any, x0: Any, integrality: Any, size_hint: int | None) -> Space:
    """`size_hint` is the number of variables, for an object whose lb and ub are scalars."""
    if bounds is None:
        bounds = all_open(x0)
    if isinstance(bounds, Mapping):
        return _read_kinds(_read_names(bounds), list(bounds.values()), x0, integrality)
    if isinstance(bounds, _KINDS):
        raise TypeError(f"bounds must be a list or a dict of variables: write [{bounds!r}]")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        if size_hint is None and hasattr(x0, "__len__"):
            size_hint = np.size(x0)
    elif getattr(bounds, "dtype", object) == np.dtype(object):
        items = list_bounds(bounds)
        if np.iterable(items) and any(isinstance(item, _KINDS) for item in items):
            return _read_kinds(None, list(items), x0, integrality)
        bounds = items if items is bounds else iter(items)  # a list would look like the user's
    lower, upper = read_bounds(bounds, size_hint, allow_open=True)
    start = _read_start(x0, lower, upper, Variables(None, ()))
    return Space(lower, upper, read_integrality(integrality, lower, upper), start, None)


def all_open(x0: Any) -> Any:
    if x0 is None:
        raise ValueError(
            "bounds are required, or else x0 to say how many variables there are and where to start"
        )
    if isinstance(x0, Mapping) and x0:
        return dict.fromkeys(x0, (None, None))
    try:
        size = 0 if isinstance(x0, Mapping) else np.size(x0)
    except ValueError:  # ragged
        size = 0
    if not size or np.ndim(x0) > 1:
        raise ValueError(f"x0 must be a sequence of one or more real numbers, not {x0!r}")
    return Sides(np.full(size, -np.inf), np.full(size, np.inf))


def _read_names(bounds: Mapping[Any, Any]) -> tuple[str, ...]:
    if not bounds:
        raise ValueError("bounds must name at least one variable")
    for name in bounds:
        if not isinstance(name, str):
            raise TypeError(f"the names of variables must be strings, not {name!r}")
    return tuple(list_bounds(list(bounds)))


def _read_kind(item: Any, where: str, is_named: bool) -> Variable:
    if isinstance(item, Choice) and not is_named:
        raise TypeError(f"{where} is a Choice, which needs a name: make bounds a dict")
    if isinstance(item, _KINDS):
        return item
    try:
        return Real(*read_pair(item, where))
    except (TypeError, ValueError) as error:
        if isinstance(item, (list, tuple)) and (len(item) != 2 or str in map(type, item)):
            raise type(error)(f"{error}; for options, write fsp.Choice({item!r})") from None
        raise


def _read_kinds(
    names: tuple[str, ...] | None, items: list[Any], x0: Any, integrality: Any
) -> Space:
    places = [label("bounds", index, names) for index in range(len(items))]
    kinds = [_read_kind(item, at, bool(names)) for item, at in zip(items, places, strict=True)]
    # As with integers, a start between a bound and its nearest multiple is inside.
    given = np.array([_given_sides(kind) for kind in kinds]).T
    lower, upper = np.array([kind._sides() for kind in kinds]).T.copy()
    flags = read_integrality(integrality, lower, upper, names)
    for index in () if flags is None else np.flatnonzero(flags).tolist():
        if isinstance(kind := kinds[index], Real):
            if kind.log or kind.step:
                raise ValueError(
                    f"{places[index]} has a log scale or a step, so integrality cannot apply to "
                    "it: give it a whole step instead"
                )
            kinds[index] = Integer(lower[index], upper[index], when=kind.when)
    whole = np.array([not isinstance(kind, Real) for kind in kinds])
    variables = Variables(names, kinds)
    start = _read_start(x0, given[0], given[1], variables)
    is_plain = names is None and variables.for_core() is None
    return Space(
        lower, upper, whole if whole.any() else None, start, None if is_plain else variables
    )


def _given_sides(kind: Variable) -> tuple[float, float]:
    return (Real(kind.low, kind.high) if isinstance(kind, Real) and kind.step else kind)._sides()


def _read_start(x0: Any, lower: Floats, upper: Floats, variables: Variables) -> Floats | None:
    if x0 is None:
        return None
    names = variables.names
    if names and hasattr(x0, "keys") and any(isinstance(key, str) for key in x0.keys()):  # noqa: SIM118
        x0 = dict(x0)  # a pandas Series, say, whose order need not be that of the bounds
    if isinstance(x0, Mapping):
        if names is None:
            raise TypeError("x0 is a dict, but the variables have no names: make bounds a dict too")
        x0 = read_named_point(x0, variables)
    start = read_x0(x0, lower, upper, names)
    for index in np.flatnonzero(np.isinf(start)).tolist():
        raise ValueError(f"{label('x0', index, names)} must be finite, not {start[index]}")
    for index, kind in enumerate(variables.kinds):
        if isinstance(kind, Choice) and start[index] != math.floor(start[index]):
            raise ValueError(
                f"{label('x0', index, names)} must be the index of an option, not {start[index]}"
            )
    return start


def _number_of(name: str, kind: Variable, value: Any) -> float:
    if not isinstance(kind, Choice):
        return real_number(f"x0[{name!r}]", value)
    if (index := kind._index(value)) is None:
        raise ValueError(
            f"x0[{name!r}] = {value!r} is not among its options {list(kind.options)!r}"
        )
    return index


def read_named_point(x0: Mapping[Any, Any], variables: Variables) -> list[float]:
    """It may lack the absent variables, or have anything for them."""
    names = variables.names or ()
    known = set(names)
    for name in x0:
        if name not in known:
            raise unknown_name("variable in x0:", name, names)
    x, faults = np.full(len(names), np.nan), {}
    for i, (name, kind) in enumerate(zip(names, variables.kinds, strict=True)):
        try:
            x[i] = _number_of(name, kind, x0[name]) if name in x0 else np.nan
        except (TypeError, ValueError) as error:
            faults[i] = error
    present = np.flatnonzero(~variables.absent(x)).tolist()
    if missing := [names[i] for i in present if names[i] not in x0]:
        raise ValueError(f"x0 needs a value for every variable, and lacks {', '.join(missing)}")
    for i in filter(faults.__contains__, present):
        raise faults[i]
    variables.reset_absent(x)
    numbers: list[float] = x.tolist()
    return numbers
