"""A fit's parameters as a table, with their standard errors or the reason for having none."""

import math
from collections.abc import Mapping
from typing import Any

from fsp._summary import describe_value

_MOST_ROWS = 50
_NOTES = {
    "on_lower": "on its lower bound",
    "on_upper": "on its upper bound",
    "undetermined": "undetermined",
    "constrained": "held by a constraint",
}


def _error(result: Mapping[str, Any], i: int) -> str:
    error = float(result["stderr"][i])
    if 0 < error < math.inf:
        size = abs(result["x"][i])
        return f"{error:.3g}" + (f" ({100 * error / size:.2g}%)" if size > error else "")
    notes = (note for key, note in _NOTES.items() if i in result["account"].get(key, ()))
    return next(notes, "0" if error == 0 else "none")


def _digits(result: Mapping[str, Any], i: int) -> int:
    """Nine, or as many as show the value to a tenth of its error, as a time stamp needs.

    The errors of an exact fit are mere rounding, and get no more.
    """
    size, error = abs(float(result["x"][i])), float(result["stderr"][i])
    is_fine = 1e-14 * size < error < 1e-7 * size
    return math.ceil(math.log10(size / error)) + 2 if is_fine else 9


def describe_fit(result: Mapping[str, Any]) -> list[str]:
    params = result.get("params") or {f"x[{i}]": v for i, v in enumerate(result["x"].tolist())}
    rows = [("name", "value", "standard error")]
    for i, (name, value) in enumerate(list(params.items())[:_MOST_ROWS]):
        rows.append((name, describe_value(value, _digits(result, i)), _error(result, i)))
    names, values = (max(len(row[k]) for row in rows) for k in (0, 1))
    more = len(params) - _MOST_ROWS
    lines = [f"{name:<{names}}  {value:>{values}}  {error}" for name, value, error in rows]
    return lines + [f"and {more:,} more"] * (more > 0)
