"""The variables of a problem that has names, log scales, steps, choices or conditions."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import nearest_multiples
from fsp._problem.box import finite_stretch
from fsp._problem.compiled import Compiled, is_jitted
from fsp._problem.conditions import Conditions
from fsp._problem.kinds import Choice, Integer, Real, Variable
from fsp._types import Floats
from fsp.functions import Function


class Variables:
    def __init__(self, names: tuple[str, ...] | None, kinds: Sequence[Variable]) -> None:
        self.names, self.kinds = names, tuple(kinds)
        self.conditions: Conditions | None = None
        if any(kind.when for kind in kinds):
            if names is None:
                raise TypeError("when= refers to variables by name: make bounds a dict")
            self.conditions = Conditions(names, kinds)
        named = list(zip(names or (), kinds, strict=False))
        self._integers = [name for name, kind in named if isinstance(kind, Integer)]
        self._choices = [
            (name, kind.options, _as_column(kind.options))
            for name, kind in named
            if isinstance(kind, Choice)
        ]

    def adapt(self, fun: Any, vectorized: bool) -> Any:
        """`fun` as a function of arrays. Compiled code cannot take a dict, and is that already."""
        if self.names is None or isinstance(fun, (Function, Compiled)) or is_jitted(fun):
            return fun
        return ByName(fun, self.columns if vectorized else self.point)

    def point(self, x: Floats, with_absent: bool = False) -> dict[str, Any]:
        """The dict that the user's functions get. Like the next, it needs names."""
        assert self.names is not None
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name in self._integers:
            params[name] = int(params[name])
        for name, options, _ in self._choices:
            params[name] = options[int(params[name])]
        if self.conditions is not None and not with_absent:
            for i in self.conditions.absent_from(x.tolist()):
                del params[self.names[i]]
        return params

    def columns(self, x: Floats) -> dict[str, Any]:
        """For shape (n, S): an array of S values under each name, absent or not."""
        params = dict(zip(self.names or (), x, strict=True))
        for name in self._integers:
            if (np.abs(params[name]) < 2.0**63).all():
                params[name] = params[name].astype(np.int64)
        for name, _, column in self._choices:
            params[name] = column[params[name].astype(np.intp)]
        return params

    @cached_property
    def placeholders(self) -> Floats:
        """The number that stands for each variable while it is absent."""
        x = np.array([_middle(kind) for kind in self.kinds])
        self.round_to_steps(x)
        return x

    def absent(self, x: Floats) -> NDArray[np.bool_]:
        """Flags, for a point or rows of them."""
        return np.zeros(x.shape, np.bool_) if self.conditions is None else self.conditions.absent(x)

    def reset_absent(self, x: Floats) -> None:
        """In place."""
        if self.conditions is not None:
            np.copyto(x, self.placeholders, where=self.absent(x))

    def for_core(self) -> list[tuple[Any, ...]] | None:
        """As `Run` takes them. None if the bounds and integrality say it all."""
        found: list[tuple[Any, ...]] = []
        for i, kind in enumerate(self.kinds):
            log, step = (kind.log, kind.step or 0.0) if isinstance(kind, Real) else (False, 0.0)
            order = None
            if isinstance(kind, Choice) and not kind.ordered:
                order = np.array(_order(kind), np.int64)
            clauses = self.conditions.clauses.get(i, {}) if self.conditions else {}
            # A fixed parent has the one value that a clause can name.
            when = [(k, v) for k, v in clauses.items() if len(set(self.kinds[k]._sides())) > 1]
            found.append((log, step, order, when, self.placeholders[i] if when else 0.0))
        is_plain = not any(log or step or o is not None or when for log, step, o, when, _ in found)
        return None if is_plain else found

    def logarithmic(self) -> NDArray[np.bool_]:
        return np.array([isinstance(kind, Real) and kind.log for kind in self.kinds])

    def chosen(self) -> NDArray[np.bool_]:
        return np.array([isinstance(kind, Choice) for kind in self.kinds])

    def stepped(self) -> NDArray[np.bool_]:
        return np.array([isinstance(kind, Real) and bool(kind.step) for kind in self.kinds])

    def units(self) -> list[float]:
        """For each variable, the length in the engine's coordinate of a width of 1."""
        return [
            (math.log(10) if kind.log else 1 / (kind.step or 1)) if isinstance(kind, Real) else 1
            for kind in self.kinds
        ]

    def round_to_steps(self, x: Floats) -> None:
        """In place, for a point or rows of them."""
        for i, kind in enumerate(self.kinds):
            if isinstance(kind, Real) and kind.step:
                x[..., i] = nearest_multiples(x[..., i], kind.step, *kind._sides())


def _order(kind: Choice) -> list[int]:
    """Of the indices, whatever the order in which the options were listed."""
    return sorted(range(len(kind.options)), key=kind._records.__getitem__)


def _middle(kind: Variable) -> float:
    if isinstance(kind, Choice) and not kind.ordered:
        return float(_order(kind)[len(kind.options) // 2])
    sides = np.array(kind._sides())
    low, high = np.concatenate(finite_stretch(sides[:1], sides[1:])).tolist()
    if not isinstance(kind, Real):
        return float((low / 2 + high / 2) // 1)
    middle: float = math.sqrt(low) * math.sqrt(high) if kind.log else low / 2 + high / 2
    return min(max(middle, low), high)


def _as_column(options: Sequence[Any]) -> NDArray[Any]:
    """Of objects, unless an array of numbers or strings holds the options as they are."""
    kinds = set(map(type, options))
    if len(kinds) == 1 and issubclass(kinds.pop(), (int, float, str, np.number)):
        plain = np.array(options)
        if type(options[0]) in (type(plain[0]), type(plain.item(0))) and (
            plain.tolist() == list(options)
        ):
            return plain
    return np.fromiter(options, object, len(options))


class ByName:
    """A function of a dict, as one of an array."""

    def __init__(self, fun: Callable[..., Any], name: Callable[[Floats], dict[str, Any]]) -> None:
        self.__wrapped__, self._name = fun, name

    def __call__(self, x: Floats, *args: Any) -> Any:
        return self.__wrapped__(self._name(x), *args)
