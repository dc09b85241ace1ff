"""`minimize(asynchronous=True)`: the contract, the workers, and the files."""

import csv
import itertools
import multiprocessing
import shutil
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from platforms import WINDOWS, program
from searches import BOX, bumpy
from worker_objectives import as_lambda, fatal

import fsp
from fsp import Status
from fsp._core.bindings.native import export_fields
from fsp._storage.state import Checkpoint

QUICK = fsp.Adaptive(models=False)


class Shuffled(Executor):
    """Workers without threads. When all are busy, a random one finishes."""

    def __init__(self, workers=6, seed=0):
        self._max_workers, self.rng, self.jobs = workers, np.random.default_rng(seed), []

    def submit(self, task, rows):
        self.jobs.append((Future(), task, rows))
        return self.jobs[-1][0]

    def finish_one(self):
        future, task, rows = self.jobs.pop(self.rng.integers(len(self.jobs)))
        future.set_result(task(rows))


@pytest.fixture(autouse=True)
def shuffled_workers_finish_when_waited_for(monkeypatch):
    from fsp._workers.executors import ExecutorPool

    collect = ExecutorPool.collect

    def finish_and_collect(pool):
        if isinstance(pool._executor, Shuffled):
            pool._executor.finish_one()
        return collect(pool)

    monkeypatch.setattr(ExecutorPool, "collect", finish_and_collect)


class Counted:
    def __init__(self, fun=bumpy):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]


def sphere(x):
    return float(((x - 0.3) ** 2).sum())


def search(fun, bounds=BOX, *, entry=fsp.minimize, **options):
    defaults = {"workers": Shuffled(), "rng": 1, "variant": QUICK}
    return entry(fun, bounds, asynchronous=True, **defaults | options)


def read_log(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("maxfev", [1, 5, 6, 7, 333])
def test_the_budget_is_spent_exactly_and_the_best_is_kept(maxfev):
    fun = Counted()
    result = search(fun, maxfev=maxfev)
    assert (result.nfev, len(fun.values), result.status) == (maxfev, maxfev, Status.MAXFEV)
    assert result.fun == min(fun.values) == bumpy(result.x)
    lower, upper = np.array(BOX).T
    assert ((lower <= fun.points) & (fun.points <= upper)).all()


def test_every_worker_has_a_point_until_the_budget_is_out():
    pool, others = Shuffled(16), []
    search(lambda x: others.append(len(pool.jobs)) or bumpy(x), workers=pool, maxfev=500)
    assert others == [15] * 484 + list(range(15, -1, -1))


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"target": 1e-9}, Status.TARGET),
        ({"maxiter": 2}, Status.MAXITER),
        ({"maxtime": 0.02}, Status.MAXTIME),
        ({"callback": lambda result: result.nit == 2}, Status.CALLBACK),
        ({}, Status.CONVERGED),
    ],
)
def test_what_is_under_way_at_the_end_is_counted(options, status):
    fun, pool = Counted(sphere), Shuffled()
    result = search(fun, [(-1, 1)] * 2, workers=pool, **options)
    assert (result.status, result.nfev, pool.jobs) == (status, len(fun.values), [])
    assert result.fun == min(fun.values)
    assert result.nit == 2 or status not in (Status.MAXITER, Status.CALLBACK)


def test_patience_ends_exactly_so_long_after_the_last_gain():
    calls = itertools.count(1)
    result = search(lambda x: -min(next(calls), 30), patience=50)
    assert (result.status, result.nfev) == (Status.CONVERGED, 80)


def test_constraints_are_met_and_spare_the_objective():
    fun = Counted(sphere)
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 0.5},
        {"type": "eq", "fun": lambda x: x[1] + x[2]},
    ]
    result = search(fun, [(-1, 1)] * 3, constraints=constraints, maxfev=900)
    assert result.fun == pytest.approx(0.22, abs=1e-5)
    assert result.nfev == len(fun.points) == 900
    assert min(x[0] for x in fun.points) >= 0.5


