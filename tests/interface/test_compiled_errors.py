"""Compiled objectives that raise, and numba's `@njit` functions on threads."""

import ctypes
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import native
import numpy as np
import pytest
from searches import BOX, CONSTRAINED, assert_same, bumpy, small

import fsp
from fsp._problem.compiled import compile_jitted
from fsp._workers.workers import Workers

OPTIONS = {"variant": small("classic"), "maxfev": 400, "rng": 1}


def fragile(n, x, data):
    if x[0] < 0.9 and x[0] > 0.5:
        raise ZeroDivisionError("too near")
    return 5 + (x[0] - 0.7) ** 2


def from_numba():
    return pytest.importorskip("numba").cfunc("float64(intc, CPointer(float64), voidptr)")(fragile)


def from_cffi():
    return pytest.importorskip("cffi").FFI().callback("double (int, double *, void *)", fragile)


def low_level(function):
    return pytest.importorskip("scipy").LowLevelCallable(function)


@pytest.fixture(scope="module", params=["numba", "ctypes", "cffi"])
def raiser(request):
    makers = {"numba": from_numba, "ctypes": lambda: native.Objective(fragile), "cffi": from_cffi}
    return makers[request.param]()


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("more", [{}, {"variant": "adaptive"}, CONSTRAINED], ids=list)
def test_the_exception_comes_out_and_no_false_value_is_kept(raiser, workers, more):
    hook = sys.unraisablehook
    for fun in (raiser, low_level(getattr(raiser, "ctypes", raiser))):
        with pytest.raises(ZeroDivisionError, match="too near") as caught:
            fsp.minimize(fun, BOX, workers=workers, **OPTIONS | more)
        result = caught.value.fsp_result
        assert result.status == fsp.Status.FAILED and not result.fun < 5
        assert sys.unraisablehook is hook


def test_it_comes_out_of_a_pool_of_threads_and_a_plot(raiser):
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        fsp.minimize(raiser, BOX, workers=pool, **OPTIONS)
    pytest.importorskip("matplotlib")
    with pytest.raises(ZeroDivisionError):
        fsp.plot.landscape(raiser, BOX, resolution=30)


@pytest.mark.parametrize("error", [KeyboardInterrupt, TypeError])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_checkpoint_makes_the_failed_call_again(error, workers, tmp_path):
    calls = itertools.count()

    @native.Objective
    def once(n, x, data):
        if next(calls) != 150:
            return bumpy(x[:n])
        if error is KeyboardInterrupt:
            raise error

    options = OPTIONS | {"workers": workers, "checkpoint": tmp_path / "run"}
    with pytest.raises(error):
        fsp.minimize(once, BOX, **options)
    assert_same(fsp.minimize(once, BOX, **options), fsp.minimize(bumpy, BOX, **OPTIONS))


def test_other_unraisable_exceptions_reach_the_users_hook(monkeypatch):
    class Messy:
        def __del__(self):
            raise OSError

    seen = []
    monkeypatch.setattr(sys, "unraisablehook", lambda report: seen.append(report.exc_type))
    fun = native.Objective(lambda n, x, data: float(bool(Messy())))
    assert fsp.minimize(fun, BOX, maxfev=5).success
    assert seen == [OSError] * 5


def test_searches_side_by_side_keep_their_own_exceptions():
    def run(fun):
        try:
            return fsp.minimize(native.Objective(fun), BOX, **OPTIONS).status
        except ZeroDivisionError as error:
            return error.fsp_result.status

    hook = sys.unraisablehook
    with ThreadPoolExecutor(4) as pool:
        statuses = list(pool.map(run, [fragile, lambda n, x, data: x[0]] * 6))
    assert statuses == [fsp.Status.FAILED, fsp.Status.MAXFEV] * 6
    assert sys.unraisablehook is hook


def test_the_drop_ins_call_a_function_of_another_signature_as_scipy_does():
    pytest.importorskip("scipy")
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.py_object, ctypes.c_int)
    fun, box = kind(lambda x, k: 1 / k + x @ x), [(-1, 1)] * 2
    for solve in (
        lambda k: fsp.scipy.differential_evolution(fun, box, (k,), maxiter=3),
        lambda k: fsp.scipy.dual_annealing(fun, box, (k,), maxiter=9),
        lambda k: fsp.scipy.method(fun, [1, 1], (k,), bounds=box, maxfev=90),
    ):
        assert solve(2).fun == pytest.approx(0.5)
        with pytest.raises(ZeroDivisionError):
            solve(0)


def test_a_jitted_function_runs_on_threads_with_its_args(monkeypatch):
    @pytest.importorskip("numba").njit
    def fun(x, table, more, limit):
        if x[0] > limit:
            raise ValueError("beyond", x[0])
        return table[1, 0] * (x[0] - more[0]) ** 2 + more[1][1] * x[1] ** 2 + table.shape[1]

    monkeypatch.setattr(Workers, "open", pytest.fail)
    for table in (np.arange(6.0).reshape(2, 3), np.arange(8.0).reshape(2, 4)):
        options = OPTIONS | {"args": (table, (1, np.arange(9)[::3]), 9.0)}
        assert_same(fsp.minimize(fun, BOX, workers=2, **options), fsp.minimize(fun, BOX, **options))
    with pytest.raises(ValueError, match="beyond") as caught:
        fsp.minimize(fun, BOX, args=(table, (1, np.arange(9)[::3]), 2.0), workers=2, **OPTIONS)
    assert not caught.value.fsp_result.fun < 4


def test_one_that_threads_cannot_share_is_left_to_processes():
    numba = pytest.importorskip("numba")

    @numba.njit
    def scribbles(x, scratch):
        scratch[0] = x[0]
        return scratch[0]

    assert compile_jitted(scribbles, (np.zeros(3),)) is None
    assert compile_jitted(scribbles, ([0.0],)) is None
    assert compile_jitted(numba.njit(lambda x: x[:1]), ()) is None
