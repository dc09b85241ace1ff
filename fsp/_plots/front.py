"""Draws a front over the other runs, for `fsp.plot.front`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fsp._extras import require
from fsp._plots.ticks import spans_decades
from fsp._problem.flat import without_failed
from fsp._result import Result
from fsp._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 300
_KNEE = "#ff3b30"


def _read_runs(result: Result) -> tuple[Floats, Floats]:
    """The objectives of the feasible runs, and of the others."""
    columns, blank = result.evaluations, np.full(len(result.evaluations["value"]), np.nan)
    values = np.column_stack([columns.get(name, blank) for name in result.account["objectives"]])
    is_given = np.isfinite(without_failed(values)).all(axis=1)
    is_feasible = columns["violation"] <= result.maxcv * bool(len(result.x))
    return values[is_given & is_feasible], values[is_given & ~is_feasible]


def _draw_scatter(ax: Axes, result: Result, labels: list[str]) -> None:
    front, (others, infeasible) = result["fun"], _read_runs(result)
    ax.plot(*infeasible.T, "x", ms=3, color="#e8b9a0", label="infeasible" * bool(len(infeasible)))
    ax.plot(*others.T, ".", ms=3, color="0.72", label="other runs")
    ax.plot(*front.T, "o", ms=3.5, label="front")
    if len(front) > 2:
        ax.plot(*front[result.account["knee"]], "*", ms=13, color=_KNEE, mec="black", label="knee")
    sides: Any = (ax.set_xscale, ax.set_xlim), (ax.set_yscale, ax.set_ylim)
    ways = result.account["objectives"].values()
    for values, way, (set_scale, set_limits) in zip(front.T, ways, sides, strict=True):
        values = values[np.isfinite(values)]
        if is_log := spans_decades(values):
            set_scale("log")
            values = np.log(values)
        # The worst runs would squeeze the front into a corner.
        if len(values) and (extent := np.ptp(values)):
            room = extent * np.array((-0.05, 0.25) if way == "min" else (-0.25, 0.05))
            limits = room + np.array([values.min(), values.max()])
            set_limits(np.exp(limits) if is_log else limits)
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    ax.legend()


def _draw_parallel(ax: Axes, result: Result, labels: list[str]) -> None:
    """Each objective has its best on the front at the bottom, and its worst at the top."""
    front, others = result["fun"], _read_runs(result)[0]
    places, lines = np.arange(len(labels)), require("matplotlib.collections", "plot").LineCollection
    ax.set_xticks(places, labels, parse_math=False)
    ax.set(yticks=[0, 1], yticklabels=["best", "worst"], ylim=(-0.1, 1.3))
    ax.set_xlim(-0.2, places[-1] + 0.2)
    if not len(front):
        return
    is_max = np.array([way == "max" for way in result.account["objectives"].values()])
    best = np.where(is_max, front.max(axis=0), front.min(axis=0))
    worst = np.where(is_max, front.min(axis=0), front.max(axis=0))

    def draw(rows: Floats, **style: Any) -> Any:
        rows = rows[:: len(rows) // _MOST_LINES + 1]
        heights = (rows - best) / np.where(worst != best, worst - best, 1 - 2 * is_max)
        paths = np.stack([np.broadcast_to(places, heights.shape), heights], axis=-1)
        return ax.add_collection(lines(paths, **style), autolim=False), heights

    draw(others, color="0.85", linewidth=0.5, label="other runs")
    drawn, heights = draw(front, linewidth=0.7, alpha=0.6, label="front")
    drawn.set_array(heights[:, 0])
    draw(front[[result.account["knee"]]], color=_KNEE, linewidth=2, label="knee")
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for place in places.tolist():
        ax.axvline(place, color="black", linewidth=0.8)
        for height, value in (-0.05, best[place]), (1.05, worst[place]):
            ax.text(place, height, f"{value:.4g}", ha="center", va="center", bbox=box)
    ax.legend(loc="upper center", ncols=3, framealpha=1)


def draw_front(ax: Axes, result: Result) -> None:
    labels = [f"{name} ({way}imized)" for name, way in result.account["objectives"].items()]
    (_draw_scatter if len(labels) == 2 else _draw_parallel)(ax, result, labels)