def test_a_search_without_a_feasible_point_ends():
    result = search(
        pytest.fail, [(0, 1)], constraints={"type": "ineq", "fun": lambda x: -1.0}, maxfev=5
    )
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 0)


def test_idle_workers_do_not_use_up_the_cap_on_refused_points():
    """x0 is the only feasible point that the first samples have, and all wait for its value."""
    small_ball = {"type": "ineq", "fun": lambda x: 0.01 - ((x - 1) ** 2).sum()}
    result = search(sphere, [(-5, 5)] * 4, x0=np.ones(4), constraints=small_ball, maxfev=400)
    assert result.nfev == 400
    assert result.fun < sphere(np.ones(4))


def test_a_grid_is_evaluated_once_over():
    fun = Counted(sphere)
    result = search(fun, [(0, 4)] * 2, integrality=[True, True], maxfev=100)
    assert set(map(tuple, fun.points)) == set(itertools.product(range(5), repeat=2))
    assert result.nfev == 26  # one is repeated, to tell whether the objective is random
    assert result.message == "Every point in the box was evaluated."


def test_fixed_variables_take_one_evaluation():
    result = search(sphere, [(1, 1), (2, 2)])
    assert (result.nfev, result.x.tolist(), result.status) == (1, [1, 2], Status.CONVERGED)


def test_named_variables():
    bounds = {"rate": fsp.Real(1e-6, 1, log=True), "mode": fsp.Choice(["a", "b", "c"])}
    result = search(
        lambda p: np.log10(p["rate"] / 1e-3) ** 2 + (p["mode"] != "b"), bounds, maxfev=400
    )
    assert result.params == {"rate": pytest.approx(1e-3, rel=1e-3), "mode": "b"}


@pytest.mark.parametrize(
    "limit", [{"maxfev": 600}, {"maxfev": 5000, "target": 0.2}, {"maxtime": 0.05}]
)
def test_a_noisy_search_ends_with_fresh_draws(limit):
    rng = np.random.default_rng(0)
    fun = Counted(lambda x: sphere(x) + 0.05 * rng.normal())
    result = search(fun, [(-2, 2)] * 2, noisy=True, **limit)
    assert result.nfev == len(fun.values) <= limit.get("maxfev", np.inf)
    draws = result.account["draws"]
    assert draws >= 2
    assert np.array_equal(fun.points[-draws:], [result.x] * draws)
    assert result.fun == pytest.approx(np.mean(fun.values[-draws:]))
    assert (result.status == Status.TARGET) == ("target" in limit)


def test_gradients_reach_the_solver_that_asked():
    def fun(x):
        return float(scales @ x**2), 2 * scales * x

    scales, options = np.geomspace(1, 1e3, 20), {"target": 1e-10, "workers": Shuffled(2)}
    informed = search(fun, [(-1, 2)] * 20, jac=True, x0=np.ones(20), maxfev=600, **options)
    assert informed.status == Status.TARGET
    assert informed.njev == informed.nfev
    assert "differences" not in informed.message


def test_a_fit_has_its_error_bars_and_resumes_without_a_call(tmp_path):
    t = np.linspace(0, 3, 12)
    y = 2 * np.exp(-0.5 * t) + 0.01 * np.sin(40 * t)
    fun = Counted(lambda p: p[0] * np.exp(-p[1] * t) - y)
    options = {"maxfev": 300, "checkpoint": tmp_path / "fit.fsp", "log": tmp_path / "fit.csv"}
    fit, again = (search(fun, [(0, 5)] * 2, entry=fsp.least_squares, **options) for _ in range(2))
    assert fit.nfev == again.nfev == len(fun.points) == len(read_log(options["log"])) <= 300
    serial = fsp.least_squares(fun, [(0, 5)] * 2, maxfev=300, rng=1)
    assert fit.stderr == pytest.approx(serial.stderr, rel=1e-3)
    assert fit.account["solvers"]["Levenberg-Marquardt"]["gains"] > 0


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_comes_out_with_the_result_so_far(error):
    fun = Counted(lambda x: bumpy(x) if len(fun.values) < 20 else (_ for _ in ()).throw(error))
    with pytest.raises(error) as caught:
        search(fun, maxfev=100)
    assert (caught.value.fsp_result.nfev, caught.value.fsp_result.fun) == (20, min(fun.values))


