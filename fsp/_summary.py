"""A result's account in a few words, for its `repr` and the command line."""

from collections.abc import Sequence
from typing import Any

_MOST_LISTED = 4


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


def _bounds(account: dict[str, Any]) -> str:
    return "; ".join(
        f"{_listed([f'x[{i}]' for i in found])} on the {side} bound"
        for side in ("lower", "upper")
        if (found := account[f"on_{side}"])
    )


def describe_account(account: dict[str, Any]) -> dict[str, str]:
    """Only the lines that have something to say."""
    noise, steps = account["noise"], enumerate(account["resolution"] or ())
    kind = "random" if account["random"] else "repeatable"
    lines = {
        "bounds": _bounds(account),
        "solvers": _solvers(account["solvers"]),
        "noise": f"{noise:.2g}, {kind}" if noise else "",
        "steps": _listed([f"{step:.2g} in x[{i}]" for i, step in steps if step]),
    }
    return {name: text for name, text in lines.items() if text}
