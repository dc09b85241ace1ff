"""Reads `when=`, and tells which variables a point lacks."""

from collections.abc import Mapping, Sequence
from numbers import Real as Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._checks import unknown_name
from fsp._problem.kinds import Choice, Real, Variable
from fsp._types import Floats

# By the index of each parent, the numbers that it may have.
Clauses = dict[int, frozenset[float]]


def _number_of(kind: Variable, value: Any) -> float | None:
    if isinstance(kind, Choice):
        return kind._index(value)
    low, high = kind._sides()
    is_whole = isinstance(value, Number) and float(value).is_integer()
    return float(value) if is_whole and low <= float(value) <= high else None


def read_clauses(name: str, kinds: Mapping[str, Variable]) -> Clauses:
    """Those that the variable itself states."""
    clauses = {}
    for parent, values in (kinds[name].when or {}).items():
        if parent not in kinds:
            raise unknown_name(f"variable in the when= of {name!r}:", parent, list(kinds))
        if isinstance(kind := kinds[parent], Real):
            raise ValueError(
                f"{name!r} depends on {parent!r}, which must be a Choice or an Integer"
            )
        numbers = set()
        for value in values:
            if (number := _number_of(kind, value)) is None:
                allowed = (
                    f"among its options {list(kind.options)!r}"
                    if isinstance(kind, Choice)
                    else f"a whole number from {kind.low} to {kind.high}"
                )
                raise ValueError(
                    f"{name!r} needs {parent!r} to be {value!r}, which is not {allowed}"
                )
            numbers.add(number)
        clauses[list(kinds).index(parent)] = frozenset(numbers)
    return clauses


class Conditions:
    """Each variable has its ancestors' clauses too, so they can be tested in any order."""

    def __init__(self, names: Sequence[str], kinds: Sequence[Variable]) -> None:
        named = dict(zip(names, kinds, strict=True))
        self.stated = [read_clauses(name, named) for name in names]
        self._names, self._inherited = names, dict[int, Clauses]()
        self.clauses = {
            i: {parent: np.array(sorted(values), float) for parent, values in clauses.items()}
            for i in range(len(names))
            if (clauses := self._inherit(i, ()))
        }

    def _inherit(self, i: int, path: tuple[int, ...]) -> Clauses:
        if i in path:
            cycle = " -> ".join(repr(self._names[k]) for k in (*path[path.index(i) :], i))
            raise ValueError(f"the variables' when= form a cycle: {cycle}")
        if i not in self._inherited:
            clauses = dict(self.stated[i])
            for parent in self.stated[i]:
                for k, values in self._inherit(parent, (*path, i)).items():
                    clauses[k] = clauses.get(k, values) & values
                    if not clauses[k]:
                        raise ValueError(
                            f"{self._names[i]!r} can never exist: its when= and those of its "
                            f"parents leave no value of {self._names[k]!r}"
                        )
            self._inherited[i] = clauses
        return self._inherited[i]

    def absent_from(self, point: Sequence[float]) -> list[int]:
        """The same as `absent` for one point, and many times as quick."""
        return [
            i
            for i in self.clauses
            if any(point[parent] not in values for parent, values in self._inherited[i].items())
        ]

    def absent(self, x: Floats) -> NDArray[np.bool_]:
        """Flags in the shape of `x`, which is a point or rows of them."""
        flags = np.zeros(x.shape, np.bool_)
        for i, clauses in self.clauses.items():
            for parent, values in clauses.items():
                flags[..., i] |= ~(x[..., parent, np.newaxis] == values).any(axis=-1)
        return flags
