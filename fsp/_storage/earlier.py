"""Reads `earlier=`: logs, checkpoints, results and tables."""

import os
import warnings
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from fsp._checks import user_level
from fsp._problem.cells import column_names
from fsp._problem.earlier import rank_anew
from fsp._problem.evaluations import NUMBER, VALUE, Table, join_tables
from fsp._problem.flat import find_places, list_keys, name_of
from fsp._problem.outputs import MAXIMIZED, Outputs
from fsp._problem.setup import Setup
from fsp._result import Result
from fsp._storage import files
from fsp._storage.loading import load_checkpoint
from fsp._storage.tables import Columns, read_csv, read_table

_KINDS = "a log's or a checkpoint's path, a Result, or a table with a column for each variable"


def _columns_of_result(result: Result) -> Columns:
    cells: dict[str, Any] = result.evaluations
    if not len(cells["value"]) and result.nfev:  # the paper's variants keep only this
        point = list(result.params.values() if result.params else result.x)
        names = column_names(result.params, len(point))
        cells = {name: [value] for name, value in zip(names, point, strict=True)}
        cells["value"] = [result.fun]
    return Columns(cells)


def _read_columns(source: Any, setup: Setup) -> Columns:
    if isinstance(source, (str, bytes, os.PathLike)):
        path = files.resolve(source, "log")
        if not files.is_checkpoint(path):
            return read_csv(path, column_names(setup.names, len(setup.lower))[0])
        source = load_checkpoint(path)
    if isinstance(source, Result):
        return _columns_of_result(source)
    if isinstance(source, (list, tuple)):
        keys = dict.fromkeys(key for row in source for key in row)
        return Columns({key: [row.get(key) for row in source] for key in keys})
    names = getattr(getattr(source, "dtype", None), "names", None)  # of a structured array
    names = source if isinstance(source, Mapping) else getattr(source, "columns", names)
    if names is None:
        raise TypeError(
            f"earlier must be {_KINDS} and one named value, not {type(source).__name__}"
        )
    return Columns({name: _as_sequence(source[name]) for name in names})


def _with_own_sign(columns: Columns) -> Columns:
    """The value of a search that maximized is the negative of what its function gave."""
    cells = dict(columns.cells)
    if {MAXIMIZED, "value", "note"} <= cells.keys():
        values, own = columns.numbers("value"), columns.numbers(MAXIMIZED)
        if (np.isclose(-values, own, 1e-9, 0) | np.isnan(values)).all():
            cells["value"] = cells.pop(MAXIMIZED)
    return columns._replace(cells=cells)


def _is_cell(item: Any) -> bool:
    """A dict would give its keys, and a set has no order, so neither is a column."""
    return isinstance(item, (str, bytes, Mapping, Set)) or not np.iterable(item)


def _as_sequence(column: Any) -> list[Any]:
    column = column.tolist() if isinstance(column, np.ndarray) else column  # None where masked
    return [column] if _is_cell(column) else list(column)


def _is_row(item: Any) -> bool:
    is_dict = isinstance(item, Mapping) and not isinstance(item, Result)
    return is_dict and any(map(_is_cell, [item["value"]] if "value" in item else item.values()))


def _with_objective(table: Table, outputs: Outputs | None) -> Table:
    """Today's, in place of the value that the table has."""
    values = table.rows[:, VALUE]
    if outputs is None:
        return table
    key, names = outputs.own_key, table.names
    if not names and not np.isfinite(values).any():  # no run has given any
        return table
    if key is not None and not find_places(names, key) and (not names or "value" in names):
        # With nothing else to go by, the value is that of the objective.
        kept = [i for i, name in enumerate(names) if name != "value"]
        names = (name_of(key), *(names[i] for i in kept))
        table = table.with_outputs(names, np.column_stack([values, table.outputs[:, kept]]))
    if fault := outputs.find_unknown(names, "its outputs are"):
        raise ValueError(fault)
    outputs.lay_out(names)
    if set(names) - {"value"} or key is not None:
        try:
            table.rows[:, VALUE] = outputs.reading.recompute(names, table.outputs)
        except Exception as error:
            raise ValueError(
                f"objective raised {type(error).__name__}: {error}; its outputs are "
                f"{list_keys(names)}, which it gets as a dict or an array of numbers"
            ) from None
    return table


def read_earlier(earlier: Any, setup: Setup) -> Table | None:
    """Ranked for this problem. None if there are no rows."""
    is_several = isinstance(earlier, (list, tuple)) and not (earlier and all(map(_is_row, earlier)))
    tables, n, keys = [], len(setup.lower), setup.outputs.keys if setup.outputs else None
    for source in earlier if is_several else [earlier]:
        if isinstance(source, (list, tuple)) and not all(map(_is_row, source)):
            raise TypeError(f"earlier must be {_KINDS} and one named value, or a list of those")
        try:
            columns = _with_own_sign(_read_columns(source, setup))
            table = read_table(columns, setup.variables, n, keys)
            tables.append(_with_objective(table, setup.outputs))
        except ValueError as error:
            name = f" {source}" if isinstance(source, (str, os.PathLike)) else ""
            raise ValueError(f"cannot use earlier{name}: {error}") from None
        if lost := max(map(len, columns.cells.values())) - len(tables[-1].rows):
            message = (
                f"{lost:,} rows of earlier are left out, for a choice that bounds does not offer"
            )
            warnings.warn(message, stacklevel=user_level())
    table = join_tables(n, *tables)
    table.rows[:, NUMBER] = 0
    rank_anew(setup, table)
    return table if len(table.rows) else None
