"""`objective=`, `objectives=` and `limits=`: which outputs are minimized, and which have bounds."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from fsp._core.bindings.native import OBJECTIVE_LIMIT, Record, Run
from fsp._problem.box import read_pair
from fsp._problem.flat import (
    Key,
    Names,
    align,
    describe_unknown,
    find_places,
    group_names,
    list_keys,
    name_of,
    without_failed,
)
from fsp._problem.reading import OBJECTIVE_RAISED, Goal, Reading
from fsp._problem.values import FOR_SEVERAL
from fsp._types import Floats

MAXIMIZED = "maximized"  # what the command line maximizes: a lone output, or a column of the log
_MOST_NOTED = 20
_SIGNS = {"min": 1, "minimize": 1, "max": -1, "maximize": -1}
_MOST_NAMES = 1000  # beyond which a program's new names are taken for counters, and left out


class Maximized(NamedTuple):
    """As `objective`, from the command line. The search then minimizes the negative."""

    objective: Goal | None


class Limit(NamedTuple):
    """On one number."""

    key: Key
    name: str
    lower: float
    upper: float


@dataclass
class Outputs:
    objective: Goal | None  # None for a function that a file could not hold
    limits: dict[Key, tuple[float, float]]
    sign: int = 1
    names: Names = ()  # of all the outputs so far
    limited: list[Limit] | None = None  # from the first run that gave any, or from earlier ones
    may_vary: bool = False  # a program prints them, and may leave out those that have failed
    # The sign of each, where there are several. The first is then `objective` too.
    objectives: dict[Key, int] = field(default_factory=dict)
    _checked: tuple[Names, str | None] = field(default=((), None), init=False)
    # The names of a run that needs no checks, and the places and signs of its limited outputs.
    usual: tuple[Names, Any, Floats] | None = field(default=None, init=False)

    @property
    def own_key(self) -> Key | None:
        return None if callable(self.objective) else self.objective

    @property
    def keys(self) -> tuple[Key, ...]:
        keys = dict.fromkeys((self.own_key, *self.objectives, *self.limits))
        return tuple(key for key in keys if key is not None)

    @property
    def has_limits(self) -> bool:
        """To the core, several objectives are limited outputs whose limits are open."""
        return bool(self.limits or self.objectives)

    @property
    def reading(self) -> Reading:
        assert self.objective is not None
        return Reading(self.objective, self.keys, self.sign, self.objectives)

    def find_unknown(self, names: Names, source: str = "the run's outputs are") -> str | None:
        """What is wrong with the keys, for outputs of these names."""
        for key in self.keys:
            is_own = key == self.own_key or key in self.objectives
            role = "objective" + "s" * bool(self.objectives) if is_own else "limits"
            if not (places := find_places(names, key)):
                return f"{role} names {describe_unknown(names, key, source)}"
            if is_own and len(places) > 1:
                each = "each " * bool(self.objectives)
                return f"{each}objective must be one number, but {key!r} has {len(places)}"
        if len({find_places(names, key)[0] for key in self.objectives}) < len(self.objectives):
            return f"objectives names one output twice: {list(self.objectives)}"
        return None

    def _list_limits(self, names: Names) -> list[Limit]:
        """A limit on an array holds for each of its numbers."""

        def list_names(key: Key) -> list[str]:
            return [names[i] for i in find_places(names, key)] or [name_of(key)]

        return [Limit(key, list_names(key)[0], -math.inf, math.inf) for key in self.objectives] + [
            Limit(key, name, *sides)
            for key, sides in self.limits.items()
            for name in list_names(key)
        ]

    def lay_out(self, names: Names) -> None:
        if self.limited is None:
            self.limited = self._list_limits(names)

    def prepare(self, run: Run) -> None:
        """Tells a run what is known so far of the outputs."""
        if self.limited:
            run.use_limits(*np.array([limit[2:] for limit in self.limited]).T.copy())
        if run.history is not None:
            run.history.widen(len(self.names))

    def pick_limited(self, names: Names, row: Floats) -> Floats:
        return align(names, row, [limit.name for limit in self.limited or ()]) * self._list_signs()

    def _list_signs(self) -> Floats:
        signs = np.ones(len(self.limited or ()))
        signs[: len(self.objectives)] = list(self.objectives.values())[: len(signs)]
        return signs

    def accept(self, run: Run, record: Record) -> tuple[Record, Floats | None, Exception | None]:
        """For the run, of each record with outputs: that with the outputs in their usual order, its
        limited outputs, and the error to raise once it is kept. An earlier run has no names."""
        names, row, change = record.names, record.outputs, None
        assert row is not None
        if names is None:
            return record._replace(outputs=None), row, None
        if names != self.names:
            if not self._has_failed(record, names, row):
                change = self._find_change(names, row, record.note) if self.names else None
                self._add_names(names, row)
            else:  # a failed run may have any shape, so it must not set the shape
                record = record._replace(note=self._note_extras(record.note, names, row))
                if not self.names:
                    return record._replace(outputs=None, names=None), None, None
            record = record._replace(outputs=align(names, row, self.names), names=self.names)
        if run.history is not None and run.history.outputs != len(self.names):
            self.prepare(run)
        fault = change or self.find_fault()
        if fault and record.note and not change:
            fault += f" ({record.note})"
        if record.outcome == OBJECTIVE_RAISED and not self.may_vary:
            fault = self.describe_raised(record)
        if change:
            record = record._replace(value=math.nan, note=change)
        limited = self.pick_limited(names, row) * (math.nan if fault else 1)
        wanted = [limit.name for limit in self.limited or ()]
        if names == self.names and not fault and set(wanted) <= set(names) and not self.usual:
            places = np.array(list(map(names.index, wanted)), np.int64)
            self.usual = names, places, self._list_signs()
        is_new = not record.point  # one from a file has had its error
        return record, limited, ValueError(fault) if fault and is_new else None

    def describe_raised(self, record: Record) -> str:
        return f"objective raised {record.note}; the run's outputs are {list_keys(self.names)}"

    def find_fault(self) -> str | None:
        """One that no further run can mend. A program may yet print the names that it lacks."""
        if self._checked[0] is not self.names:
            fault = None if self.may_vary else self.find_unknown(self.names)
            odd = set(self._list_limits(self.names)).symmetric_difference(self.limited or ())
            for limit in sorted(odd, key=lambda limit: limit.name)[:1]:
                if find_places(self.names, limit.key):
                    fault = fault or _changed(f"{limit.key!r} is not as it was in earlier runs")
            self._checked = self.names, fault
        return self._checked[1]

    def _has_failed(self, record: Record, names: Names, row: Floats) -> bool:
        """Whether it gave no number for the objective, nor for any limit."""
        own = self.own_key
        is_unknown = own is not None and not find_places(names, own)
        if record.value < math.inf or record.outcome or is_unknown:
            return False
        places = [i for key in (*self.objectives, *self.limits) for i in find_places(names, key)]
        return not np.isfinite(without_failed(row[places])).any()

    def _note_extras(self, note: str, names: Names, row: Floats) -> str:
        """Adds the numbers that have no column."""
        given = np.flatnonzero(np.isfinite(without_failed(row)))
        extras = [f"{names[i]}={row[i]}" for i in given[:_MOST_NOTED] if names[i] not in self.names]
        return ", ".join(filter(None, [note, *extras]))

    def _add_names(self, names: Names, row: Floats) -> None:
        known, self.usual = set(self.names), None
        if not known:
            self.names = names
            self.lay_out(names)
        elif self.may_vary:
            named = {names[i] for key in self.keys for i in find_places(names, key)}
            blank = _list_blank(names, row) & group_names(self.names).keys()
            new = [name for name in names if name not in known and name not in blank]
            self.names += tuple(n for n in new if len(known) < _MOST_NAMES or n in named)

    def _find_change(self, names: Names, row: Floats, note: str) -> str | None:
        """A lone NaN, None or text may stand in for any output."""
        before, now, blank = group_names(self.names), group_names(names), _list_blank(names, row)
        is_strict = not self.may_vary or names[0] == self.names[0] == name_of(0)
        for name in before | now:
            if name in blank or f"{name}=" in note:
                continue
            if name in before and name in now:
                old, new = before[name][1], now[name][1]
                if old != new and (is_strict or name in self.keys):
                    return _changed(f"{name} has the shape {new}, and had {old}")
            elif is_strict:
                return _changed(f"a run {'adds' if name in now else 'lacks'} {name}")
        return None


def _list_blank(names: Names, row: Floats) -> set[str]:
    return {names[i] for i in np.flatnonzero(np.isnan(without_failed(row)))}


def _changed(how: str) -> str:
    return (
        f"the outputs have changed shape: {how}. Return the same outputs in the same shapes from "
        "every run, with NaN for those that failed"
    )


def read_key(key: Any, rule: str = "a key must be a name or an index") -> Key:
    if isinstance(key, bool) or not isinstance(key, (str, Integral)):
        raise TypeError(f"{rule}, not {key!r}")
    return str(key) if isinstance(key, str) else int(key)


def read_limits(limits: Any) -> dict[Key, tuple[float, float]]:
    """Less those that are open on both sides."""
    if not isinstance(limits, Mapping | None):
        raise TypeError(f"limits must be a dict such as {{'gain': (80, None)}}, not {limits!r}")
    rule = "a key of limits must be a name or an index"
    read = {read_key(k, rule): read_pair(v, f"limits[{k!r}]") for k, v in (limits or {}).items()}
    return {key: pair for key, pair in read.items() if pair != (-math.inf, math.inf)}


def read_outputs(objective: Any, limits: Any) -> Outputs | None:
    sides = read_limits(limits)
    if objective is None:
        if limits:
            raise ValueError(
                "limits needs objective=, which says what to minimize among the outputs"
            )
        return None
    objective, sign = (objective[0], -1) if isinstance(objective, Maximized) else (objective, 1)
    if isinstance(objective, (list, tuple, dict)):
        raise TypeError(f"objective must be one output, not {objective!r}. {FOR_SEVERAL}")
    if not callable(objective):
        objective = read_key(objective, "objective must be an output's key or index, or a function")
    return Outputs(objective, sides, sign)


def read_objectives(objectives: Any, limits: Any) -> Outputs:
    if isinstance(objectives, (str, Integral)):
        objectives = [objectives]
    if isinstance(objectives, (Set, bytes)) and not hasattr(objectives, "mapping"):
        raise TypeError("objectives must have an order, as a list or a dict has")
    if not np.iterable(objectives):
        raise TypeError(
            "objectives must name the outputs to trade off, as ['mass', 'cost'], [0, 1] and "
            f"{{'power': 'min', 'gain': 'max'}} do, not {objectives!r}"
        )
    signs = {}
    for given in objectives:
        key = read_key(given, "each of objectives must be an output's key or index")
        way = objectives[given] if isinstance(objectives, Mapping) else "min"
        if not (isinstance(way, str) and way in _SIGNS):
            raise ValueError(f"objectives[{key!r}] must be 'min' or 'max', not {way!r}")
        if key in signs:
            raise ValueError(f"objectives names {key!r} twice")
        signs[key] = _SIGNS[way]
    if not 2 <= len(signs) <= OBJECTIVE_LIMIT:
        remedy = "make some of them limits="
        if len(signs) < 2:
            remedy = "for one, use fsp.minimize with objective="
        raise ValueError(f"objectives must name two to five outputs, not {len(signs)}: {remedy}")
    first = next(iter(signs))
    return Outputs(first, read_limits(limits), signs[first], objectives=signs)
