"""The profile interval of a parameter, or of any function of the point."""

import math
import operator
from typing import Any

import numpy as np

from fsp._analysis.derived import adapt, find_directions, find_slopes
from fsp._analysis.minima import find_minima
from fsp._analysis.origin import Origin, list_labels, read_origin
from fsp._analysis.refits import Refits, complete, open_refits
from fsp._analysis.scale import Scale, find_scale, read_level
from fsp._analysis.tracing import FULL_EFFORT, Axis, Point, Side, Tracer
from fsp._checks import unknown_name
from fsp._estimates import Minimum, Profile
from fsp._problem.kinds import Choice, Real
from fsp._problem.setup import Setup
from fsp._result import Result, Status
from fsp._summary import describe_point, list_names, list_some
from fsp._types import Floats

_NEGLIGIBLE = 0.01  # of the rise at one standard error
_MOST_ROUGHNESS = 0.1  # of the same, like the next
_MOST_NOISE = 0.02  # random noise misleads a descent more
_MOST_RIVALS = 3
_MOST_MOVES = 10  # to a better minimum
_EXACT = "the fit is exact, so its residuals show no scatter to profile with"
_ENDS = {
    "bound": "The {side} side runs to its bound, so the data set no {side} limit.",
    "open": "There is no {side} limit.",
    "edge": "The {side} side ends below the threshold: just beyond it, no good fit was found.",
    "failed": "The fits on the {side} side did not converge, so that limit is not to be trusted.",
}


class _Improved(Exception):
    """A refit has beaten the best point. It is the argument."""


class _Quantity:
    """What is profiled."""

    def __init__(self, what: Any, setup: Setup, x: Floats) -> None:
        self.index: int | None = None
        self.axis, self.name = Axis(), getattr(what, "__name__", "f").replace("<lambda>", "f")
        if callable(what):
            self._function = adapt(setup, what)
            if (value := self._function(x)).size != 1 or not np.isfinite(value).all():
                raise ValueError(
                    f"a profile is of one finite number, but the function gives {value}"
                )
            return
        labels = list_labels(setup)
        if isinstance(what, str) and what not in labels:
            raise unknown_name("parameter", what, labels)
        if isinstance(what, bool) or not isinstance(what, (str, int, np.integer)):
            raise TypeError(
                f"what must be a name, an index or a function of the point, not {what!r}"
            )
        i = labels.index(what) if isinstance(what, str) else int(what)
        if not -len(labels) <= i < len(labels):
            raise ValueError(f"there is no parameter {i}: the result has {len(labels)}")
        self.index, self.name, self._function = i % len(labels), labels[i], operator.itemgetter(i)
        if setup.names and self.name not in (setup.params(x) or ()):
            raise ValueError(f"{self.name} does not exist for the options that the result has")
        kind = setup.variables and setup.variables.kinds[i]
        if isinstance(kind, Choice):
            raise ValueError(f"{self.name} is a Choice, which has no interval: fit each option")
        step = setup.step(i)

        def snap(value: float) -> float:
            return float(setup.snap(np.full(len(x), value))[i])

        sides = float(setup.lower[i]), float(setup.upper[i])
        self.axis = Axis(*sides, isinstance(kind, Real) and kind.log, snap if step else None, step)

    def __call__(self, x: Floats) -> float:
        return float(np.ravel(self._function(x))[0])


def _find_tangent(
    result: Result, origin: Origin, what: _Quantity, scale: Scale
) -> tuple[float, Floats]:
    """Its standard error, or else a guess; and how the parameters move with it."""
    x, value = result.x, what(result.x)
    if "cov" in result and (what.index is None or 0 < result.stderr[what.index] < math.inf):
        firm = find_directions(result, origin, scale).firm
        slopes = find_slopes(lambda x: np.array(what(x)), origin.setup, x, np.array(value), firm)
        if 0 < (error := float(np.linalg.norm(slopes))) < math.inf:
            return error, slopes @ firm / error**2
    return 0.1 * (abs(value) or min(what.axis.upper - what.axis.lower, 1) or 1), 0 * x


def _check_noise(result: Result, unit: float) -> None:
    noise, is_random = result.account["noise"], result.account["random"]
    if noise > (_MOST_NOISE if is_random else _MOST_ROUGHNESS) * unit:
        raise ValueError(
            f"the objective has noise of {noise:.2g}, and a profile must place a rise of "
            f"{unit:.2g}: fix the model's random numbers, or tighten its tolerances"
        )


def _trace(
    refits: Refits, what: _Quantity, best: Point, tangent: Point, restarts: list[Floats],
    rise: float, unit: float,
) -> list[Side]:  # fmt: skip
    def refit(value: float, starts: list[Floats], effort: int) -> Point:
        if what.index is None:
            # An equality is met to a millionth of this.
            size = min(abs(value - best.value), abs(value) or math.inf) or 1
            found = refits.hold_at_zero(lambda x: (what(x) - value) / size, starts, effort)
        else:
            found = refits.hold_parameter(what.index, value, starts, effort)
        noise = found.account["noise"]
        if found.account["random"] and found.fun < best.fun + rise:  # the search may have missed it
            _check_noise(found, unit)
        if found.fun < best.fun - _NEGLIGIBLE * unit - 10 * noise:
            raise _Improved(found.x)
        return Point(value, found.fun, found.x, found.success and noise < _MOST_ROUGHNESS * unit)

    if not rise > 0:
        raise ValueError(_EXACT)
    refits.resolve(rise)
    tracer = Tracer(refit, what.axis, best, rise, tangent, restarts)
    return [tracer.trace(sign) for sign in (-1, 1)]


