"""Long searches in batches, whose planning the threads share."""

import ctypes
import itertools
import os
import re

import native
import numpy as np
import pytest
from searches import assert_same

import fsp
from fsp._ablation import ablated
from fsp._core.bindings.native import export_fields

ROUNDS = int(os.getenv("FSP_STRESS", "1"))
BOX = [(-2, 2)] * 3
LONG = 210_000  # enough for two islands
# Small islands and short epochs give many turns within a few thousand evaluations.
SMALL = {"island_points": 300, "epoch_points": 150}


def points_by_island(search):
    fields = export_fields(search._run)
    names = sorted(name for name in fields if re.fullmatch(r"work(.island\d+)?.points", name))
    return [fields[name].item() for name in [names[-1], *names[:-1]]]


def run_to(search, function, count):
    while count and not search.done:
        points = search.ask(count)
        search.tell(function(points.T))
        count -= len(points)
    return search


def bowl(x):
    return np.sum((x - 0.3) ** 2 - np.cos(9 * x), axis=0)


@pytest.mark.parametrize("batch", [4, 8, 33])
@pytest.mark.parametrize("name", ["rastrigin", "schwefel", "step", "quartic_noise"])
def test_threads_give_the_serial_result(name, batch):
    for seed in range(2 * ROUNDS):
        function = getattr(fsp.functions, name)(dim=2 + 9 * seed % 31)
        options = {"variant": ablated(batch, **SMALL), "maxfev": 14_001, "rng": seed}
        expected = fsp.minimize(function, **options)
        counted = sum(share["evaluations"] for share in expected.account["solvers"].values())
        assert 0 <= expected.nfev - counted < 14_001 // 32  # all but the unfinished round
        assert_same(fsp.minimize(function, workers=2 + 3 * seed % 7, **options), expected)


@pytest.mark.parametrize("limit", [{}, {"maxiter": 150}, {"patience": 4000}], ids=list)
def test_a_compiled_objective_gets_each_point_once_and_no_limit_is_passed(counting, limit):
    options = {"variant": ablated(8, **SMALL), "maxfev": 12_345, "rng": 1, **limit}
    expected = fsp.minimize(counting.quick, BOX, **options)
    for name in ("quick", "uneven"):
        counting.calls.value = 0
        assert_same(fsp.minimize(getattr(counting, name), BOX, workers=3, **options), expected)
        assert counting.calls.value == expected.nfev > 4000


def test_the_threads_do_run_epochs_side_by_side(counting):
    """A target is seen only when the epochs are booked, so that search stops later."""
    options = {"variant": ablated(8, **SMALL | {"island_points": 20}), "maxfev": 20_000, "rng": 2}
    function = fsp.functions.rosenbrock(dim=8)
    serial = fsp.minimize(function, target=1e-8, **options)
    shared = fsp.minimize(function, target=1e-8, workers=2, **options)
    assert serial.status == shared.status == fsp.Status.TARGET
    assert shared.nfev > serial.nfev and shared.fun == function(shared.x) <= serial.fun
    earlier = len(serial.history) - 2
    assert np.array_equal(shared.history[:earlier], serial.history[:earlier])


def test_a_callback_sees_every_iteration():
    seen = []
    options = {"variant": ablated(8, **SMALL), "maxfev": 8000, "rng": 1, "workers": 2}
    function = fsp.functions.ackley(dim=4)
    result = fsp.minimize(function, callback=lambda state: seen.append(state.nit), **options)
    assert seen == list(range(1, result.nit + 1))


def test_a_pause_within_a_round_changes_nothing(counting):
    options = {"maxfev": LONG, "variant": fsp.Adaptive(8), "rng": 1}
    expected = fsp.minimize(counting.quick, BOX, **options)
    counting.calls.value = 0
    assert_same(fsp.minimize(counting.stalling, BOX, workers=2, **options), expected)
    assert counting.calls.value == LONG


def test_an_exception_ends_the_epochs():
    calls = itertools.count(1)

    @native.Objective
    def fragile(n, x, data):
        if next(calls) == 5000:
            raise ZeroDivisionError
        return x[0] * x[0]

    with pytest.raises(ZeroDivisionError) as caught:
        fsp.minimize(fragile, BOX, variant=ablated(8, **SMALL), maxfev=10**5, workers=2, rng=1)
    result = caught.value.fsp_result
    assert result.fun == result.x[0] * result.x[0] and result.nfev <= next(calls) < 20_000


def test_maxtime_ends_the_epochs_of_an_objective_that_turns_slow(counting):
    counting.calls.value = 0
    variant = ablated(8, **SMALL | {"epoch_points": 30_000, "island_points": 30_000})
    result = fsp.minimize(
        counting.tiring, BOX, variant=variant, maxfev=150_000, maxtime=1, workers=2, rng=1
    )
    assert result.status == fsp.Status.MAXTIME
    assert result.nfev == counting.calls.value < 60_000  # the epochs would end at 90,000
    assert result.fun == counting.quick(3, (ctypes.c_double * 3)(*result.x), None)


