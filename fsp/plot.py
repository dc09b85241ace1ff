"""Pictures of a search. They need matplotlib, and take and return its Axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fsp._checks import real_number
from fsp._estimates import Profile
from fsp._extras import require
from fsp._plots.fit import draw_fit, find_bands, read_curve, split_axes
from fsp._plots.front import draw_front
from fsp._plots.profile import draw_profile
from fsp._plots.section import Section, cut_section
from fsp._result import Result
from fsp._summary import is_front
from fsp._types import Bounds, Floats, ObjectiveFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

__all__ = ["convergence", "fit", "front", "landscape", "profile"]

_LEVELS = 14
_MOST_ACROSS = 3
_HUGE = 1e300  # sums of a few stay finite
_POPULATION: dict[str, Any] = {"s": 22, "c": "white", "label": "population"}
_BEST: dict[str, Any] = {"s": 220, "c": "#ff3b30", "marker": "*", "label": "best"}


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def _check_result(result: object) -> None:
    if isinstance(result, Result) and is_front(result):
        raise TypeError("this result is a trade-off: draw it with fsp.plot.front")
    if not isinstance(result, dict) or not {"x", "history", "population"} <= result.keys():
        raise TypeError(f"expected a result of fsp.minimize, not {type(result).__name__}")


def convergence(
    *results: Result,
    labels: Sequence[str] | None = None,
    f_min: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws each result's best value against the number of evaluations.

    Args:
        results: What `fsp.minimize` returned.
        labels: A name for each result, for the legend. None numbers them, if there are several.
        f_min: The known minimum. The distance to it is drawn instead of the value.
        ax: Where to draw. None makes a new figure.

    Examples:
        >>> import fsp
        >>> problem, names = fsp.functions.rastrigin(4), ["adaptive", "classic"]
        >>> results = [fsp.minimize(problem, variant=name, maxfev=2000) for name in names]
        >>> ax = fsp.plot.convergence(*results, labels=names, f_min=problem.f_min)
        >>> ax.figure.savefig("convergence.png")
    """
    if not results:
        raise TypeError("convergence() needs at least one result")
    for result in results:
        _check_result(result)
    names = [labels] if isinstance(labels, str) else labels
    if names is not None and len(names) != len(results):
        raise ValueError(f"labels has {len(names)} entries, for {len(results)} results")
    floor = 0.0 if f_min is None else real_number("f_min", f_min)
    ax = _axes(ax)
    for index, result in enumerate(results):
        counts, values = result["history"].T
        # Rounding or noise can put a value just below the minimum.
        values = values if f_min is None else np.maximum(values - floor, 0)
        label = f"run {len(ax.lines) + 1}" if names is None else names[index]
        last = [len(counts) - 1] if len(counts) else []
        ax.step(counts, values, ".-", where="post", markevery=last, label=label)
    _scale_to_lines(ax)
    ax.set(xlabel="evaluations", ylabel="best value" if f_min is None else "best value - minimum")
    ax.grid(alpha=0.3)
    if names is not None or len(ax.lines) > 1:
        ax.legend()
    return ax


def _scale_to_lines(ax: Axes) -> None:
    """Chooses the scales from all the lines, so that a second call cannot hide the first's."""
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    values = values[np.isfinite(values)]
    if not len(values):
        return
    ax.set_xscale("log")
    positive = values[values > 0]
    if values.min() < 0 or not len(positive) or positive.max() / 100 < positive.min():
        ax.set_yscale("linear")
    elif values.min() > 0:
        ax.set_yscale("log")
    else:  # an exact 0 gets a place below the smallest power of ten
        least, most = np.log10([positive.min(), positive.max()])
        least = max(np.floor(least), most - 250, -300)  # matplotlib overflows on a wider span
        ax.set_yscale("symlog", linthresh=10**least, linscale=max(1, (most - least) / 12))
        ax.set_ylim(-(10**least) / 2, 2 * positive.max(), auto=None)


