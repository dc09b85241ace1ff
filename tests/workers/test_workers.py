"""`workers=` for Python callables: processes of our own, executors and maps."""

import itertools
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from platforms import ctrl_c_when
from searches import BOX, BY_NAME, CONSTRAINED, assert_same, bumpy, small
from worker_objectives import Awkward, by_columns, die, hang, misbehaving, raise_awkward, scribbling

import fsp
from fsp._host import system
from fsp._workers import workers as _workers

SPAWN = multiprocessing.get_context("spawn")
CLASSIC = {"variant": "classic", "rng": 1}


def eager_map(function, points):
    return [function(point) for point in points]


def lazy_map(function, points):
    return map(function, points)


class Unsized(Executor):
    def __init__(self, inner):
        self.submit = inner.submit


@pytest.fixture(scope="module")
def pools():
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, SPAWN) as processes,
        SPAWN.Pool(2) as pool,
    ):
        yield {
            "threads": threads,
            "unsized": Unsized(threads),
            "eager map": eager_map,
            "lazy map": lazy_map,
            "threaded map": lambda function, points: list(threads.map(function, points)),
            "processes": processes,
            "Pool.map": pool.map,
            "Pool.imap_unordered": pool.imap_unordered,
            "wrapped Pool.map": lambda function, points: pool.map(function, points),
        }


@pytest.fixture
def workers(request, pools):
    if request.param == 2:
        pytest.importorskip("loky")
    return pools.get(request.param, request.param)


IN_PROCESS = ["threads", "unsized", "eager map", "lazy map", "threaded map"]
REMOTE = ["processes", "Pool.map", "Pool.imap_unordered", "wrapped Pool.map"]


def using(*kinds):
    return pytest.mark.parametrize("workers", kinds, indirect=True)


def recorded(function, seconds=0.0):
    values = []

    def record(x):
        time.sleep(seconds)
        values.append(value := function(x))
        return value

    return record, values


def failure(kind, fun, **options):
    with pytest.raises(kind) as caught:
        fsp.minimize(fun, BOX, **CLASSIC | options)
    return caught.value


@using(*IN_PROCESS, *REMOTE)
@pytest.mark.parametrize("name", BY_NAME)
def test_the_bits_are_those_of_a_serial_run(name, workers):
    options = {"variant": small(name)._with_batch(6), "maxfev": 83, "rng": 2, "args": (2.0,)}
    for more in ({}, CONSTRAINED):
        expected = fsp.minimize(scribbling, BOX, **options, **more)
        assert_same(fsp.minimize(scribbling, BOX, workers=workers, **options, **more), expected)


@using(2)
def test_processes_take_closures_get_them_once_and_leave_nothing(workers, tmp_path):
    class Data:
        def __reduce__(self):
            pickled.append(1)
            return float, (2.0,)

    def fun(x, scale):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.001)
        return scribbling(x, scale)

    def state():
        return set(threading.enumerate()), signal.getsignal(signal.SIGINT), dict(os.environ)

    pickled, before, children = [], state(), multiprocessing.active_children()
    result = fsp.minimize(fun, BOX, args=Data(), workers=workers, maxfev=600, rng=1)
    assert (pickled, state()) == ([1], before)
    assert set(multiprocessing.active_children()) <= set(children)
    assert len({path.name for path in tmp_path.iterdir()} - {str(os.getpid())}) == 2
    variant = fsp.Adaptive(batch=result.batch)
    assert_same(result, fsp.minimize(scribbling, BOX, args=2.0, variant=variant, maxfev=600, rng=1))


@using(2, "threads", "processes", "eager map")
def test_vectorized_workers_get_blocks(workers):
    options = CLASSIC | {"maxfev": 333}
    result = fsp.minimize(by_columns, BOX, vectorized=True, workers=workers, **options)
    assert_same(result, fsp.minimize(bumpy, BOX, **options))


@using("threads", "processes")
@pytest.mark.parametrize("name", ["rastrigin", "quartic_noise"])
def test_built_ins_keep_their_bits(workers, name):
    fun, options = getattr(fsp.functions, name)(4), CLASSIC | {"maxfev": 500}
    for kind in (workers, 3, -1):
        assert_same(fsp.minimize(fun, workers=kind, **options), fsp.minimize(fun, **options))


