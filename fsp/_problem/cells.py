"""Names and values as the cells of a table, so that they survive spreadsheets and pandas."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from fsp._problem.kinds import Choice
from fsp._problem.options import Unsaved

FIRST, LAST = ("number",), ("value", "violation", "seconds", "outcome", "note")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
# What a spreadsheet would run as a formula, or take for a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*([=+\-@'\uff1d\uff0b\uff0d\uff20].*|[($]?\.?\d[\d\s.,:/%e+\-)]*|true|false)\s*",
    re.IGNORECASE,
)
# What pandas or a spreadsheet would take for a missing or infinite number.
_NOT_A_WORD = re.compile(
    r"\s*(|na|nan|null|none|<na>|#?n/a.*|1\.#.*|#na|inf|infinity)\s*", re.IGNORECASE
)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def escape(text: str) -> str:
    """Line breaks are escaped, so that a row is a line and a torn one can be told."""
    text = _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
    return f"'{text}" if _NOT_TEXT.fullmatch(text) else text


def column_names(names: Iterable[str] | None, n: int) -> list[str]:
    """Of the variables. None is the same as one of the log's own columns."""
    names = [f"x{i}" for i in range(n)] if names is None else list(names)
    for i, name in enumerate(names):
        if name in FIRST + LAST:
            while name in FIRST + LAST or name in names:
                name += "_"
            names[i] = name
    return list(map(escape, names))


def _mark(name: str, taken: set[str]) -> str:
    stem = name.rstrip("_")
    return "_" * (stem in taken) * (1 + (f"{stem}_" in taken))


def output_columns(names: Iterable[str], variables: Iterable[str]) -> list[str]:
    """One that is named like another column gets a trailing _. `variables` are their columns."""
    taken = {*FIRST, *LAST, *variables}
    return [name + _mark(name, taken) for name in map(escape, names)]


def output_names(columns: Iterable[str], variables: Iterable[str]) -> list[str]:
    """The reverse."""
    taken = {*FIRST, *LAST, *variables}
    return [name.removesuffix(_mark(name, taken)).removeprefix("'") for name in columns]


def _show(option: Any) -> str:
    if isinstance(option, (float, np.floating)):
        return repr(float(option))
    if isinstance(option, (bool, np.bool_)):
        return str(bool(option))
    if isinstance(option, Integral):
        return str(int(option))
    try:
        name = option.label if isinstance(option, Unsaved) else getattr(option, "__name__", option)
        return escape(option if isinstance(option, str) else _ADDRESS.sub("", str(name)))
    except Exception:  # an object that cannot be shown must not end the search
        return escape(type(option).__name__)


def _key(cell: Any) -> Any:
    """The same for a cell and for whatever a spreadsheet or pandas may make of it."""
    text = str(cell).replace("\xa0", " ").strip()
    try:
        number = float(text)
    except ValueError:
        if _NOT_A_WORD.fullmatch(text):
            return None
        return text.lower() if text.lower() in ("true", "false") else text
    return None if math.isnan(number) else float(f"{number:.14g}")


class OptionCells:
    """The text for each option of a choice, and the way back."""

    def __init__(self, kind: Choice) -> None:
        self._kind, plain = kind, list(map(_show, kind.options))
        self.cells = [
            f"'{cell}" if isinstance(option, str) and _NOT_A_WORD.fullmatch(cell) else cell
            for option, cell in zip(kind.options, plain, strict=True)
        ]
        # Options that would be read alike, such as 1 and 1.0 or two lambdas, get their index.
        alike = Counter(map(_key, self.cells))
        words = {_key(option): i for i, option in enumerate(kind.options) if type(option) is str}
        for i, key in enumerate(map(_key, self.cells[:])):
            if alike[key] > 1 or (key is not None and words.get(key, i) != i):
                self.cells[i] += f" #{i}"
        # The logs of release 1.1.0 have the plain cells.
        once = Counter(map(_key, plain))
        self._indices = {_key(cell): i for i, cell in enumerate(plain) if once[_key(cell)] == 1}
        self._indices |= {_key(cell): i for i, cell in enumerate(self.cells)}

    def find(self, given: Any, is_text: bool = False) -> int | None:
        """For a cell, or unless `is_text` also for an option itself."""
        index = None if is_text else self._kind._index(given)
        if index is None:
            index = self._indices.get(_key(given))
        if index is None and is_text:  # a spreadsheet may drop the apostrophe
            index = self._indices.get(_key(f"'{given}"))
        return index
