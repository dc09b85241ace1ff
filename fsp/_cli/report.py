"""What the command prints."""

import dataclasses
import json
import math
import textwrap
from typing import Any

import numpy as np

from fsp import functions
from fsp._analysis.minima import describe_rivals
from fsp._result import Result, Status
from fsp._summary import (
    align_fields,
    describe_account,
    describe_fit,
    describe_front,
    describe_outputs,
    describe_settings,
    is_front,
    name_variables,
)
from fsp._variants import BY_NAME

_MARGIN = 13
_LABEL = f"{{:<{_MARGIN}}}"


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if dataclasses.is_dataclass(value):  # a variant, or a kind of variable
        value = {"kind": type(value).__name__} | {
            field.name: getattr(value, field.name) for field in dataclasses.fields(value)
        }
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.name if isinstance(value, Status) else value


def as_json(about: dict[str, Any], result: Result) -> str:
    fields = {key: _plain(value) for key, value in (about | result).items()}
    return json.dumps(fields, allow_nan=False, default=repr)


def _describe_point(result: Result) -> str | list[str]:
    """Shows it whole, and so that it reads back exactly: it may have taken days to find."""
    if result.params:
        width = max(map(len, result.params))
        return [f"{name:<{width}} = {value}" for name, value in result.params.items()]
    return np.array2string(
        result.x,
        max_line_width=100,
        separator=", ",
        prefix=" " * _MARGIN,
        threshold=len(result.x),
        formatter={"float_kind": lambda value: repr(float(value))},
    )


def _describe_result(result: Result, known: str = "") -> dict[str, Any]:
    """A log's has no account."""
    if is_front(result):
        front = describe_front(result, result.x.shape[1])
        rows = {"outcome": result.message, "front": front, "evaluations": f"{result.nfev:,}"}
        return rows | describe_account(result.account)
    names, stderr = name_variables(result), result.get("fun_stderr")
    account = describe_account(result.account, names) if "account" in result else {}
    draws = result.account["draws"] if "account" in result and stderr is not None else 0
    return {
        "outcome": result.message,
        "best value": f"{result.fun!r}{known}",
        "std. error": f"{stderr:.2g}, for the mean of {draws:,} draws" if draws > 1 else None,
        "x": _describe_point(result),
        "fit": describe_fit(result) if "stderr" in result else None,
        **describe_outputs(result),
        "minima": textwrap.wrap(describe_rivals(result), 80),
        "bounds": account.pop("bounds", None),
        "violation": f"{result.maxcv:.3g}" if result.maxcv else None,
        "evaluations": f"{result.nfev:,}",
        "derivatives": f"{result.njev:,}" if "njev" in result else None,
        "iterations": f"{result.nit:,}" if "nit" in result else None,
        **account,
    }


def as_text(about: dict[str, Any], result: Result) -> str:
    known = "" if about["f_min"] is None else f"  (the known minimum is {about['f_min']:.10g})"
    count = result.x.shape[-1]
    fields = {
        "objective": f"{about['objective']}, {count} variable{'s' * (count > 1)}",
        "variant": about["variant"],
        **_describe_result(result, known),
        "seconds": f"{about['seconds']:.3f}",
        "seed": result.seed,
    }
    return align_fields(fields, _LABEL)


def show_file(result: Result, in_json: bool) -> str:
    if in_json:
        return as_json({}, result)
    settings = describe_settings(result.get("settings", {}))
    return align_fields(_describe_result(result) | {"settings": settings}, _LABEL)


def catalogue(in_json: bool) -> str:
    builtins = [getattr(functions, name)() for name in functions.names()]
    if in_json:
        keys = ("name", "dim", "bounds", "f_min")
        rows = [{key: _plain(getattr(each, key)) for key in keys} for each in builtins]
        return json.dumps({"functions": rows, "variants": list(BY_NAME)}, allow_nan=False)
    lines = [f"{'function':<25}{'dim':>3}  {'minimum':>12}  bounds"]
    for each in builtins:
        sides = dict.fromkeys(f"{low:g}:{high:g}" for low, high in each.bounds)
        least = "unknown" if each.f_min is None else f"{each.f_min:.7g}"
        lines.append(f"{each.name:<25}{each.dim:>3}  {least:>12}  {' '.join(sides)}")
    return "\n".join([*lines, "", f"variants: {', '.join(BY_NAME)}"])
