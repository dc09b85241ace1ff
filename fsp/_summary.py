"""A result's account and a fit's table in a few words, for its `repr` and the command line."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

_MOST_LISTED = 4
_MOST_PARAMS = 20
_LONGEST_VALUE = 60
_MOST_ROWS = 50
_NOTES = {
    "on_lower": "on its lower bound",
    "on_upper": "on its upper bound",
    "undetermined": "undetermined",
    "constrained": "held by a constraint",
}


def list_some(items: Sequence[str], most: int = _MOST_LISTED, between: str = ", ") -> str:
    more = len(items) - most
    return between.join(items[:most]) + (f" and {more:,} more" if more > 0 else "")


def _solvers(solvers: dict[str, dict[str, int]]) -> str:
    shares = sorted(solvers.items(), key=lambda item: -item[1]["evaluations"])
    return list_some(
        [
            f"{name} {share['evaluations']:,}"
            + (f" ({gains:,} gain{'s' * (gains > 1)})" if (gains := share["gains"]) else "")
            for name, share in shares
        ]
    )


def _name(index: int, names: Sequence[str] | None) -> str:
    return f"x[{index}]" if names is None else names[index]


def name_variables(result: Mapping[str, Any]) -> list[str] | None:
    """In the order of x, so with those that are absent from `params`."""
    names = [] if is_front(result) else list(result.get("params") or ())
    for name, index in result.get("account", {}).get("absent", {}).items():
        names.insert(index, name)
    return names or None


def list_names(
    indices: Sequence[int], names: Sequence[str] | None, most: int = _MOST_LISTED
) -> str:
    return list_some([_name(i, names) for i in indices], most)


def _bounds(account: dict[str, Any], names: Sequence[str] | None) -> str:
    return "; ".join(
        f"{list_names(found, names)} on the {side} bound"
        for side in ("lower", "upper")
        if (found := account[f"on_{side}"])
    )


def describe_params(params: Mapping[str, Any], most: int = _MOST_PARAMS) -> list[str]:
    """A line for each variable, with its value."""
    shown = list(params.items())[:most]
    width, more = max((len(name) for name, _ in shown), default=0), len(params) - len(shown)
    lines = [f"{name:<{width}} = {describe_value(value)}" for name, value in shown]
    return lines + [f"and {more:,} more"] * bool(more)


def describe_outputs(result: Mapping[str, Any]) -> dict[str, list[str]]:
    """The lines for its outputs, and for the limits that are active."""
    outputs = result.get("outputs")
    if outputs is None or is_front(result):
        return {}
    items = outputs.items() if isinstance(outputs, dict) else enumerate(list(outputs))
    shown = {str(key): getattr(value, "tolist", lambda v=value: v)() for key, value in items}
    active = [list_some(list(map(str, result["active"])), _MOST_PARAMS)] * bool(result["active"])
    return {"outputs": describe_params(shown)} | ({"active": active} if active else {})


def is_front(result: Mapping[str, Any]) -> bool:
    return "objectives" in result.get("account", ())


def describe_front(result: Mapping[str, Any], most: int = _MOST_LISTED) -> list[str]:
    """A table of its ends and its knee, with their indices and so many of their variables."""
    values, ways = result["fun"], result["account"]["objectives"]
    roles: dict[int, list[str]] = {}
    for column, (name, way) in zip(values.T, ways.items(), strict=True) if len(values) else ():
        index = int(column.argmin() if way == "min" else column.argmax())
        roles.setdefault(index, []).append(f"{way} {name}")
    if len(values) > 2:
        roles.setdefault(result["account"]["knee"], []).append("knee")
    points = {
        i: result["params"][i]
        if "params" in result
        else {f"x[{d}]": value for d, value in enumerate(result["x"][i].tolist())}
        for i in sorted(roles)
    }
    names = list(dict.fromkeys(name for point in points.values() for name in point))
    rows = [["", "row", *ways, *names[:most]]] * bool(roles)
    for i, point in points.items():
        cells = [describe_value(point[name], 6) if name in point else "" for name in names[:most]]
        rows.append([", ".join(roles[i]), str(i), *(f"{v:.6g}" for v in values[i]), *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    more = "  ..." * (len(names) > most)
    return [f"{len(values):,} point{'s' * (len(values) != 1)}"] + [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + more
        for row in rows
    ]


def describe_settings(settings: Mapping[str, Any]) -> list[str]:
    """In full, as they would be typed."""
    texts = (f"{name}={value!r}" for name, value in settings.items())
    return [line for text in texts for line in textwrap.wrap(text, 79, break_long_words=False)]


def describe_value(value: object, digits: int = 9) -> str:
    rounded = float(f"{value:.{digits}g}") if type(value) is float else value
    text = repr(rounded).replace("\n", " ")
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def describe_point(x: Any, params: Mapping[str, Any] | None) -> str:
    if params:
        return list_some([f"{name}={describe_value(v, 6)}" for name, v in params.items()], 8)
    return f"[{list_some([describe_value(v, 6) for v in x.tolist()], 8)}]"


def describe_limits(value: float, low: float, high: float) -> list[str]:
    """All three, with the digits that show the shorter side to a hundredth."""
    gap = min((gap for gap in (value - low, high - value) if gap > 0), default=math.inf)
    digits = 3 + math.ceil(math.log10(abs(value) / gap or 10))
    return [f"{number:.{min(max(digits, 4), 17)}g}" for number in (value, low, high)]


def describe_percent(level: float) -> str:
    return f"{100 * level:.{3 if level < 0.999 else 8}g}%"


def describe_account(account: dict[str, Any], names: Sequence[str] | None = None) -> dict[str, str]:
    """Only the lines that have something to say."""
    if "objectives" in account:
        return {"solvers": _solvers(account["solvers"])} if account["solvers"] else {}
    noise, steps = account["noise"], enumerate(account["resolution"] or ())
    kind = "random" if account["random"] else "repeatable"
    lines = {
        "bounds": _bounds(account, names),
        "solvers": _solvers(account["solvers"]),
        "noise": f"{noise:.2g}, {kind}" if noise else "",
        "steps": list_some([f"{step:.2g} in {_name(i, names)}" for i, step in steps if step]),
    }
    return {name: text for name, text in lines.items() if text}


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


def describe_fit(result: Mapping[str, Any], most: int = _MOST_ROWS) -> list[str]:
    params = result.get("params") or {f"x[{i}]": v for i, v in enumerate(result["x"].tolist())}
    rows = [("name", "value", "standard error")]
    places = {name: i for i, name in enumerate(name_variables(result) or params)}
    for name, value in list(params.items())[:most]:
        i = places[name]
        rows.append((name, describe_value(value, _digits(result, i)), _error(result, i)))
    names, values = (max(len(row[k]) for row in rows) for k in (0, 1))
    more = len(params) - most
    lines = [f"{name:<{names}}  {value:>{values}}  {error}" for name, value, error in rows]
    return lines + [f"and {more:,} more"] * (more > 0)


def align_fields(fields: Mapping[str, Any], label: str) -> str:
    """`label` is the format of their names. A list has a line for each item; None is left out."""
    lines = []
    for name, value in fields.items():
        if value is not None:
            start = label.format(name)
            for text in value if isinstance(value, list) else [value]:
                lines.append(f"{start}{text}")
                start = " " * len(start)
    return "\n".join(lines)