@pytest.mark.parametrize(
    ("limit", "status"), [({"target": -1, "maxtime": 20}, "TARGET"), ({"maxtime": 1.5}, "MAXTIME")]
)
def test_slow_epochs_end_within_a_round(counting, limit, status):
    counting.calls.value = 0
    options = {"variant": fsp.Adaptive(512), "maxfev": LONG, "workers": 2, "rng": 1}
    result = fsp.minimize(counting.plunging, BOX, **options, **limit)
    assert result.status.name == status and (result.fun == -5 or result.nfev <= 70_001)
    assert result.nfev == counting.calls.value < 70_200


def test_the_first_island_starts_alone_and_then_all_get_like_shares():
    search = fsp.Search(BOX, variant=ablated(8, **SMALL), maxfev=20_000, rng=1)
    assert points_by_island(run_to(search, bowl, 250))[1:] == [0, 0, 0]
    assert points_by_island(run_to(search, bowl, 1700))[2:] == [0, 0]
    before = np.array(points_by_island(run_to(search, bowl, 2000)))
    gained = points_by_island(run_to(search, bowl, 12_000)) - before
    assert gained == pytest.approx(3000, rel=0.2)


def test_every_island_learns_of_the_best_point():
    search = fsp.Search(BOX, variant=ablated(8, **SMALL), maxfev=20_000, rng=1)
    run_to(search, bowl, 4000)
    lucky = search.ask(1)[0]
    search.tell([-100.0])
    fields = export_fields(run_to(search, bowl, 3000)._run)
    bests = [point for name, point in fields.items() if name.endswith("shared.best")]
    assert len(bests) == 4 and (bests == lucky).all()
    assert search.result.population_energies.min() == -100


@pytest.mark.parametrize(
    "problem",
    [
        {"variant": fsp.Adaptive(1)},
        {"maxfev": 150_000},
        {"maxfev": None},
        {"integrality": [0, 0, 1]},
        {"noisy": True},
        {"constraints": {"type": "ineq", "fun": sum}},
    ],
    ids=list,
)
def test_other_searches_have_no_islands(problem):
    options = {"variant": fsp.Adaptive(8), "maxfev": LONG}
    assert len(points_by_island(fsp.Search(BOX, **options))) == 2
    assert len(points_by_island(fsp.Search(BOX, **options | problem))) == 1


def test_a_checkpoint_resumes_in_the_middle_of_an_epoch(tmp_path):
    function, path = fsp.functions.rastrigin(dim=3), tmp_path / "run.fsp"
    options = {"variant": fsp.Adaptive(8), "maxfev": LONG, "rng": 1}
    fsp.minimize(function, checkpoint=path, maxiter=900, workers=2, **options)
    assert min(points_by_island(fsp.Search.load(path))) > 0
    resumed = fsp.minimize(function, checkpoint=path, workers=2, **options)
    assert_same(resumed, fsp.minimize(function, **options))


def test_a_larger_budget_adds_islands_and_none_takes_them_away(tmp_path):
    function, path = fsp.functions.rastrigin(dim=3), tmp_path / "run.fsp"
    options = {"checkpoint": path, "workers": 2, "rng": 1}
    for maxfev, count in [(100_000, 1), (LONG, 2)]:
        result = fsp.minimize(function, maxfev=maxfev, **options)
        shares = points_by_island(fsp.Search.load(path))
        assert result.nfev == maxfev == pytest.approx(sum(shares), abs=2048)
        assert len(shares) == count and min(shares) > 50_000
    endless = fsp.minimize(function, maxiter=result.nit + 5, **options)
    assert endless.nfev > LONG and endless.fun <= result.fun


def test_a_search_that_loses_its_islands_keeps_their_findings_and_mixes_up_no_values(tmp_path):
    function, path = fsp.functions.michalewicz(dim=20), tmp_path / "run.fsp"
    search = fsp.Search(function.bounds, variant=fsp.Adaptive(8), maxfev=LONG, rng=1)
    run_to(search, function, 100_000)
    while export_fields(run_to(search, function, 1)._run)["work.batch.given"] != 5:
        pass
    assert export_fields(search._run)["work.islands.current"] == 1
    search.save(path)
    result = fsp.minimize(function, checkpoint=path)
    for point, value in zip(result.population, result.population_energies, strict=True):
        assert value in (function(point), np.inf)
    counted = sum(share["evaluations"] for share in result.account["solvers"].values())
    assert counted == pytest.approx(result.nfev, abs=2048)


def test_threads_give_the_serial_result_after_islands_are_added(tmp_path):
    """The island at work has by then had more than its share, and still has a round to finish."""
    function, path, results = fsp.functions.michalewicz(dim=30), tmp_path / "run.fsp", []
    options = {"variant": fsp.Adaptive(8), "checkpoint": path, "rng": 0}
    fsp.minimize(function, maxfev=700_000, callback=lambda state: state.nfev > 575_000, **options)
    saved = path.read_bytes()
    for workers in (1, 2):
        path.write_bytes(saved)
        results.append(fsp.minimize(function, maxfev=800_000, workers=workers, **options))
    assert_same(*results)
