"""An error on a bound that the search chose to try."""

import gc
import math
import weakref
from contextlib import suppress

import numpy as np
import pytest
from drivers import DRIVERS, Recorder, these_drivers

import fsp


def decay(p):
    height, time = map(float, p)
    return abs(height - 3) + math.exp(math.log(time))


@these_drivers(*sorted(DRIVERS.keys() - {"ask_tell"}))
@pytest.mark.parametrize(
    "variant", [fsp.Adaptive(), fsp.Classic(points=3, knots=9, width=1)], ids=repr
)
def test_an_error_at_a_bound_fails_only_that_point(run, variant):
    fun = Recorder(lambda p: math.nan)
    result = run(
        lambda p: fun(p) and decay(p), [(0, 9), (0, 2)], variant=variant, maxfev=300, rng=2
    )
    assert result.success and result.nfev == 300 and result.x[1] > 0
    assert result.fun == min(decay(p) for p in fun.points if p[1])
    assert (fun.points[:, 1] == 0).any()


def test_such_a_point_is_on_record():
    found = fsp.minimize(decay, [(0, 9), (0, 2)], maxfev=300, rng=2).evaluations
    failed = found["x1"] == 0
    assert set(found["outcome"][failed]) == {"raised"} and set(found["outcome"][~failed]) == {"ok"}
    assert found["note"][failed][0] == "ValueError: math domain error"


def test_constraints_and_jac_may_fail_at_a_bound_too():
    rule = {"type": "ineq", "fun": lambda x: 1 / float(x[0]) - 0.1}
    options = {"constraints": rule, "jac": lambda x: [0.5 / math.sqrt(x[0]), 2 * x[1]], "rng": 1}
    for given in (options, {"jac": options["jac"]}):
        assert (
            fsp.minimize(lambda x: x[0] ** 0.5 + x[1] ** 2, [(0, 1), (-1, 1)], **given).fun < 1e-3
        )


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (decay, {"x0": [3, 0]}),
        (lambda p: 1 / float(p[1]), {"integrality": [0, 1], "bounds": [(1, 1), (0, 2)]}),
        (lambda p: math.sqrt(p[1] - 1), {}),
    ],
    ids=["x0", "integer", "inside"],
)
def test_other_errors_still_end_the_search(fun, options):
    with pytest.raises((ValueError, ZeroDivisionError)):
        fsp.minimize(fun, **{"bounds": [(0, 9), (0, 2)]} | options, rng=1)


@pytest.mark.parametrize("name", ["differential_evolution", "dual_annealing"])
def test_nor_does_it_end_a_polish(name):
    assert getattr(fsp.scipy, name)(decay, [(0, 9), (0, 2)], rng=1).fun < 1e-3


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_error_that_comes_out_leaves_no_cycle_that_holds_the_callers_data(vectorized):
    def fail(x, data):
        raise KeyError

    data = np.ones(3)
    alive = weakref.ref(data)
    gc.disable()
    try:
        with suppress(KeyError):
            fsp.minimize(fail, [(0, 1)], args=(data,), vectorized=vectorized)
        del data
        assert alive() is None
    finally:
        gc.enable()
