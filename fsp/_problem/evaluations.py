"""Whole evaluations as rows of numbers, as the core's history has them, and as users get them."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._checks import user_level
from fsp._core.bindings.native import HISTORY_COLUMNS, History
from fsp._problem.cells import column_names, output_columns
from fsp._problem.variables import Variables
from fsp._types import Floats

NUMBER, MERIT, VALUE, VIOLATION, SECONDS, NOTE, POINT = HISTORY_COLUMNS


class Table(NamedTuple):
    rows: Floats  # an earlier search's have the number 0
    notes: Sequence[tuple[str, str]]  # the outcome and the note that each NOTE stands for
    names: tuple[str, ...] = ()  # of the outputs, which follow the variables

    @classmethod
    def of(cls, x: Floats, values: Any, notes: Sequence[tuple[str, str]] = ()) -> "Table":
        """`notes` has a pair for each row, or none at all."""
        rows, indices = np.zeros((len(x), POINT + x.shape[1])), {("", ""): 0}
        rows[:, POINT:], rows[:, VALUE], rows[:, SECONDS] = x, values, np.nan
        rows[:, NOTE] = [indices.setdefault(pair, len(indices)) for pair in notes] or 0
        return cls(rows, list(indices))

    @property
    def x(self) -> Floats:
        return self.rows[:, POINT : self.rows.shape[1] - len(self.names)]

    @property
    def outputs(self) -> Floats:
        return self.rows[:, self.rows.shape[1] - len(self.names) :]

    def with_outputs(self, names: Sequence[str], outputs: Floats) -> "Table":
        rows = np.hstack([self.rows[:, :POINT], self.x, outputs])
        return Table(rows, self.notes, tuple(names))


def join_tables(n: int, *tables: Table | None) -> Table:
    names = list(dict.fromkeys(name for table in tables if table for name in table.names))
    parts, notes = [np.empty((0, POINT + n + len(names)))], [("", "")]
    for table in filter(None, tables):
        outputs = np.full((len(table.rows), len(names)), np.nan)
        outputs[:, list(map(names.index, table.names))] = table.outputs
        parts.append(table.with_outputs(names, outputs).rows)
        parts[-1][:, NOTE] += len(notes) * (table.rows[:, NOTE] > 0)
        notes += table.notes if len(table.notes) > 1 else ()
    return Table(np.concatenate(parts), notes, tuple(names))


def as_columns(
    table: Table, variables: Variables | None, absent: NDArray[np.bool_] | None = None
) -> dict[str, NDArray[Any]]:
    """`absent` flags the cells to leave blank, where the variables do not say."""
    rows, n = table.rows, table.x.shape[1]
    points = list(table.x.T.copy())
    if variables and variables.names:
        points = list(variables.columns(np.array(points)).values())
        absent, chosen = variables.absent(table.x) if absent is None else absent, variables.chosen()
        for i in np.flatnonzero(absent.any(axis=0)):
            points[i] = points[i].astype(object if chosen[i] else float)
            points[i][absent[:, i]] = None
    outcomes, notes = np.array(table.notes, object)[rows[:, NOTE].astype(np.intp)].T.copy()
    plain = np.where(rows[:, VALUE] < np.inf, "ok", "failed")
    columns = column_names(variables.names if variables else None, n)
    return {
        "number": rows[:, NUMBER].astype(np.int64),
        **dict(zip(columns, points, strict=True)),
        "value": rows[:, VALUE].copy(),
        "violation": rows[:, VIOLATION].copy(),
        "seconds": rows[:, SECONDS].copy(),
        "outcome": np.where(outcomes == "", plain, outcomes),
        "note": notes,
        **dict(zip(output_columns(table.names, columns), table.outputs.T.copy(), strict=True)),
    }


class Evaluations(NamedTuple):
    """What a result needs to build its `evaluations`, which most are never asked for."""

    n: int
    variables: Variables | None
    earlier: Table | None
    history: History | None
    nfev: int
    names: tuple[str, ...] = ()  # of the history's outputs

    def tabulate(self) -> Table:
        own = None
        if self.history is not None:  # it may have got more outputs since
            rows, notes = self.history.read(self.nfev)
            own = Table(rows[:, : POINT + self.n + len(self.names)], notes, self.names)
        return join_tables(self.n, self.earlier, own)

    def build(self, warns: bool) -> dict[str, NDArray[Any]]:
        if self.history is None and warns:
            warnings.warn(
                "only the variant 'adaptive' keeps its evaluations; log= keeps those of any",
                stacklevel=user_level(),
            )
        return as_columns(self.tabulate(), self.variables)