def test_ctrl_c_while_a_value_is_recorded_neither_loses_nor_repeats_it(tmp_path, monkeypatch):
    from fsp._storage.log import Log

    def append_and_interrupt(log, records, append=Log.append, calls=itertools.count(1)):  # noqa: B008
        append(log, records)
        if next(calls) == 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(Log, "append", append_and_interrupt)
    fun, files = Counted(), {"checkpoint": tmp_path / "a.fsp", "log": tmp_path / "a.csv"}
    with pytest.raises(KeyboardInterrupt) as caught:
        search(fun, maxfev=30, **files)
    assert caught.value.fsp_result.nfev == 10
    assert search(fun, maxfev=30, **files).nfev == len(fun.values) == 30
    assert [float(row["value"]) for row in read_log(files["log"])] == fun.values


@pytest.mark.parametrize("kill_at", [3, 195])
@pytest.mark.parametrize(
    "options",
    [{}, {"noisy": True}, {"constraints": {"type": "ineq", "fun": lambda x: x[0]}}],
    ids=["plain", "noisy", "constrained"],
)
def test_a_kill_loses_only_what_was_under_way(tmp_path, kill_at, options):
    def files(name):
        return {"checkpoint": tmp_path / name / "a.fsp", "log": tmp_path / name / "a.csv"}

    def copy_and_evaluate(x):
        if len(first.values) == kill_at:
            shutil.copytree(tmp_path / "run", tmp_path / "killed")
            under_way.extend([x, *(rows[0] for _, _, rows in pool.jobs)])
        return bumpy(x)

    (tmp_path / "run").mkdir()
    first, second, pool, under_way = Counted(copy_and_evaluate), Counted(), Shuffled(), []
    search(first, workers=pool, maxfev=200, **options, **files("run"))
    result = search(second, workers=Shuffled(3, 1), maxfev=200, **options, **files("killed"))
    assert (result.nfev, len(second.values)) == (200, 200 - kill_at)
    assert {x.tobytes() for x in under_way} <= {x.tobytes() for x in second.points}
    rows = read_log(files("killed")["log"])
    assert [float(row["value"]) for row in rows] == first.values[:kill_at] + second.values
    assert [int(row["number"]) for row in rows] == list(range(1, 201))


def test_the_journal_brings_back_the_solvers_own_state(tmp_path, monkeypatch):
    def stop_at_100(x):
        if len(fun.values) == 100:
            shutil.copytree(tmp_path / "run", tmp_path / "killed")
            raise RuntimeError
        return bumpy(x)

    monkeypatch.setattr("fsp._storage.autosave.Autosave.poll", lambda self: None)
    (tmp_path / "run").mkdir()
    fun = Counted(stop_at_100)
    with pytest.raises(RuntimeError):
        search(fun, maxfev=200, checkpoint=tmp_path / "run/a.fsp")
    killed, saved = (Checkpoint(str(tmp_path / name / "a.fsp")) for name in ("killed", "run"))
    assert (len(killed.journal.records), len(saved.journal.records)) == (100, 0)
    replayed, expected = (export_fields(file.restore().run) for file in (killed, saved))
    for name in (name for name in expected if "slot" in name and "sources" not in name):
        if name.startswith("work.slot0.") and name.endswith((".best", ".x", ".best_cost")):
            assert np.array_equal(replayed[name], expected[name]), name
    assert replayed["work.evaluations"][0] == 0  # none came as a point that nobody had asked for
    assert np.array_equal(replayed["work.evaluations"], expected["work.evaluations"])