def test_a_map_is_given_points_and_may_read_their_values():
    def spy(function, points):
        seen.extend((point.copy(), function(point)) for point in points)
        return np.array([value for _, value in seen[-len(points) :]])

    seen = []
    assert fsp.minimize(bumpy, BOX, workers=spy, maxfev=70).nfev == len(seen) == 70
    assert all(value == bumpy(point) for point, value in seen)


@pytest.mark.parametrize(
    "faulty",
    [
        lambda f, points: eager_map(f, points)[:-1],
        lambda f, points: itertools.repeat(1.0),
        lambda f, points: [[1.0, 2.0]] * len(points),
    ],
)
def test_a_map_that_miscounts_is_an_error(faulty):
    assert "workers returned" in str(failure(ValueError, bumpy, workers=faulty))


@using(*IN_PROCESS, *REMOTE)
@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration, SystemExit, KeyboardInterrupt])
def test_an_exception_comes_out_as_itself(workers, kind):
    error = failure(kind, misbehaving, args=kind, workers=workers)
    assert (type(error), error.args) == (kind, ("at the edge",))
    assert 'raise how("at the edge")' in "".join(traceback.format_exception(error))
    assert error.fsp_result.fun == bumpy(error.fsp_result.x)


@using(2, "processes", "wrapped Pool.map")
def test_an_exception_that_pickles_badly_survives(workers):
    error = failure(Awkward, misbehaving, args=raise_awkward, workers=workers)
    assert (str(error), error.step) == ("step 12: diverged", 12)
    assert "in raise_awkward" in str(error.__cause__)


@using(2)
def test_an_exception_of_a_local_class_is_caught_as_that_class(workers):
    class Local(Exception):
        pass

    assert failure(Local, misbehaving, args=Local, workers=workers).fsp_result.nfev > 0


@using("threads", "processes", "eager map")
@pytest.mark.parametrize("value", [None, "1", 1j, [1.0, 2.0]])
def test_bad_values_raise_as_in_a_serial_run(workers, value):
    expected = failure((TypeError, ValueError), misbehaving, args=(value,))
    error = failure(type(expected), misbehaving, args=(value,), workers=workers)
    assert str(error) == str(expected)


@using("eager map", "lazy map")
def test_a_serial_map_stops_calling_after_an_exception(workers):
    fun, values = recorded(lambda x: misbehaving(x, KeyError))
    result = failure(KeyError, fun, workers=workers).fsp_result
    assert_same(result, failure(KeyError, misbehaving, args=KeyError).fsp_result)
    assert result.nfev == len(values)


@pytest.mark.parametrize("kind", [None, "ineq", "eq"])
def test_values_behind_a_stuck_evaluation_still_count_after_an_error(kind):
    release, points, values = threading.Event(), [], []
    limits = [{"type": kind, "fun": lambda x: x[0]}] if kind else []

    def fun(x):
        if not x.any():
            return release.wait(60)
        if len(values) == 5:
            raise KeyError
        points.append(x.copy())
        values.append(bumpy(x))
        time.sleep(0.01)
        return values[-1]

    with ThreadPoolExecutor(2) as threads:
        options = {"x0": [0, 0, 0], "constraints": limits, "variant": fsp.Classic(40)}
        result = failure(KeyError, fun, workers=threads, **options).fsp_result
        release.set()
    if kind == "eq":  # none of them meets it, so the nearest is the best
        assert (result.nfev, result.maxcv) == (5, min(abs(x[0]) for x in points))
        assert result.fun == bumpy(result.x)
        return
    assert (result.nfev, result.fun) == (5, min(values))
    assert bumpy(result.x) == result.fun == result.history[-1, 1] == min(result.population_energies)


@using(*IN_PROCESS)
@pytest.mark.parametrize(
    ("limit", "status"), [({"target": 3.0}, "TARGET"), ({"maxtime": 0.03}, "MAXTIME")]
)
def test_limits_end_a_long_round_early_and_all_is_counted(workers, limit, status):
    fun, values = recorded(bumpy, 0.005)
    result = fsp.minimize(fun, BOX, variant=fsp.Classic(5000), rng=1, workers=workers, **limit)
    assert (result.status.name, result.nfev, result.fun) == (status, len(values), min(values))
    assert result.nfev < 200


def test_pauses_change_nothing(pools, monkeypatch):
    monkeypatch.setattr("fsp._workers.pool._BATCH_SECONDS", 0)
    monkeypatch.setattr("fsp._workers.pool._PAUSE_TASKS", 0)
    for kind, more in itertools.product(("threads", "unsized"), ({}, CONSTRAINED)):
        fun, values = recorded(bumpy, 0.001)
        result = fsp.minimize(fun, BOX, workers=pools[kind], maxfev=150, **CLASSIC, **more)
        assert_same(result, fsp.minimize(bumpy, BOX, maxfev=150, **CLASSIC, **more))
        assert len(values) == 150


