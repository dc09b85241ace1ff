"""Least squares in C: Python's bits for the fit and its error bars."""

import math
from types import SimpleNamespace

import c_abi
import numpy as np
import pytest
from c_abi import ORDER
from c_models import LOSSES, api, appraise, ask, assert_agrees, doubles, model, opened, solve

import fsp
from fsp._core.bindings.native import soften
from fsp._problem.residuals import read_loss

INF = math.inf
T = np.arange(12.0)
Y = 2.5 / (1 + 0.3 * T) + 0.1 + 0.02 * np.sin(7 * T) + (T == 5)
BOX = [(0, 10), (0, 2), (-1, 1)]


def decay(x):
    return x[0] / (1 + x[1] * T) + x[2] - Y


def slopes(x):
    share = 1 / (1 + x[1] * T)
    return np.column_stack([share, -x[0] * T * share**2, np.ones_like(T)])


def compare(fun, bounds, jac=None, loss="linear", limit=None, threads=1, **options):
    """`limit` is a constraint's function, and whether it is an equality."""
    options, n = {"maxfev": 700, "rng": 1} | options, len(bounds)
    fields = {"residuals": fun, "residual_count": len(fun(np.ones(n))), "jac": jac}
    keywords = {"variant": fsp.Adaptive(8)} if threads > 1 else {}
    if limit is not None:
        fields |= {"constraints": limit[0], "equalities" if limit[1] else "inequalities": 1}
        keywords["constraints"] = SimpleNamespace(fun=limit[0], lb=0 if limit[1] else -INF, ub=0)
    expected = fsp.least_squares(fun, bounds, jac=jac, loss=loss, f_scale=0.1, **options | keywords)
    given = model(loss=LOSSES.index(loss), f_scale=0.1, **fields)
    with opened(given, bounds, threads=threads, **options) as search:
        assert api.run(search, None, None) > 0
        found, stderr, cov = appraise(search, n)
    expected.message = expected.message.split(" The data do not")[0]
    message, found.message = found.message, found.message.split(" The data do not")[0]
    assert_agrees(found, expected)
    np.testing.assert_array_equal(stderr, expected.stderr)
    np.testing.assert_array_equal(cov, expected.cov)
    return stderr, message


@pytest.mark.parametrize("jac", [None, slopes])
@pytest.mark.parametrize(
    ("loss", "options"),
    [
        *((loss, {}) for loss in LOSSES),
        ("huber", {"threads": 2}),
        ("linear", {"bounds": [(-INF, INF), (0, INF), (-INF, INF)], "x0": [1, 1, 0]}),
    ],
)
def test_a_fit_and_its_errors_are_pythons(jac, loss, options):
    stderr, _ = compare(decay, jac=jac, loss=loss, **{"bounds": BOX} | options)
    assert ((stderr > 0) & (stderr < INF)).all()


@pytest.mark.parametrize(
    ("loss", "exact"),
    [
        ("cauchy", np.log1p),
        ("arctan", np.arctan),
    ],
)
def test_our_own_logarithm_and_arctangent_are_exact_to_rounding(loss, exact):
    sizes = np.sqrt(np.concatenate([np.linspace(0, 4, 4001), np.geomspace(1e-300, 1e70, 4001)]))
    sizes = np.append(sizes, [math.nan, 1e200])
    with np.errstate(all="ignore"):
        expected = np.sqrt(exact(sizes * sizes))
    np.testing.assert_allclose(soften(sizes, read_loss(loss, 1)), expected, rtol=6e-16)


def test_the_residuals_kept_are_those_of_the_point_that_wins_a_tie():
    """These budgets have no evaluation to spare for fetching them again."""

    def leaning(x):  # a point on the last bound ties with one just inside, and wins
        return x[0] + x[1] * T - Y - 1e-6 * x[2] * (T == 5)

    def level(x):  # points on the integer's bounds tie with x0, and lose
        return np.ones(3)

    stderr, _ = compare(leaning, [(-5, 5), (-5, 5), (0, 1)], maxfev=60)
    assert np.isfinite(stderr).tolist() == [True, True, False]
    options = {"x0": [0.5, 1], "integrality": [0, 1], "maxfev": 30}
    assert compare(level, [(0, 1), (0, 2)], **options)[0][0] == INF


def test_a_long_message_still_says_why_errors_are_missing():
    def redundant(x):
        return decay([x[0] * x[1], x[2], 0.1])

    given = model(residuals=redundant, residual_count=12, jac=slopes)  # the wrong one
    with opened(given, [(1, 3), (0.5, 3), (0, 2)]) as search:
        assert "jac disagrees" in c_abi.outcome(api.run, search, n=3).message
        found, stderr, _ = appraise(search, 3)
    assert stderr[0] == INF and "do not determine" in found.message


