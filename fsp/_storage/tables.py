"""Reads a log, also after a spreadsheet or pandas has saved it again, or a table like one."""

import csv
import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fsp._checks import user_level
from fsp._encoding import detect_encoding
from fsp._problem.cells import FIRST, LAST, OptionCells, column_names, output_names
from fsp._problem.evaluations import NUMBER, SECONDS, VIOLATION, Table
from fsp._problem.flat import Key, align, flatten, name_of
from fsp._problem.kinds import Choice
from fsp._problem.variables import Variables
from fsp._types import Floats

_MISSING = re.compile(r"|na|n/a|#n/a|null|none|<na>|nat|#num!", re.IGNORECASE)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # its mark may set off thousands
_FRACTION = re.compile(rf"(?!{_DOUBTFUL.pattern}$)[+-]?\d+([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,. \xa0\u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_HEADER = r'(?i)(?<![^\r\n])([^\r\n]*[,;\t|])?[ "]*{}[ "]*([,;\t|\r\n]|$)'
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_SEPARATORS = ",;\t|"
_MOST_CELLS = 100  # for each character of a file, once its short rows are filled up


class Columns(NamedTuple):
    cells: Mapping[str, Any]  # a sequence for each name
    is_text: bool = False  # of a file
    decimal: str = "."

    def numbers(self, name: str) -> Floats:
        cells = self.cells[name]
        with suppress(TypeError, ValueError, OverflowError):
            if self.decimal == ".":
                return np.array(cells, np.float64).reshape(len(cells))
        return np.array([self._number(name, j, cell) for j, cell in enumerate(cells)])

    def _number(self, name: str, row: int, cell: Any) -> float:
        text = str(cell).strip().lstrip("'").replace("\u2212", "-")
        if _MISSING.fullmatch(text):
            return math.nan
        if (doubtful := _DOUBTFUL.fullmatch(text)) and doubtful[1] != self.decimal:
            raise ValueError(
                f"row {row + 1} has {cell!r} for {name!r}, where {doubtful[1]!r} may mark "
                "thousands or decimals. Save it with no marks of thousands, and decimal points"
            )
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError(f"row {row + 1} has {cell!r} for {name!r}, not a number") from None

    def options(self, name: str, kind: Choice) -> list[int | None]:
        find, cells = OptionCells(kind).find, self.cells[name]
        if self.decimal == ",":  # in a number, unless an option is that very text
            cells = [c.replace(",", ".") if find(c, True) is None else c for c in cells]
        return [find(cell, self.is_text) for cell in cells]

    def texts(self, name: str, count: int) -> list[str]:
        cells = self.cells.get(name, [""] * count)
        return [cell.removeprefix("'") if isinstance(cell, str) else "" for cell in cells]


def _decode(data: bytes) -> str:
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError:  # as Excel saves it on Western systems
        text = data.decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\0\x1a")  # a power cut can leave zeros


def read_csv(path: str, variable: str = "value") -> Columns:
    """A title may stand above the header, which has a column "value", or else this one."""
    with open(path, "rb") as file:
        text = _decode(file.read())
    found = (re.search(_HEADER.format(re.escape(name)), text) for name in ("value", variable))
    header = next(filter(None, found), None)
    text = text[header.start() if header else 0 :].lstrip("\r\n")
    if not text or "\0" in text:
        raise ValueError("it is not a table in CSV" if text else "it is empty")
    head = re.sub(r'"[^"]*"', "", re.split(r"[\r\n]", text, maxsplit=1)[0])
    separator = max(_SEPARATORS, key=head.count)
    try:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        names, *rows = (row for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        raise ValueError(f"it is not a table in CSV: {error}") from None
    has_outputs = "note" in names[:-1]  # in a log, they follow the note
    if rows and text[-1] not in "\r\n":
        if len(rows[-1]) < len(names) - (not has_outputs):
            rows.pop()  # a search is writing it, or was killed
        elif has_outputs and text.startswith("number,") and "\r" not in text:  # as we write it
            rows.pop()
            message = f"the last row of {path} is left out: with no line end, it may be cut short"
            warnings.warn(message, stacklevel=user_level())
    if rows and text.count('"') % 2 and re.search(r"[\r\n].", rows[-1][-1]):
        raise ValueError(f"row {len(rows)} opens a quote that is never closed")
    if len(names) * len(rows) > _MOST_CELLS * len(text):
        raise ValueError(f"its rows are far too short for its {len(names):,} columns")
    # Some programs leave out the empty cells at the end of a row.
    least = names.index("value") + 1 if "value" in names else 0
    for j, row in enumerate(rows):
        if len(row) < least or any(map(str.strip, row[len(names) :])):
            raise ValueError(f"row {j + 1} has {len(row)} cells, for {len(names)} columns")
        row += [""] * (len(names) - len(row))
    for name in (name for name, count in Counter(names).items() if name and count > 1):
        raise ValueError(f"it has two columns named {name!r}")
    fractions = (_FRACTION.fullmatch(cell.strip()) for row in rows[:100] for cell in row)
    decimal = "," if {fraction[2] for fraction in fractions if fraction} == {","} else "."
    return Columns({name: [row[k] for row in rows] for k, name in enumerate(names)}, True, decimal)


def list_variables(columns: Columns) -> list[str]:
    """In a log, they stand between the number and the value."""
    names = list(columns.cells)
    if FIRST[0] not in names or LAST[0] not in names:
        return []
    return names[names.index(FIRST[0]) + 1 : names.index(LAST[0])]


def _match_names(
    columns: Columns, names: list[str], needs_value: bool, optional: list[str]
) -> Columns:
    """Under the log's names, where they have lost an apostrophe or differ in case or spaces."""
    n, wanted = len(names), [*names, *FIRST, *LAST]
    loose = {name.lstrip("'").strip().lower(): name for name in wanted if name not in columns.cells}
    cells = {
        name if name in wanted else loose.get(str(name).strip().lower(), name): column
        for name, column in columns.cells.items()
    }
    for name in optional:  # a variable that is absent from every row
        cells.setdefault(name, [""] * max(map(len, cells.values()), default=0))
    for name in [*names, "value"] if needs_value else names:
        if name not in cells:
            shown = ", ".join(map(str, list(cells)[:12])) or "none"
            raise ValueError(f"it has no column {name!r}; its columns are {shown}")
        if len(cells[name]) != len(cells[wanted[0]]):
            raise ValueError(f"its columns {wanted[0]!r} and {name!r} differ in length")
    columns = columns._replace(cells=cells)
    listed = list_variables(columns)
    following = [f"x{n}"] * (needs_value or not listed)  # in a log, that may be an output
    for name in {*listed, *following}.intersection(cells).difference(wanted):
        if len(set(map(str, cells[name]))) > 1:
            raise ValueError(
                f"its values also depend on {name!r}, which is not among the variables: add it to "
                "bounds, where it may be fixed, or drop the column"
            )
    return columns


def read_table(
    columns: Columns, variables: Variables | None, n: int, keys: Sequence[Key] | None = None
) -> Table:
    """A row is left out if it has an option that the variables lack. With `keys`, which a search
    names among its outputs, it reads outputs too."""
    names = column_names(variables.names if variables else None, n)
    optional = [
        names[i] for i, kind in enumerate(variables.kinds if variables else ()) if kind.when
    ]
    columns = _match_names(columns, names, keys is None, optional)
    has_value = "value" in columns.cells
    values = (
        columns.numbers("value") if has_value else np.full(len(columns.cells[names[0]]), np.nan)
    )
    x = np.empty((len(values), n))
    for i, name in enumerate(names):
        if variables is not None and isinstance(kind := variables.kinds[i], Choice):
            x[:, i] = columns.options(name, kind)
        else:
            x[:, i] = columns.numbers(name) + 0.0
    if variables is not None:
        variables.reset_absent(x)
    is_lacking = ~np.isfinite(x)
    for i, j in np.argwhere((is_lacking & ~variables.chosen() if variables else is_lacking).T)[:1]:
        raise ValueError(f"row {j + 1} has no finite number for {names[i]!r}")
    outcomes = (
        "" if word in ("ok", "failed") else word for word in columns.texts("outcome", len(x))
    )
    table = Table.of(x, values, list(zip(outcomes, columns.texts("note", len(x)), strict=False)))
    for name, at in (("number", NUMBER), ("violation", VIOLATION), ("seconds", SECONDS)):
        if name in columns.cells:
            table.rows[:, at] = columns.numbers(name)
    if keys is not None:
        table = _add_outputs(table, columns, names, keys)
    return table._replace(rows=table.rows[~is_lacking.any(axis=1)])


def _add_outputs(
    table: Table, columns: Columns, variables: list[str], keys: Sequence[Key]
) -> Table:
    """All other columns of numbers, but an index that pandas has added."""
    found, own = dict[str, Floats](), {*FIRST, *LAST, *variables, *list_variables(columns), ""}
    if not {*FIRST, *LAST} <= columns.cells.keys():  # a user's own table may use a log's names
        own -= {"value", *keys}.difference(variables)
    wanted = {name_of(key).lower(): name_of(key) for key in keys if key not in columns.cells}
    for column, cells in columns.cells.items():
        if column in own or "Unnamed: " in str(column):
            continue
        name = output_names([name_of(column).strip()], variables)[0]
        name = wanted.get(name.lower(), name)
        if len(cells) != len(table.rows):
            raise ValueError(f"its columns {variables[0]!r} and {column!r} differ in length")
        try:
            found |= _read_output(columns._replace(cells={name: cells}), name)
        except ValueError:
            if name in map(name_of, keys):
                raise
    outputs = np.reshape(list(found.values()), (len(found), len(table.rows))).T
    return table.with_outputs(list(found), outputs)


def _read_output(columns: Columns, name: str) -> dict[str, Floats]:
    """Its cells may be truth values, or arrays."""
    cells = columns.cells[name]
    if any(isinstance(cell, (list, tuple, np.ndarray)) for cell in cells):
        runs = [flatten({name: cell}, ()) for cell in cells]
        names = max((run[0] for run in runs), key=len)
        return dict(zip(names, np.transpose([align(*run[:2], names) for run in runs]), strict=True))
    cells = [_TRUTHS.get(str(cell).strip().lower(), cell) for cell in cells]
    return {name: columns._replace(cells={name: cells}).numbers(name)}