@pytest.mark.parametrize("noisy", [False, True])
def test_a_finished_search_goes_on_with_a_larger_budget(tmp_path, noisy):
    fun, files = Counted(), {"checkpoint": tmp_path / "a.fsp", "log": tmp_path / "a.csv"}
    for maxfev in (60, 60, 900):
        assert search(fun, maxfev=maxfev, noisy=noisy, **files).nfev == len(fun.values) == maxfev
    assert len(read_log(files["log"])) == 900
    with pytest.raises(ValueError, match="asynchronous=True, not False"):
        fsp.minimize(fun, BOX, variant=QUICK, maxfev=900, noisy=noisy, **files)


@pytest.mark.parametrize("slow", [0, 2, 30])
def test_a_straggler_holds_up_nothing_else(slow):
    def fun(x):
        if next(calls) == slow:
            assert solved.wait(20)
        elif sphere(x) < 1e-10:
            solved.set()
        return sphere(x)

    calls, solved = itertools.count(), threading.Event()
    with ThreadPoolExecutor(4) as pool:
        result = search(fun, [(-5, 5)] * 3, workers=pool, target=1e-10, maxfev=20_000)
    assert (result.status, result.nfev) == (Status.TARGET, next(calls))


def test_each_kind_of_worker(counting):
    with multiprocessing.get_context("spawn" if WINDOWS else "fork").Pool(2) as pool:
        cases = [(bumpy, 1), (as_lambda(bumpy), 2), (bumpy, pool), (bumpy, pool.map)]
        for fun, workers in cases:
            result = search(fun, workers=workers, maxfev=40)
            assert (result.nfev, result.fun) == (40, bumpy(result.x))
    before = threading.active_count(), counting.calls.value
    assert search(counting.quick, workers=3, maxfev=40).nfev == counting.calls.value - before[1]
    assert search(fsp.functions.rosenbrock(2), None, workers=3, maxfev=40).nfev == 40
    assert search(lambda x: x[0] ** 2, vectorized=True, maxfev=40).nfev == 40
    assert threading.active_count() == before[0]


def test_a_dead_worker_is_an_error():
    with pytest.raises(BrokenExecutor):
        search(fatal, workers=2, maxfev=40)


def test_a_programs_time_outs_fail_their_points_alone(tmp_path):
    began = time.monotonic()
    program("print(a)")([0])
    timeout = max(0.5, 30 * (time.monotonic() - began))  # for a slow start, beside seven others
    hangs_below_zero = program("time.sleep(600 * (float(a) < 0)); print(a)", timeout=timeout)
    result = search(hangs_below_zero, [(-1, 3)], workers=8, maxfev=24, log=tmp_path / "a.csv")
    rows = read_log(tmp_path / "a.csv")
    assert result.nfev == len(rows) == 24
    assert {row["outcome"] for row in rows if float(row["x0"]) < 0} == {"timeout"}
    assert 0 <= result.fun < 3


def test_a_program_that_always_fails_stops_the_search():
    with pytest.raises(RuntimeError, match="has failed so far") as caught:
        search(program("sys.exit(3)"), [(0, 1)], workers=4, maxfev=1000)
    assert 10 <= caught.value.fsp_result.nfev <= 13


def test_quick_failures_wait_for_a_slow_run_that_works():
    slow_at_x0 = program("time.sleep(0.5) if a == '0.5' else sys.exit(3); print(1)")
    result = search(slow_at_x0, [(0, 1)], x0=[0.5], workers=4, maxfev=25)
    assert (result.fun, result.nfev) == (1, 25)


def test_maxtime_kills_the_programs():
    result = search(program("time.sleep(600)"), [(0, 1)], workers=2, maxtime=0.1)
    assert (result.nfev, result.status) == (0, Status.NO_FINITE_VALUE)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"variant": "classic"}, ValueError, "only for the variant 'adaptive'"),
        ({"workers": lambda f, xs: map(f, xs)}, TypeError, "a map takes them all at once"),
        ({"asynchronous": "yes"}, TypeError, "True or False"),
    ],
)
def test_what_cannot_be_asynchronous_says_so(options, error, message):
    with pytest.raises(error, match=message):
        fsp.minimize(pytest.fail, BOX, **{"asynchronous": True} | options)
