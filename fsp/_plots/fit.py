"""Draws data, a fitted model and their residuals, for `fsp.plot.fit`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fsp._checks import user_level
from fsp._estimates import Derived
from fsp._plots.ticks import spans_decades
from fsp._problem.values import as_reals
from fsp._result import Result
from fsp._summary import describe_percent
from fsp._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 1000  # points of the model's line
_MANY = 500  # observations, beyond which the marks are small
_MOST_AS_VECTORS = 10_000  # marks; more would make a PDF or an SVG slow to open


class Curve(NamedTuple):
    places: Floats  # of the observations, along the horizontal axis
    data: Floats
    fitted: Floats
    sigma: Floats | None
    line: tuple[Floats, Floats] | None  # the model between the observations
    label: str
    is_log: bool


def _bind(model: Callable[..., Any], result: Any) -> Callable[[Floats], Any]:
    if not callable(model):
        raise TypeError(f"model must be callable, not {type(model).__name__}")
    parameters = result.params or result.x if isinstance(result, Result) else result
    if isinstance(parameters, Mapping):
        return partial(model, **parameters)
    try:
        values = np.array(parameters, np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise TypeError("result must be a result of fsp, or the parameters as a vector or a dict")
    return lambda x: model(x, *values)


def _one_each(values: Any, count: int, name: str) -> Floats:
    array = np.squeeze(as_reals(values, name))
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} has shape {array.shape}, for {count} observations")
    return np.array(np.broadcast_to(array, count))


def _as_floats(values: Any) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, np.float64), np.nan))


def _trace(predict: Callable[[Floats], Any], grid: Floats) -> tuple[Floats, Floats] | None:
    """None for a model that works only at the data, such as one with a weight for each."""
    try:
        with np.errstate(all="ignore"):
            return grid, _one_each(predict(grid.copy()), len(grid), "the model")
    except (ValueError, TypeError, LookupError):
        return None


def read_curve(model: Any, xdata: Any, ydata: Any, result: Any, sigma: Any) -> Curve:
    predict, x, data = _bind(model, result), _as_floats(xdata), _as_floats(ydata)
    if data.ndim != 1 or not (count := len(data)):
        raise ValueError(f"ydata must be a vector of observations, not of shape {data.shape}")
    if count not in x.shape:
        raise ValueError(f"xdata has shape {x.shape}, for {count} observations")
    if sigma is not None and ((sigma := _one_each(sigma, count, "sigma")) <= 0).any():
        raise ValueError("sigma must be above 0")
    fitted = _one_each(predict(x.copy()), count, "the model")
    if x.size != count:
        return Curve(np.arange(1.0, count + 1), data, fitted, sigma, None, "observation", False)
    if not len(known := x[np.isfinite(x)]):
        raise ValueError("xdata has no finite value")
    is_log = spans_decades(known)
    grid = (np.geomspace if is_log else np.linspace)(known.min(), known.max(), _GRID)
    # With the observations' own places, the line misses no peak that the data show.
    line = _trace(predict, np.union1d(grid, known)) if x.ndim == 1 else None
    return Curve(x.ravel(), data, fitted, sigma, line, "x", is_log)


def find_bands(
    model: Callable[..., Any], curve: Curve, result: Any, level: Any, prediction: Any
) -> dict[str, Derived]:
    """By their labels, the widest first."""
    if not (level or prediction):
        return {}
    if not isinstance(result, Result):
        raise TypeError("a band needs the result of the fit, and not only its parameters")
    if curve.line is None:
        raise ValueError("a band needs a model that takes any values of one variable")
    grid, level = curve.line[0], 0.95 if not level or level is True else level
    kinds = {"prediction": prediction} if prediction else {}
    return {
        f"{describe_percent(level)} {kind}": result.derived(
            lambda p: _one_each(_bind(model, p)(grid.copy()), len(grid), "the model"),
            level,
            scatter,
        )
        for kind, scatter in (kinds | {"confidence": False}).items()
    }


def split_axes(given: Any) -> tuple[Axes, Axes]:
    if np.iterable(given):
        if len(pair := list(given)) != 2:
            raise ValueError(f"ax must be one Axes or two, not {len(pair)}")
        return pair[0], pair[1]
    if (cell := given.get_subplotspec()) is None:
        raise ValueError("an Axes that is in no grid cannot be divided: give two as ax")
    rows = cell.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    given.set_subplotspec(rows[0])
    given.tick_params(labelbottom=False)
    return given, given.figure.add_subplot(rows[1], sharex=given)


def _marks(count: int) -> dict[str, Any]:
    size = 4 if count <= _MANY else 1.5
    return {"ls": "none", "marker": "o", "ms": size, "rasterized": count > _MOST_AS_VECTORS}


def draw_residuals(ax: Axes, places: Floats, residuals: Floats, label: str = "residual") -> None:
    ax.plot(places, residuals, **_marks(len(places)))
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set_ylabel(label)
    ax.grid(alpha=0.3)


def draw_fit(upper: Axes, lower: Axes, curve: Curve, bands: Mapping[str, Derived]) -> None:
    places, marks = curve.places, _marks(len(curve.places))
    upper.errorbar(places, curve.data, curve.sigma, elinewidth=0.8, label="data", **marks)
    if curve.line is None:
        marks["marker"] = "x"
        upper.plot(places, curve.fitted, label="model", zorder=3, **marks)
    else:
        (line,) = upper.plot(*curve.line, label="model", zorder=3)
        for label, band in bands.items():
            if band.message:  # a picture would hide it
                warnings.warn(f"the {label} band: {band.message}", stacklevel=user_level())
            shade: dict[str, Any] = {"color": line.get_color(), "lw": 0}
            shade["alpha"] = 0.12 if label.endswith("prediction") else 0.3
            upper.fill_between(curve.line[0], band.low, band.high, label=label, **shade)
    upper.set_ylabel("y")
    upper.grid(alpha=0.3)
    upper.legend(loc="best" if len(places) <= _MOST_AS_VECTORS else "upper right")
    with np.errstate(all="ignore"):
        residuals = (curve.data - curve.fitted) / (1 if curve.sigma is None else curve.sigma)
    draw_residuals(lower, places, residuals, "residual" + " / sigma" * (curve.sigma is not None))
    lower.set_xlabel(curve.label)
    if curve.is_log:
        upper.set_xscale("log")
        lower.set_xscale("log")
