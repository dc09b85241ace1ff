"""A result's account in a few words, for its `repr` and the command line."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_LISTED = 4
_MOST_PARAMS = 20
_LONGEST_VALUE = 60


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _solvers(solvers: dict[str, dict[str, int]]) -> str:
    shares = sorted(solvers.items(), key=lambda item: -item[1]["evaluations"])
    return _listed(
        [
            f"{name} {share['evaluations']:,}"
            + (f" ({gains:,} gain{'s' * (gains > 1)})" if (gains := share["gains"]) else "")
            for name, share in shares
        ]
    )


def _name(index: int, names: Sequence[str] | None) -> str:
    return f"x[{index}]" if names is None else names[index]


def list_names(indices: Sequence[int], names: Sequence[str] | None) -> str:
    return _listed([_name(i, names) for i in indices])


def _bounds(account: dict[str, Any], names: Sequence[str] | None) -> str:
    return "; ".join(
        f"{list_names(found, names)} on the {side} bound"
        for side in ("lower", "upper")
        if (found := account[f"on_{side}"])
    )


def describe_params(params: Mapping[str, Any]) -> list[str]:
    """A line for each variable, with its value."""
    shown = list(params.items())[:_MOST_PARAMS]
    width, more = max((len(name) for name, _ in shown), default=0), len(params) - len(shown)
    lines = [f"{name:<{width}} = {describe_value(value)}" for name, value in shown]
    return lines + [f"and {more:,} more"] * bool(more)


def describe_value(value: object, digits: int = 9) -> str:
    rounded = float(f"{value:.{digits}g}") if type(value) is float else value
    text = repr(rounded).replace("\n", " ")
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def describe_account(account: dict[str, Any], names: Sequence[str] | None = None) -> dict[str, str]:
    """Only the lines that have something to say."""
    noise, steps = account["noise"], enumerate(account["resolution"] or ())
    kind = "random" if account["random"] else "repeatable"
    lines = {
        "bounds": _bounds(account, names),
        "solvers": _solvers(account["solvers"]),
        "noise": f"{noise:.2g}, {kind}" if noise else "",
        "steps": _listed([f"{step:.2g} in {_name(i, names)}" for i, step in steps if step]),
    }
    return {name: text for name, text in lines.items() if text}