def _describe_sides(sides: list[Side], what: _Quantity, setup: Setup) -> list[str]:
    notes = []
    for word, side in zip(("lower", "upper"), sides, strict=True):
        if side.end != "found":
            notes.append(_ENDS[side.end].format(side=word))
        first, last = side.inside[0].x, (side.outside or side.inside[-1]).x
        is_stopped = ((last == setup.lower) | (last == setup.upper)) & (last != first)
        stopped = [i for i in setup.continuous() if is_stopped[i] and i != what.index]
        if stopped and side.end in ("found", "edge"):
            notes.append(
                f"The {word} limit depends on the bounds of {list_names(stopped, setup.names)}."
            )
    return notes


def _check(result: Result, scale: Scale | None) -> Scale:
    if scale is None:
        raise ValueError(
            "the residuals do not show their variance, so there is no profile. " + result.message
            if "residuals" in result
            else "a profile needs a likelihood: pass errordef=0.5 for a negative log-likelihood, "
            "or errordef=1 for a chi-square"
        )
    if not math.isfinite(result.fun) or result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise ValueError(f"there is no minimum to profile. {result.message}")
    if "jac" in result and "residuals" in result:
        terms = np.linalg.norm(np.abs(np.nan_to_num(result.jac)) @ np.abs(result.x))
        if not math.sqrt(scale.unit) > 1e-14 * terms:
            raise ValueError(_EXACT)
    _check_noise(result, scale.unit)
    return scale


def _check_function(refits: Refits, result: Result, unit: float) -> None:
    if not abs((now := refits.evaluate(result.x)) - result.fun) <= 10 * _MOST_NOISE * unit:
        raise ValueError(
            f"the function now gives {now:.9g} at x, and gave {result.fun:.9g}: it is random, or "
            "its data or args have changed since the search"
        )


def _describe_minima(
    what: _Quantity, better: Minimum | None, others: list[Floats], low: float, high: float
) -> list[str]:
    notes = []
    if better is not None:
        notes.append(
            f"The profile found a better minimum, and is measured from that: {better.fun:.9g} at "
            f"{describe_point(better.x, better.params)}. Fit again from there."
        )
    if beyond := [f"{value:.6g}" for value in map(what, others) if value < low or value > high]:
        notes.append(
            f"This is not the whole interval: another minimum is as good, at {what.name} = "
            f"{list_some(list(dict.fromkeys(beyond)))}."
        )
    return notes


def find_profile(result: Result, given: Any, level: float, keywords: dict[str, Any]) -> Profile:
    level, origin = read_level(level), complete(read_origin(result), keywords)
    setup, scale = origin.setup, _check(result, find_scale(result, origin))
    what, (minima, rivals, _) = _Quantity(given, setup, result.x), find_minima(result, level)
    error, slopes = _find_tangent(result, origin, what, scale)
    minimum, start = minima[0], result.x
    with open_refits(origin, what.name) as refits:
        _check_function(refits, result, scale.unit)
        refits.resolve(scale.unit)
        for _ in range(_MOST_MOVES):
            # Even the search's own point may lie above its minimum, which a step could jump over.
            found = refits.descend(start, 3 if start is result.x else FULL_EFFORT)
            if found.fun < minimum.fun - _NEGLIGIBLE * scale.unit - 10 * found.account["noise"]:
                if scale.dof < math.inf:  # a variance that comes from the residuals falls with them
                    scale = scale._replace(unit=scale.unit * found.fun / minimum.fun)
                rivals = [*rivals, minimum] if start is not result.x else rivals
                minimum = Minimum(found.x, found.params, found.fun, 1)
            best, rise = Point(what(minimum.x), minimum.fun, minimum.x), scale.rise(level)
            reach = scale.quantile(level) * error
            tangent = Point(best.value + reach, best.fun + rise, best.x + reach * slopes)
            restarts = [best.x, *(rival.x for rival in rivals[:_MOST_RIVALS])]
            try:
                sides = _trace(refits, what, best, tangent, restarts, rise, scale.unit)
                break
            except _Improved as improved:
                (start,) = improved.args
        else:
            sides = [Side(math.nan, "failed", [best], None)] * 2
    (low, high), better = (side.limit for side in sides), None if minimum is minima[0] else minimum
    others = [rival.x for rival in rivals if rival.fun <= best.fun + rise]
    notes = _describe_minima(what, better, others, low, high)
    notes += _describe_sides(sides, what, setup) if what.axis.lower < what.axis.upper else []
    points = {p.value: p for side in sides for p in [*side.inside, side.outside] if p}
    kept = [points[value] for value in sorted(points) if points[value].fun < math.inf]
    for rival in rivals:  # a step may have passed over its dip
        point = Point(what(rival.x), rival.fun, rival.x)
        drawn = np.interp(point.value, [p.value for p in kept], [p.fun for p in kept])
        if low < point.value < high and point.fun < drawn and point.value not in points:
            kept = sorted([*kept, point], key=lambda p: p.value)
    return Profile(
        what.name, best.value, low, high, level, (sides[0].end, sides[1].end),
        np.array([point[:2] for point in kept]), np.array([point.x for point in kept]),
        best.fun + rise, better, refits.nfev, " ".join(notes),
    )  # fmt: skip