@pytest.mark.parametrize("jac", [None, slopes])
def test_parameters_on_a_bound_fixed_or_whole(jac):
    assert np.isnan(compare(decay, [(0, 2), *BOX[1:]], jac)[0]).tolist() == [True, False, False]
    stderr, _ = compare(decay, [*BOX[:2], (0.1, 0.1)], jac, integrality=[1, 0, 0])
    assert math.isnan(stderr[0]) and stderr[1] > stderr[2] == 0


@pytest.mark.parametrize("jac", [None, slopes])
def test_constraints_narrow_the_errors_or_void_them(jac):
    stderr, _ = compare(decay, BOX, jac, limit=(lambda x: [x[0] + x[2] - 2.4], True), maxfev=200)
    assert stderr[0] == pytest.approx(stderr[2])
    stderr, _ = compare(decay, BOX, jac, limit=(lambda x: [x[0] - 2], False), maxfev=200)
    assert np.isnan(stderr).tolist() == [True, False, False]


@pytest.mark.parametrize("rng", [1, 4])
@pytest.mark.parametrize("count", [5, 12, 300])
def test_the_gradient_of_a_single_parameter_is_summed_as_numpy_does(count, rng):
    """Python learns the number of residuals late, and must not lose a constraint's gradient."""
    t = np.linspace(0, 3, count)

    def jac(x):
        return -t / (1 + x[0] * t) ** 2

    limit = (lambda x: [x[0] - 4], False)
    options = {"limit": limit, "maxfev": 60, "rng": rng}
    compare(lambda x: 1 / (1 + x[0] * t) - np.exp(-t), [(0, 5)], jac, **options)


def test_steps_are_retaken_for_a_parameter_near_zero_or_far_from_it():
    def pulse(x):
        return x[0] / (1 + (1e6 + T - x[1]) ** 2) + x[2] - 1 / (1 + (T - 5.5) ** 2) - 0.01 * ripple

    ripple = (T - 5.5) / 5.5 * (-1) ** np.minimum(T, 11 - T)  # odd, so the offset ends near 0
    stderr, _ = compare(pulse, [(0, 2), (1e6, 1e6 + 11), (-1, 1)], maxfev=3000)
    assert (stderr < 0.1).all()


def test_a_probe_without_a_value_is_made_on_the_other_side():
    def cliff(x):
        return decay(x) + (math.nan if edge < x[1] < edge + 1e-4 else 0)

    edge = fsp.least_squares(decay, BOX, rng=1).x[1] + 1e-7
    assert np.isfinite(compare(cliff, BOX)[0]).all()


def test_undetermined_parameters_have_infinite_errors():
    def redundant(x):
        return decay([x[0] * x[1], x[2], 0.1])

    stderr, message = compare(redundant, [(1, 3), (0.5, 3), (0, 2), (0, 1)])
    assert stderr[0] == stderr[1] == INF > stderr[2] and not stderr[3] < INF
    assert "do not determine" in message


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (decay, {"maxfev": 6}, "no room"),
        (decay, {"variant": "classic", "maxfev": 30}, "not converged"),
        (lambda x: x - 0.5, {}, "no more residuals"),
    ],
)
def test_the_message_says_why_there_are_no_errors(fun, options, words):
    stderr, message = compare(fun, BOX, **options)
    assert words in message and np.isnan(stderr).all()


def test_a_fit_without_a_finite_value_has_no_errors():
    with opened(
        model(residuals=lambda x: T * math.nan, residual_count=12), BOX, maxfev=30
    ) as search:
        api.run(search, None, None)
        found, stderr, cov = appraise(search, 3)
    assert found.status == fsp.Status.NO_FINITE_VALUE
    assert np.isnan(stderr).all() and np.isnan(cov).all()


def test_the_errors_of_a_straight_line_are_the_textbooks():
    stderr, _ = compare(lambda x: x[0] + x[1] * T - Y, [(-5, 5)] * 2)
    np.testing.assert_allclose(stderr[::-1] ** 2, np.polyfit(T, Y, 1, cov=True)[1].diagonal(), 1e-6)


@pytest.mark.parametrize("way", ["none", "called", "told"])
def test_residuals_can_be_told(way):
    options = {"variant": fsp.Adaptive(4), "maxfev": 300}
    shared = {"residual_count": 12, "loss": 2, "f_scale": 0.1}
    given = model(jac=slopes if way == "called" else None, jac_told=way == "told", **shared)
    with opened(given, BOX, **options) as search:
        while len(points := ask(search, 5, 3)[:3]):
            jac = doubles([*map(slopes, points)]) if way == "told" else None
            assert api.tell_jac(search, len(points), doubles([*map(decay, points)]), jac) >= 0
        found = c_abi.outcome(api.report, search, n=3)
    whole = model(residuals=decay, jac=None if way == "none" else slopes, **shared)
    assert_agrees(found, solve(whole, BOX, **options))