def fit(
    model: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    result: Result | Mapping[str, Any] | ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    band: float | None = None,
    prediction: bool | float = False,
    ax: Axes | Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draws the data and the fitted model, and below them the residuals: data less model.

    Args:
        model: `model(xdata, *parameters)`, as for `curve_fit`. Parameters that have names are
            passed as keywords.
        xdata: A value for each observation. With several rows of them, the observations are drawn
            in their order.
        ydata: The observations.
        result: What `fsp.least_squares` returned, or the parameters as an array or a dict.
        sigma: The standard deviation of all observations, or of each. They then get error bars,
            and the residuals are in units of it.
        band: A level such as 0.95, for a confidence band. It needs a result with errors.
        prediction: Also draw the band for a new observation, as `Result.derived` takes it.
        ax: Two Axes, or one to divide. None makes a new figure.

    Returns:
        The Axes of the data, and that of the residuals.

    Examples:
        >>> import numpy as np, fsp
        >>> t, y = np.array([0.0, 1, 2, 3]), np.array([2.0, 1.2, 0.75, 0.44])
        >>> def decay(t, height, rate):
        ...     return height * np.exp(-rate * t)
        >>> result = fsp.least_squares(lambda p: decay(t, *p) - y, [(0, 5), (0, 5)])
        >>> upper, lower = fsp.plot.fit(decay, t, y, result)
        >>> upper.figure.savefig("fit.png")
    """
    require("matplotlib", "plot")  # before any evaluation
    curve = read_curve(model, xdata, ydata, result, sigma)
    bands = find_bands(model, curve, result, band, prediction)
    upper, lower = split_axes(_axes(None) if ax is None else ax)
    draw_fit(upper, lower, curve, bands)
    return upper, lower


def front(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draws a trade-off over the other runs: a scatter for two objectives, and parallel coordinates
    for more.

    Args:
        result: What `fsp.pareto` returned.
        ax: Where to draw. None makes a new figure.

    Examples:
        >>> import fsp
        >>> def pulls(x):
        ...     return x @ x, (x - 1) @ (x - 1)
        >>> result = fsp.pareto(pulls, [(-2, 2)] * 2, objectives=[0, 1], maxfev=100)
        >>> fsp.plot.front(result).figure.savefig("front.png")
    """
    if not (isinstance(result, Result) and is_front(result)):
        raise TypeError("front() draws what fsp.pareto returns")
    draw_front(ax := _axes(ax), result)
    return ax


def profile(*profiles: Profile, ax: Axes | Sequence[Axes] | None = None) -> Any:
    """Draws profiles, each with its threshold and its interval.

    Args:
        profiles: What `Result.profile` returned.
        ax: Where to draw: an Axes for each. None makes a new figure.

    Returns:
        The Axes, or a list of them for several profiles.

    Examples:
        >>> import numpy as np, fsp
        >>> t, y = np.array([0.0, 1, 2, 3]), np.array([2.0, 1.2, 0.75, 0.44])
        >>> fit = fsp.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [(0, 5), (0, 5)])
        >>> left, right = fsp.plot.profile(fit.profile(0), fit.profile(1))
        >>> left.figure.savefig("profiles.png")
    """
    if not (profiles and all(isinstance(each, Profile) for each in profiles)):
        raise TypeError("profile() draws what result.profile(what) returns, one or several")
    if ax is None:
        rows = -(-len(profiles) // _MOST_ACROSS)
        across = -(-len(profiles) // rows)
        size = max(3.2 * across, 4.5), 3 * rows
        figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
        ax = [figure.add_subplot(rows, across, k + 1) for k in range(len(profiles))]
    if len(axes := np.ravel(np.array(ax, object)).tolist()) != len(profiles):
        raise ValueError(f"ax has {len(axes)} Axes, for {len(profiles)} profiles")
    for own, each in zip(axes, profiles, strict=True):
        draw_profile(own, each)
    return axes if len(axes) > 1 else axes[0]


def landscape(
    fun: ObjectiveFunction,
    bounds: Bounds | None = None,
    result: Result | None = None,
    *,
    args: Any = (),
    vectorized: bool = False,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    variables: Sequence[int | str] | str | None = None,
    resolution: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the contours of `fun`, with the result's population and its best.

    With more than two variables it is a section through the best point (without a result, through
    the middle of the box), onto which the population is projected. One variable gives a curve.
    Places that violate an inequality, or have no finite value, stay blank. A variable that spans
    three decades or more, or has `log=True`, gets a logarithmic axis and grid. An open side needs
    a result, and is drawn to a little beyond its best point.

    Args:
        fun: The objective. It, `bounds`, `args`, `vectorized`, `constraints` and `integrality` are
            as for `fsp.minimize`.
        result: What `fsp.minimize` returned.
        variables: The indices or names of one or two variables to draw. None takes the first two
            free ones.
        resolution: Points along each axis; `fun` is evaluated at its square. None is 101, or 401
            for a built-in.
        ax: Where to draw. None makes a new figure.

    Examples:
        >>> import fsp
        >>> problem = fsp.functions.branin()
        >>> ax = fsp.plot.landscape(problem, result=fsp.minimize(problem), resolution=50)
        >>> ax.figure.savefig("landscape.png")
    """
    if isinstance(bounds, Result) and result is None:
        bounds, result = None, bounds
    if result is not None:
        _check_result(result)
    require("matplotlib", "plot")  # before any evaluation
    problem = {"constraints": constraints, "integrality": integrality, "vectorized": vectorized}
    section = cut_section(fun, bounds, args, result, variables, resolution, **problem)
    ax = _axes(ax)
    first = section.variables[0]
    for place in range(len(section.variables)):
        _lay_out_axis(ax, section, place)
    if len(section.variables) == 1:
        ax.plot(section.axes[0].ticks, section.values)
        ax.set_ylabel("value")
    else:
        _draw_contours(ax, section)
    if result is not None:
        points = np.vstack([result["population"], result["x"]])
        values = np.append(result["population_energies"], result["fun"])
        ticks = section.axes[0].ticks
        # A point far out on an open side would stretch the value axis.
        values[(points[:, first] < ticks[0]) | (points[:, first] > ticks[-1])] = np.nan
        heights = values if len(section.variables) == 1 else points[:, section.variables[1]]
        for part, style in (slice(-1), _POPULATION), (slice(-1, None), _BEST):
            marks = points[part, first], heights[part]
            ax.scatter(*marks, edgecolors="black", linewidths=0.7, zorder=3, **style)
        # Below the axis label, where it hides no point and cannot be taken for one.
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.2, ncols=2, frameon=False
        )
    return ax


def _lay_out_axis(ax: Axes, section: Section, place: int) -> None:
    index, (ticks, threshold, options) = section.variables[place], section.axes[place]
    axis, set_scale, set_limits = (
        (ax.xaxis, ax.set_xscale, ax.set_xlim),
        (ax.yaxis, ax.set_yscale, ax.set_ylim),
    )[place]
    if threshold is not None and ticks[0] > 0:
        set_scale("log")
    elif threshold is not None:
        set_scale("symlog", linthresh=threshold)
        locator: Any = axis.get_major_locator()
        locator.set_params(numticks=6)  # a label for each decade would overlap the next
    if options is not None:
        labels = [str(getattr(option, "__name__", option)) for option in options]
        axis.set_ticks(range(len(options)), labels)
    axis.set_label_text(f"x[{index}]" if section.names is None else section.names[index])
    set_limits(ticks[0], ticks[-1])


def _levels(finite: Floats) -> Floats:
    """The contours' levels, as a compromise between even steps of value and even areas.

    With even steps a peak would flatten the rest, and with even areas a plain would use up the
    colours.
    """
    values = np.unique(finite)
    if len(values) == 1:
        return np.asarray(values[0] + np.array([-1, 1]) * max(1, abs(values[0])))
    places = (values - values[0]) / (values[-1] - values[0]) + 2 * np.linspace(0, 1, len(values))
    levels = np.interp(np.linspace(0, 3, _LEVELS + 1), places, values)
    ripple = 1e-4 * min(values[-1] - values[0], abs(values[0]))  # too slight to deserve a band
    inner = levels[1:-1][np.diff(levels)[1:] > ripple]
    return np.unique([values[0], *inner, values[-1]])


def _draw_contours(ax: Axes, section: Section) -> None:
    finite = np.isfinite(section.values)
    if not finite.any():
        return
    values = np.where(finite, section.values.clip(-_HUGE, _HUGE), np.nan)
    levels = _levels(values[finite])
    norm = require("matplotlib.colors", "plot").BoundaryNorm(levels, 256)
    grid = [axis.ticks for axis in section.axes]
    bands = ax.contourf(*grid, values, levels=levels, norm=norm, cmap="viridis")
    digits = next(d for d in range(3, 18) if len({f"{v:.{d}g}" for v in levels}) == len(levels))
    ax.figure.colorbar(bands, ax=ax, label="value", format=f"%.{digits}g")
