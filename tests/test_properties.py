"""The guarantees, over random boxes, settings and hostile objectives. FSP_STRESS runs more."""

import math
import os
import struct
import sys
import zlib

import numpy as np
from drivers import (
    DRIVERS,
    Recorder,
    assert_faithful,
    assert_inside,
    every_variant,
    with_settings,
)
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from searches import assert_same

import fsp

LARGEST = sys.float_info.max
seeded = settings(
    max_examples=25 * int(os.getenv("FSP_STRESS", "1")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

finite = st.floats(allow_nan=False, allow_infinity=False)
sides = st.one_of(
    st.tuples(st.floats(-10, 0), st.floats(0, 10)),
    st.tuples(finite, finite).map(sorted),
    finite.map(lambda x: (x, x)),
    finite.map(lambda x: (x, math.nextafter(x, LARGEST))),
    st.just((-LARGEST, LARGEST)),
)
sizes, shares = st.integers(1, 20), st.floats(0, 1)
positive_shares = st.floats(0, 1, exclude_min=True)
SETTINGS = {
    **dict.fromkeys(["points", "knots", "throws", "iterations", "patience", "batch"], sizes),
    **dict.fromkeys(["particles", "candidates", "samples", "steps"], sizes),
    **dict.fromkeys(["alpha", "tolerance", "recombination", "first_inertia", "social"], shares),
    **dict.fromkeys(["shrink", "constriction", "top_speed", "mutation"], positive_shares),
    "vectors": st.integers(5, 20),
    "width": st.floats(0, LARGEST, exclude_min=True),
    "widen": st.floats(1, LARGEST),
}


def lot(x):
    """Repeatable, but without any order."""
    return zlib.crc32(np.ascontiguousarray(x))


def slope(x):
    return sum(math.atan(value) for value in x.tolist())


EXTREMES = [math.nan, math.inf, LARGEST, -LARGEST, 5e-324, 0.0, -0.0, 1.0]
OBJECTIVES = {
    "slope": slope,
    "flat": lambda x: 0.0,
    "steps": lambda x: math.floor(slope(x)),
    "first variable": lambda x: float(x[0]),
    "noise": lambda x: lot(x) / 2**32,
    "extremes": lambda x: EXTREMES[lot(x) % len(EXTREMES)],
    "any bits": lambda x: struct.unpack("d", struct.pack("Q", lot(x) << 32))[0],
    "mostly nan": lambda x: math.nan if lot(x) % 16 else slope(x),
    "pits": lambda x: slope(x) if lot(x) % 128 else -math.inf,
}
CONSTRAINTS = {
    "slope": [{"type": "ineq", "fun": slope}],
    "extremes": [{"type": "ineq", "fun": lambda x: EXTREMES[lot(x) // 8 % len(EXTREMES)]}],
    "level": [{"type": "eq", "fun": slope}],
    "both": [
        {"type": "eq", "fun": lambda x: EXTREMES[lot(x) // 8 % len(EXTREMES)]},
        {"type": "ineq", "fun": lambda x: [lot(x) // 64 % 4 - 1, 1.0]},
    ],
}


@st.composite
def problems(draw):
    bounds = draw(st.lists(sides, min_size=1, max_size=10))
    options = {"maxfev": draw(st.integers(1, 400)), "rng": draw(st.integers(0, 2**64 - 1))}
    if draw(st.booleans()):
        options["x0"] = [
            draw(st.sampled_from([*side, side[0] / 2 + side[1] / 2])) for side in bounds
        ]
        options["x0"] = np.clip(options["x0"], *np.transpose(bounds))
    if draw(st.booleans()):
        options["integrality"] = [math.ceil(lo) <= hi and draw(st.booleans()) for lo, hi in bounds]
    return bounds, options


changes = st.fixed_dictionaries({}, optional=SETTINGS)
objectives, drivers = st.sampled_from(list(OBJECTIVES)), st.sampled_from(list(DRIVERS))


@every_variant
@seeded
@given(problems(), changes, objectives, drivers)
def test_any_search_keeps_the_guarantees(variant, problem, changed, objective, driver):
    bounds, options = problem
    options |= {"variant": with_settings(variant, **changed)}
    recorder = Recorder(OBJECTIVES[objective])
    with np.errstate(all="raise"):
        result = DRIVERS[driver](recorder, bounds, **options)
    assert_faithful(result, recorder, bounds)
    assert 1 <= result.nfev <= options["maxfev"]
    assert result.success == math.isfinite(result.fun)
    assert (recorder.points[:, options.get("integrality", [])] % 1 == 0).all()
    if result.status != fsp.Status.UNBOUNDED:  # batches stop later than single points do
        assert_same(result, fsp.minimize(OBJECTIVES[objective], bounds, **options))


@every_variant
@settings(seeded, max_examples=seeded.max_examples // 2)
@given(problems(), changes, objectives, drivers, st.sampled_from(list(CONSTRAINTS)))
def test_any_constrained_search_keeps_them(variant, problem, changed, objective, driver, kind):
    bounds, options = problem
    constraints = CONSTRAINTS[kind]
    options |= {"variant": with_settings(variant, **changed), "maxiter": 4}

    def is_met(x, only=("eq", "ineq")):
        margins = [(item["type"], np.array(item["fun"](x))) for item in constraints]
        return all(
            (abs(margin) <= 1e-6 if sort == "eq" else margin >= 0).all()
            for sort, margin in margins
            if sort in only
        )

    recorder = Recorder(OBJECTIVES[objective])
    watcher = Recorder(lambda x: 1.0)
    watched = [*constraints, {"type": "ineq", "fun": watcher}]
    result = DRIVERS[driver](recorder, bounds, constraints=watched, **options)
    assert_inside(watcher.points, bounds)
    assert result.nfev == len(recorder.calls) <= options["maxfev"]
    assert all(is_met(x, only=["ineq"]) for x in recorder.points)
    feasible = [value for x, value in recorder.calls if is_met(x) and value < math.inf]
    if result.status == fsp.Status.NO_INTERIOR:
        assert feasible and not result.success
        assert min(np.min(c["fun"](result.x)) for c in constraints if c["type"] == "ineq") <= 1e-3
    else:
        assert result.success == (bool(feasible) and min(feasible) > -math.inf)
    if feasible:
        assert is_met(result.x)
        assert result.fun == min(feasible) == OBJECTIVES[objective](result.x)
    if result.status != fsp.Status.UNBOUNDED:
        expected = fsp.minimize(OBJECTIVES[objective], bounds, constraints=watched, **options)
        assert_same(result, expected)
