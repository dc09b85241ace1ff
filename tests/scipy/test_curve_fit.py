"""`fsp.scipy.curve_fit`, beside SciPy's."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import OptimizeWarning

from fsp.scipy import curve_fit
from fsp.scipy._far_points import quietly

T = np.linspace(0, 4, 41)
NOISE = 0.05 * np.random.default_rng(0).normal(size=len(T))
SIGMA = 0.03 + 0.02 * T
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(T, T) * 10)
pytestmark = pytest.mark.filterwarnings("error")


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def decay_jac(t, a, k, c):
    return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t), t**0])


Y = decay(T, 2.5, 1.3, 0.5) + NOISE
OPTIONS = {
    "plain": {},
    "sigma": {"sigma": SIGMA},
    "absolute": {"sigma": SIGMA, "absolute_sigma": True},
    "correlated": {"sigma": COVARIANCE},
    "jac": {"sigma": COVARIANCE, "jac": decay_jac},
    "jac by columns": {"jac": lambda *p: decay_jac(*p).T, "col_deriv": True},
    "on a bound": {"bounds": (0, [3, 1, np.inf]), "gtol": 1e-14},
    "absolute on a bound": {
        "bounds": (0, [3, 1, np.inf]),
        "gtol": 1e-14,
        "sigma": SIGMA,
        "absolute_sigma": True,
    },
    "missing": {"ydata": np.where(T == 1, np.nan, Y), "nan_policy": "omit"},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_an_easy_fit_is_scipys(options):
    options = {"ydata": Y, "ftol": 1e-14, "xtol": 1e-14, "full_output": True} | options
    ours, theirs = (fit(decay, T, **options) for fit in (curve_fit, scipy.optimize.curve_fit))
    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-4)
    assert ours[2]["fvec"] == pytest.approx(theirs[2]["fvec"], abs=1e-5)
    assert ours[2].keys() >= theirs[2].keys()


@pytest.mark.parametrize("is_matrix", [False, True])
def test_an_omitted_observation_takes_its_sigma_with_it(is_matrix):
    kept = T != 1
    sigma, rest = (COVARIANCE, COVARIANCE[kept][:, kept]) if is_matrix else (SIGMA, SIGMA[kept])
    ours = curve_fit(decay, T, np.where(kept, Y, np.nan), sigma=sigma, nan_policy="omit")
    theirs = scipy.optimize.curve_fit(decay, T[kept], Y[kept], sigma=rest, ftol=1e-14, xtol=1e-14)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    assert ours[1] == pytest.approx(theirs[1], rel=1e-4)


def test_omitting_every_observation_is_an_error():
    with pytest.raises(ValueError, match="no observation"):
        curve_fit(decay, T, Y * np.nan, nan_policy="omit")


@pytest.mark.parametrize("most_rate", [np.inf, 1.25], ids=["inside", "on a bound"])
def test_a_robust_loss_has_hubers_covariance_whatever_absolute_sigma_says(most_rate):
    y = Y + 3 * (np.arange(len(T)) % 9 == 4)
    options = {"sigma": 0.1, "loss": "huber", "bounds": (0, [9, most_rate, 9])}
    found, cov = curve_fit(decay, T, y, absolute_sigma=True, **options)
    assert (found[1] == most_rate) == (most_rate < np.inf)
    residuals, jacobian = (decay(T, *found) - y) / 0.1, decay_jac(T, *found) / 0.1
    m, share = len(T), np.mean(np.abs(residuals) <= 1)
    correction = 1 + 3 / m * (1 - share) / share
    variance = (correction / share) ** 2 * np.sum(residuals.clip(-1, 1) ** 2) / (m - 3)
    assert cov == pytest.approx(variance * np.linalg.inv(jacobian.T @ jacobian), rel=1e-4)
    assert np.array_equal(cov, curve_fit(decay, T, y, **options)[1])


def test_the_warning_says_why_there_is_no_covariance():
    with pytest.warns(OptimizeWarning, match="could not be estimated.*raise f_scale"):
        _, cov = curve_fit(lambda t, a: a * t, T, 1e5 * (T + NOISE), [1e5], loss="huber")
    assert np.isinf(cov).all()


@pytest.mark.parametrize("maxfev", [1, 2, 3, 4])
def test_even_the_smallest_maxfev_is_not_passed(maxfev):
    calls = []
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(lambda *p: calls.append(p) or decay(*p), T, Y, [1, 1, 1], maxfev=maxfev)
    assert len(calls) <= maxfev


def test_far_off_points_bring_no_warnings_from_workers():
    def rooted(t, a, k, c):
        return decay(t, a, k, np.sqrt(c) ** 2)

    with ThreadPoolExecutor(2) as pool:
        found, _ = curve_fit(rooted, T, Y, workers=pool)
    assert found == pytest.approx(curve_fit(decay, T, Y)[0], rel=1e-6)


def test_it_repeats_itself_counts_its_calls_and_leaves_numpys_generator_alone():
    calls, state = [], np.random.get_state()[1].copy()

    def counted(*args):
        calls.append(args)
        return decay(*args)

    first = curve_fit(counted, T, Y, [1, 1, 1], full_output=True)
    assert first[2]["nfev"] == len(calls) < 1500
    assert np.array_equal(first[0], curve_fit(decay, T, Y)[0])
    assert np.array_equal(state, np.random.get_state()[1])


def test_maxfev_is_a_cap_and_no_budget():
    for maxfev in (120, 300, 10**6):
        spent = curve_fit(decay, T, Y, maxfev=maxfev, full_output=True)[2]["nfev"]
        assert spent <= min(maxfev, 1500)
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(decay, T, Y, maxfev=8)


def peak(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2))


@pytest.mark.parametrize("p0", [None, [-50, 1e4, 1e-3]])
def test_the_fit_does_not_depend_on_the_start(p0):
    t = 400 + 25 * T
    found, _ = curve_fit(peak, t, peak(t, 3, 451, 9) + NOISE, p0)
    assert found == pytest.approx([3, 451, 9], rel=0.02)


def test_the_data_suggest_where_a_narrow_line_lies():
    def line(t, height, centre, width, floor):
        return peak(t, height, centre, width) + floor

    t, truth = 1548 + T, [-2e-6, 1550.3, 0.15, 1e-5]
    found, _ = curve_fit(line, t, line(t, *truth) + 1e-7 * NOISE)
    assert found - [0, 1550, 0, 0] == pytest.approx([-2e-6, 0.3, 0.15, 1e-5], rel=0.01)


def two_peaks(t, *p):
    return peak(t, *p[:3]) + peak(t, *p[3:])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("seed", range(2))
def test_of_swapped_peaks_it_takes_those_nearest_the_start(order, seed):
    """The start's peaks are too narrow for a descent to move them."""
    truth = np.ravel([[2, 1, 0.3], [1, 3, 0.4]][::order])
    p0 = np.ravel([[2, 0.55, 1e-3], [1, 3.55, 1e-3]][::order])
    found, _ = curve_fit(two_peaks, T, two_peaks(T, *truth) + 0.1 * NOISE, p0, rng=seed)
    assert found == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("alias", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_of_aliased_frequencies_it_takes_the_one_nearest_the_start(alias, seed):
    def wave(t, a, w, phase):
        return a * np.sin(w * t + phase)

    shift = alias * 2 * np.pi / T[1]
    found, _ = curve_fit(wave, T, wave(T, 2, 11, 0.7) + NOISE, [1, 3 + shift, 1], rng=seed)
    assert found - [0, shift, 0] == pytest.approx([2, 11, 0.7], rel=0.03)


def test_far_off_points_bring_neither_warnings_nor_errors():
    def fussy(t, a, k, c):
        if k < 0:
            warnings.warn(f"growth at {k}", stacklevel=1)
        return a * np.array([math.exp(-k * each) for each in t]) + np.sqrt(c) ** 2

    filters = list(warnings.filters)
    assert curve_fit(fussy, T, Y)[0] == pytest.approx(curve_fit(decay, T, Y)[0], rel=1e-6)
    assert warnings.filters == filters


def test_errors_at_the_start_and_warnings_at_the_answer_come_out():
    with pytest.raises(ZeroDivisionError):
        curve_fit(lambda t, a: t / 0 if a != 1 else 1 / 0, T, Y)

    def wary(t, a, k, c):
        if a > 2:
            warnings.warn("beyond the model's range", stacklevel=1)
        return decay(t, a, k, c)

    with pytest.warns(UserWarning, match="beyond") as caught:
        curve_fit(wary, T, Y)
    assert len(caught) == 1


def test_other_threads_keep_their_warnings():
    with pytest.warns(UserWarning) as caught, quietly():
        warnings.warn("ours", stacklevel=1)
        thread = threading.Thread(target=warnings.warn, args=("theirs",))
        thread.start()
        thread.join()
    assert [str(warning.message) for warning in caught] == ["theirs"]


def test_an_undetermined_parameter_stays_at_its_start_with_scipys_warning():
    with pytest.warns(OptimizeWarning, match=r"could not be estimated.*\[1\]"):
        found, cov = curve_fit(lambda t, a, b: a * t, T, 2 * T + NOISE, [1, 7])
    assert found == pytest.approx([2, 7], rel=0.01)
    assert np.isinf(cov).all()


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": SIGMA[:5]},
        {"sigma": -COVARIANCE},
        {"ydata": Y * np.nan},
        {"ydata": Y * np.nan, "nan_policy": "raise"},
        {"nan_policy": "propagate"},
        {"bounds": (0, 1), "method": "lm"},
        {"bounds": (0, 1), "p0": [2, 2, 2]},
        {"args": (1,)},
        {"tolerance": 1},
        {"xdata": T[:2], "ydata": Y[:2]},
    ],
    ids=lambda options: ",".join(options),
)
def test_bad_input_raises_what_scipy_raises(options):
    options = {"xdata": T, "ydata": Y} | options
    with pytest.raises((TypeError, ValueError)) as theirs:
        scipy.optimize.curve_fit(decay, **options)
    with pytest.raises(theirs.type):
        curve_fit(decay, **options)


@pytest.mark.parametrize("seed", [31, 35, 57])
def test_rounded_times_do_not_make_an_alias_the_better_fit(seed):
    def wave(t, a, w, phase, c):
        return a * np.sin(w * t + phase) + c

    t, truth = np.round(np.linspace(0, 10, 40), 4), [1, 1.5, 0.3, 1]
    y = wave(t, *truth) + np.random.default_rng(seed).normal(0, 0.1, 40)
    assert curve_fit(wave, t, y, truth)[0] == pytest.approx(truth, abs=0.15)


def test_a_far_point_may_break_the_jacobian_or_turn_the_model_complex():
    def jac(t, a, k, c):
        assert k > 0
        return decay_jac(t, a, k, c)

    plain = curve_fit(decay, T, Y)[0]
    assert curve_fit(decay, T, Y, jac=jac)[0] == pytest.approx(plain, rel=1e-6)
    rooted = curve_fit(lambda t, a, k, c: decay(t, float(a) ** 0.5, k, c), T, Y)[0]
    assert rooted == pytest.approx(plain ** [2, 1, 1], rel=1e-6)
