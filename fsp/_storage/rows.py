"""The text of a log: one line of CSV for each evaluation."""

import math
import re
import struct

import numpy as np

from fsp._core.bindings.native import Record
from fsp._problem.cells import FIRST, LAST, OptionCells, column_names, escape, output_columns
from fsp._problem.flat import Names
from fsp._problem.kinds import Choice
from fsp._problem.outputs import MAXIMIZED
from fsp._problem.setup import Setup

_QUOTED = re.compile(r'[,;"]|^\s|\s$')
_LARGEST_WHOLE = 2**53


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def encode_line(cells: list[str]) -> bytes:
    return (",".join(cells) + "\n").encode(errors="backslashreplace")


class Rows:
    def __init__(self, setup: Setup) -> None:
        n, kinds = len(setup.lower), setup.variables.kinds if setup.variables else ()
        self._unpack = struct.Struct(f"{n}d").unpack
        self._conditions = setup.variables.conditions if setup.variables else None
        self._whole = [] if setup.whole is None else np.flatnonzero(setup.whole).tolist()
        self._options = {
            i: list(map(_quote, OptionCells(kind).cells))
            for i, kind in enumerate(kinds)
            if isinstance(kind, Choice)
        }
        self.width = len(FIRST) + n + len(LAST)
        self._variables = column_names(setup.names, n)
        self._latest: tuple[Names, list[str]] = (), []
        # The value is then the negative, and only this column tells a reader so.
        self._maximizes = (
            setup.outputs is not None and setup.outputs.sign < 0 and not setup.has_front
        )
        self.header = encode_line([*FIRST, *map(_quote, self._variables), *LAST])

    def name_columns(self, names: Names) -> list[str]:
        """Of these outputs, which follow all the others."""
        if self._latest[0] != names:
            shown = [*names, MAXIMIZED] if self._maximizes and MAXIMIZED not in names else names
            self._latest = names, list(map(_quote, output_columns(shown, self._variables)))
        return self._latest[1]

    def output_cells(self, record: Record) -> dict[str, str]:
        if record.names is None or record.outputs is None:
            return {}
        cells = map(repr, [*record.outputs.tolist(), 0 - float(record.value)])
        return dict(zip(self.name_columns(record.names), cells, strict=False))

    def cells(self, record: Record) -> list[str]:
        """All but the number and the outputs."""
        x = self._unpack(record.point)
        cells = list(map(repr, x))
        for i in self._whole:
            if abs(x[i]) < _LARGEST_WHOLE:
                cells[i] = self._options[i][int(x[i])] if i in self._options else str(int(x[i]))
        for i in self._conditions.absent_from(x) if self._conditions else ():
            cells[i] = ""
        outcome, note = (text and _quote(escape(text)) for text in (record.outcome, record.note))
        outcome = outcome or ("ok" if record.value < math.inf else "failed")
        value, seconds = repr(float(record.value)), f"{record.seconds:.9f}"
        return [*cells, value, repr(record.violation), seconds, outcome, note]