@using(2)
def test_a_dead_process_is_an_error_with_the_best_so_far(workers):
    error = failure(BrokenExecutor, misbehaving, args=die, workers=workers)
    assert "exit code 3" in str(error)
    assert error.fsp_result.fun == bumpy(error.fsp_result.x)


@pytest.mark.parametrize("make", [lambda: ProcessPoolExecutor(1, SPAWN), lambda: SPAWN.Pool(1)])
def test_a_dead_pool_of_the_users_is_an_error(make):
    with make() as pool:
        result = failure(BrokenExecutor, misbehaving, args=die, workers=pool.map).fsp_result
    assert result.status == fsp.Status.FAILED


def test_an_executor_that_is_shut_down_meanwhile_is_an_error():
    def fun(x):
        time.sleep(0.01)
        threads.shutdown(wait=False, cancel_futures=True)
        return 1.0

    with ThreadPoolExecutor(1) as threads:
        assert not failure(RuntimeError, fun, workers=Unsized(threads)).fsp_result.success


@using(2)
def test_ctrl_c_kills_busy_processes(workers, tmp_path):
    how = partial(hang, tmp_path)
    with ctrl_c_when(lambda: os.listdir(tmp_path)) as caught:
        fsp.minimize(misbehaving, BOX, args=how, workers=workers, **CLASSIC)
    result = caught.value.fsp_result
    assert (result.status, result.fun) == (fsp.Status.INTERRUPTED, bumpy(result.x))
    assert not any(system.is_alive(int(name)) for name in os.listdir(tmp_path))
    assert system.is_alive(os.getpid())


@using(2)
def test_another_copy_of_loky_does_not_start_the_processes(workers, monkeypatch):
    pytest.importorskip("loky")
    monkeypatch.setitem(multiprocessing.context._concrete_contexts, "loky", None)  # as joblib does
    assert fsp.minimize(bumpy, BOX, workers=workers, maxfev=4).nfev == 4


@using(2)
def test_a_process_that_dies_as_it_starts_is_an_error(workers, tmp_path, monkeypatch):
    """With args too large for a pipe, so that sending them would wait for a reader."""
    (tmp_path / "numpy.py").write_text("import os; os._exit(7)")
    monkeypatch.syspath_prepend(tmp_path)
    error = failure(BrokenExecutor, scribbling, args=np.ones(10**6), workers=workers)
    assert "exit code 7" in str(error)


@using(2)
def test_more_processes_than_can_be_waited_for_at_once(workers, monkeypatch):
    monkeypatch.setattr(system, "MOST_PIPES", 2)
    result = fsp.minimize(bumpy, BOX, workers=3, maxfev=200, **CLASSIC)
    assert_same(result, fsp.minimize(bumpy, BOX, maxfev=200, **CLASSIC))


@using(2)
def test_what_cannot_be_pickled_is_refused(workers):
    assert "picklable" in str(failure(TypeError, bumpy, args=threading.Lock(), workers=workers))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "loky.backend", None)
    assert "[parallel]" in str(failure(ModuleNotFoundError, bumpy, workers=2))


@pytest.mark.parametrize("bad", [0, -2, 1.5, 1025, math.nan, True, "2", ThreadPoolExecutor])
def test_bad_workers_are_refused(bad):
    assert "workers" in str(failure((TypeError, ValueError), bumpy, workers=bad))


def test_the_batch_suits_the_workers(pools):
    def batch(**options):
        return fsp.minimize(fsp.functions.sphere(), maxfev=1, **options).batch

    assert [batch(workers=count) for count in (1, map, 2, np.int64(5), 64)] == [1, 1, 8, 10, 128]
    assert batch(workers=pools["threads"]) == batch(workers=pools["threads"].map) == 9
    assert batch(workers=2, variant=fsp.Adaptive(batch=3)) == 3


@pytest.mark.parametrize(("quota", "cores"), [("max 1000", 8), ("2500 1000", 3), ("-1 1000", 8)])
def test_usable_cores_heed_affinity_and_quota(monkeypatch, quota, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_workers, "_read_cgroup", lambda name: quota * (name == "cpu.max"))
    assert _workers.read_workers(-1).size == cores