def test_errors_come_once_and_end_the_search():
    given = model(residuals=decay, residual_count=12)
    pause = c_abi.Callback(lambda *_: 1)
    with opened(given, BOX, callback=pause) as search:
        assert appraise(search, 3)[0].status == ORDER
        assert api.run(search, None, None) == appraise(search, 3)[0].status == fsp.Status.CALLBACK
        assert appraise(search, 3)[0].status == api.save(search, None, 0) == ORDER
        assert not len(ask(search, 1, 3))


@pytest.mark.parametrize("threads", [1, 2])
def test_failing_residuals_stop_the_search_or_its_errors(threads):
    calls = []

    def fragile(x):
        calls.append(1)
        return None if len(calls) == 20 or calls[0] == 0 else decay(x)

    with opened(model(residuals=fragile, residual_count=12), BOX, threads=threads) as search:
        stopped = c_abi.outcome(api.run, search, n=3)
        assert stopped.status == fsp.Status.FAILED and stopped.nfev < len(calls)
        assert api.run(search, None, None) == fsp.Status.CONVERGED
        calls[0] = 0
        found, stderr, _ = appraise(search, 3)
    assert found.status == fsp.Status.FAILED and np.isnan(stderr).all()


def test_a_lower_point_off_an_equality_does_not_cost_the_error_bars():
    start = fsp.least_squares(decay, BOX, rng=1).x.tolist()
    limit = (lambda x: [x[0] + x[2] - 2.4], True)
    assert np.isfinite(compare(decay, BOX, limit=limit, x0=start, maxfev=150)[0]).all()


@pytest.mark.filterwarnings("ignore:jac disagrees")
def test_a_wrong_column_cannot_determine_a_parameter_that_has_no_effect():
    def jac(x):  # at right angles to the residuals, so that the gradient is right
        return np.array([[1, 1e-3], [1, -1e-3], [1, 0]])

    def fun(x):
        return x[0] - np.array([1.0, 1, 4])

    with opened(model(residuals=fun, residual_count=3, jac=jac), BOX[:2], maxfev=400) as search:
        api.run(search, None, None)
        assert appraise(search, 2)[1][1] == INF
    assert fsp.least_squares(fun, BOX[:2], jac=jac, maxfev=400, rng=0).stderr[1] == INF


@pytest.mark.parametrize("loss", LOSSES[1:])
def test_a_loss_that_discounts_nearly_all_residuals_gives_no_error_bars(loss):
    stderr, message = compare(lambda x: 1e4 * (x[0] * T - Y), [(-2, 2)], loss=loss, maxfev=600)
    assert np.isnan(stderr).all() and "raise f_scale" in message


def test_a_parameter_that_cannot_be_varied_leaves_the_others_without_error_bars():
    best = fsp.least_squares(decay, BOX, rng=1).x
    stderr, message = compare(
        lambda x: decay(x) * (1 if x[1] == best[1] else math.nan), BOX, x0=best, maxfev=200
    )
    assert np.isnan(stderr).all() and "could not be varied" in message


def rounded_residuals(digits):
    """Their minimum is at (0, 1)."""
    return lambda x: np.array([float(f"{r:.{digits}g}") for r in (x[0] - 1, x[1] - 2, x[0] + x[1])])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("maxfev", [60, 300, 1000])
@pytest.mark.parametrize("digits", [6, 17])
def test_a_parameter_near_zero_gets_its_error_bar_or_nothing_does(digits, maxfev, seed):
    """With the first parameter held, the second's error would seem to be 0.87."""
    stderr, message = compare(rounded_residuals(digits), [(-5, 5)] * 2, maxfev=maxfev, rng=seed)
    if maxfev > 60 or "no room for a Jacobian" not in message:
        assert stderr == pytest.approx([math.sqrt(2)] * 2, rel=0.03)
    else:
        assert np.isnan(stderr).all()


@pytest.mark.parametrize("seed", [19, 170])
def test_a_bend_that_rounding_makes_does_not_shorten_the_steps(seed):
    """With these seeds the values look far smoother than their residuals are."""
    stderr, _ = compare(rounded_residuals(6), [(-5, 5)] * 2, maxfev=1000, rng=seed)
    assert stderr == pytest.approx([math.sqrt(2)] * 2, rel=0.03)
