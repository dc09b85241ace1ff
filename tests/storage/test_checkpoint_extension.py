"""Going on from a checkpoint under wider limits."""

import shutil
import warnings

import numpy as np
import pytest
from drivers import Recorder, with_settings
from searches import BOX, BY_NAME, CONSTRAINED, advance, assert_same, bumpy, small
from test_checkpoint import failing_after, never_called
from write_checkpoints import BUDGET, FOLDER, cases

import fsp
from fsp._core.bindings.native import export_fields, list_fields
from fsp._problem.setup import UNLIMITED
from fsp._storage import resize
from fsp._storage.container import Container, pack
from fsp._storage.extension import extend
from fsp._storage.state import State

Status = fsp.Status
PLANNERS = ("adaptive", "pso")  # the others do not look at the budget
every_variant = pytest.mark.parametrize("name", BY_NAME)
every_problem = pytest.mark.parametrize("problem", [{}, CONSTRAINED], ids=["plain", "constrained"])


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("fsp._host.system.sync", lambda _: None)  # only a power cut could tell
    return tmp_path / "run.fsp"


def shaken(seed):
    noise = np.random.default_rng(seed)
    return Recorder(lambda x: bumpy(x) + 0.1 * noise.normal())


@every_variant
@every_problem
def test_a_finished_search_goes_on_with_a_larger_maxfev(name, problem, path):
    options, fun = {"variant": small(name), "rng": 2, **problem}, Recorder(bumpy)
    for maxfev in (1, 37, 38, 400):
        result = fsp.minimize(fun, BOX, maxfev=maxfev, checkpoint=path, **options)
        assert result.nfev == len(fun.calls)
    assert result.nfev > 38
    if name not in PLANNERS:
        assert_same(result, fsp.minimize(bumpy, BOX, maxfev=400, **options))
    elif not problem:
        assert (result.nfev, result.fun) == (400, fun.values.min())
    if name == "adaptive":
        assert len(np.unique(fun.points, axis=0)) == result.nfev
    assert_same(fsp.minimize(never_called, BOX, maxfev=400, checkpoint=path, **options), result)


@every_variant
def test_a_larger_maxiter_and_a_lower_target_give_the_unbroken_search(name, path):
    options = {"variant": with_settings(small(name), samples=3, steps=4), "rng": 2, "maxfev": 500}
    whole = fsp.minimize(bumpy, BOX, **options)
    early, late = whole.history[[1, -2], 1]
    for first, second, status in [
        ({"maxiter": 1}, {"maxiter": 3}, Status.MAXITER),
        ({"target": early}, {"target": late}, Status.TARGET),
        ({"target": early, "maxiter": 2}, {}, whole.status),
    ]:
        fun = Recorder(bumpy)
        fsp.minimize(fun, BOX, checkpoint=path, **options, **first)
        result = fsp.minimize(fun, BOX, checkpoint=path, **options, **second)
        assert (result.status, result.nfev) == (status, len(fun.calls))
        assert_same(result, fsp.minimize(bumpy, BOX, **options, **second))
        path.unlink()


def spend_time(path, seconds):
    file = Container(path.read_bytes())
    arrays = {name: file.read(name, *shape) for name, shape in file.layout.items()}
    path.write_bytes(pack(file.header, arrays | {"elapsed": np.array([seconds])}, ()))


@pytest.mark.parametrize("noisy", [False, True])
def test_a_larger_maxtime_counts_the_time_that_was_spent(noisy, path):
    options = {"maxfev": 300, "rng": 1, "noisy": noisy}
    advance(fsp.Search(BOX, maxtime=1000, **options), 50).save(path)
    spend_time(path, 3000.0)
    late = fsp.minimize(bumpy, BOX, maxtime=1000, checkpoint=path, **options)
    assert late.status == Status.MAXTIME
    assert_same(fsp.minimize(never_called, BOX, maxtime=2000, checkpoint=path, **options), late)
    result = fsp.minimize(bumpy, BOX, maxtime=9000, checkpoint=path, **options)
    assert (result.status, result.nfev) == (Status.MAXFEV, 300)


@pytest.mark.parametrize("more", [{}, {"vectorized": True}, {"workers": map}])
def test_a_search_whose_time_is_spent_evaluates_nothing_more(more, path):
    options = {"maxfev": 300, "maxtime": 1000, "rng": 1}
    advance(fsp.Search(BOX, **options), 50).save(path)
    spend_time(path, 3000.0)
    late = fsp.minimize(never_called, BOX, checkpoint=path, **options, **more)
    assert late.status == Status.MAXTIME


@every_variant
def test_a_search_that_is_extended_midway_resumes_exactly(name, path):
    options = {"variant": small(name), "rng": 4}
    advance(fsp.Search(BOX, maxfev=60, **options), 33).save(path)
    twin = shutil.copy(path, path.with_name("twin"))
    with pytest.raises(KeyboardInterrupt):
        fsp.minimize(failing_after(100), BOX, maxfev=500, checkpoint=path, **options)
    ends = [fsp.minimize(bumpy, BOX, maxfev=500, checkpoint=p, **options) for p in (path, twin)]
    assert ends[0].nfev > 133
    assert_same(*ends)


@pytest.mark.parametrize("name", sorted(BY_NAME.keys() - {"adaptive"}))
@pytest.mark.parametrize("maxiter", [None, 3])
def test_a_variants_own_iterations_still_end_it(name, maxiter, path):
    options = {"variant": with_settings(small(name), iterations=3), "rng": 1}
    ended = fsp.minimize(bumpy, BOX, maxfev=5000, maxiter=maxiter, checkpoint=path, **options)
    expected = fsp.minimize(bumpy, BOX, **options)
    fun = failing_after(expected.nfev - ended.nfev)
    assert_same(fsp.minimize(fun, BOX, maxfev=9000, checkpoint=path, **options), expected)


@pytest.mark.parametrize(
    ("fun", "bounds", "first", "second", "status"),
    [
        (lambda x: -np.inf, BOX, {"maxfev": 9}, {"maxfev": 99}, Status.UNBOUNDED),
        (bumpy, [(1, 1)] * 3, {"target": 99}, {"target": 0}, Status.CONVERGED),
        (bumpy, BOX, {"target": 999}, {"target": 998}, Status.TARGET),
        (bumpy, BOX, {"maxfev": 9, "maxiter": 9}, {"maxfev": 9, "maxiter": 99}, Status.MAXFEV),
        (bumpy, BOX, {"patience": 5, "maxfev": 999}, {"patience": 5}, Status.CONVERGED),
        (
            bumpy,
            [(0, 1)] * 3,
            {"integrality": 1},
            {"integrality": 1, "maxfev": 99},
            Status.CONVERGED,
        ),
    ],
)
def test_a_search_with_nothing_left_to_do_evaluates_nothing(
    fun, bounds, first, second, status, path
):
    ended = fsp.minimize(fun, bounds, rng=1, checkpoint=path, **first)
    result = fsp.minimize(never_called, bounds, checkpoint=path, **second)
    assert (result.status, result.nfev, result.fun) == (status, ended.nfev, ended.fun)


def test_a_search_that_ended_by_its_own_rule_takes_a_budget(path):
    f = fsp.functions.sphere(3)
    ended = fsp.minimize(f, rng=1, checkpoint=path)
    assert ended.status == Status.CONVERGED
    with pytest.raises(ValueError, match="maxfev=None, not 5"):
        fsp.minimize(f, maxfev=5, checkpoint=path)
    for maxfev in (ended.nfev + 100, ended.nfev + 900):
        assert fsp.minimize(f, maxfev=maxfev, checkpoint=path).nfev == maxfev
        assert fsp.Search.load(path).result.nfev == maxfev


def test_a_finished_search_takes_a_target_with_its_larger_budget(path):
    f = fsp.functions.rosenbrock(3)
    fsp.minimize(f, maxfev=20, rng=1, checkpoint=path)
    assert fsp.minimize(f, maxfev=9999, target=1e-3, checkpoint=path).status == Status.TARGET


@pytest.mark.parametrize(
    ("name", "problem"),
    [*((name, {}) for name in BY_NAME), ("adaptive", CONSTRAINED), ("classic", CONSTRAINED)],
)
def test_a_noisy_search_goes_on_and_estimates_afresh(name, problem, path):
    options, fun = {"variant": small(name), "rng": 2, "noisy": True, **problem}, shaken(1)
    first = fsp.minimize(fun, BOX, maxfev=100, checkpoint=path, **options)
    if first.account["draws"]:  # one more evaluation must not replace the estimate by a worse one
        assert_same(fsp.minimize(never_called, BOX, maxfev=101, checkpoint=path, **options), first)
    with pytest.raises(KeyboardInterrupt) as caught:
        fsp.minimize(failing_after(0), BOX, maxfev=600, checkpoint=path, **options)
    reopened = caught.value.fsp_result
    assert (reopened.nfev, reopened.account["draws"]) == (first.nfev, 0)
    if first.account["draws"]:
        assert reopened.fun in first.history[-2:, 1]
        assert reopened.fun != first.fun
        assert np.array_equal(reopened.x, fun.points[fun.values.tolist().index(reopened.fun)])
    result = fsp.minimize(fun, BOX, maxfev=600, checkpoint=path, **options)
    assert first.nfev < result.nfev == len(fun.calls)
    if not problem:
        draws = result.account["draws"]
        assert draws >= 8
        assert (fun.points[-draws:] == result.x).all()
        assert result.fun == pytest.approx(fun.values[-draws:].mean())


def test_a_noisy_search_leaves_its_finale_for_a_larger_budget_or_a_lower_target(path):
    options = {"noisy": True, "rng": 1}
    advance(fsp.Search(BOX, maxfev=200, **options), 195).save(path)
    result = fsp.minimize(shaken(1), BOX, maxfev=900, checkpoint=path, **options)
    assert (result.nfev, result.account["solvers"]["finale"]["evaluations"]) == (900, 5 + 45)
    path.unlink()
    options |= {"maxfev": 5000, "checkpoint": path}
    first = fsp.minimize(shaken(1), BOX, target=3, **options)
    second = fsp.minimize(shaken(2), BOX, target=-5, **options)
    assert (first.status, second.status, second.nfev) == (Status.TARGET, Status.MAXFEV, 5000)


@pytest.mark.filterwarnings("ignore:.*working state of an earlier release")
@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.fsp")), ids=lambda file: file.name)
def test_a_committed_file_goes_on_beyond_its_budget(file, path):
    kind = file.name.rpartition("_")[0]
    (options,) = (options for name, options in cases() if name.rpartition("_")[0] == kind)
    shutil.copy(file, path)
    fun = Recorder(bumpy)
    result = fsp.minimize(fun, BOX, checkpoint=path, **options | {"maxfev": BUDGET + 10})
    assert result.nfev == 203 + len(fun.calls)
    assert result.nfev == BUDGET + 10 or result.status == Status.CONVERGED


def test_a_finished_file_of_an_earlier_release_goes_on_with_a_warning(path, monkeypatch):
    first = fsp.minimize(bumpy, BOX, maxfev=60, rng=1, checkpoint=path)
    monkeypatch.setattr(fsp.Adaptive, "_work_version", fsp.Adaptive._work_version + 1)
    with pytest.warns(UserWarning, match="earlier release"):
        second = fsp.minimize(bumpy, BOX, maxfev=200, checkpoint=path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        third = fsp.minimize(bumpy, BOX, maxfev=3000, checkpoint=path)
    assert (second.nfev, third.nfev) == (200, 3000)
    assert third.fun <= second.fun <= first.fun


def extended(search, maxfev):
    state = extend(State(search._setup, search._run), UNLIMITED._replace(maxfev=maxfev))
    return export_fields(search._run), export_fields(state.run)


def test_an_extended_search_has_the_room_of_a_long_one_and_keeps_what_it_learnt():
    f = fsp.functions.rastrigin(3)
    search = fsp.Search(f.bounds, maxfev=500, rng=1)
    while not search.done:
        search.tell(f(search.ask().T))
    old, new = extended(search, 200_000)
    long = list_fields(fsp.Search(f.bounds, maxfev=200_000)._run)
    assert {name: len(array) for name, array in new.items()} == {k: v[1] for k, v in long.items()}

    counts = old["work.slot0.brent_step.counts"]
    assert counts.min() > 1
    for fields in (old, new):
        rows = fields["work.slot0.brent_step.places"].reshape(3, -1)
        fields["samples"] = np.concatenate([row[:k] for row, k in zip(rows, counts, strict=True)])
        fields["known"] = fields["work.round.cache.keys"][: fields["work.round.cache.count"][0]]
        costs = fields["work.shared.archive_costs"][: fields["work.shared.archive_count"][0]]
        fields["archive"] = np.sort(costs)
    for name in (
        "samples",
        "known",
        "archive",
        "work.basin_points",
        "work.slot0.cmaes.covariance",
    ):
        assert np.array_equal(old[name], new[name]), name


@pytest.mark.parametrize("fixed_integers", [0, 1])
def test_a_much_larger_budget_ends_the_models_and_opens_anew(path, fixed_integers):
    f = fsp.functions.ackley(21)
    problem = {
        "fun": lambda x: f(x[:21]),
        "bounds": [*f.bounds] + [(3, 3)] * fixed_integers,
        "integrality": [False] * 21 + [True] * fixed_integers,
    }
    short = fsp.minimize(**problem, maxfev=210, rng=0, checkpoint=path)
    long = fsp.minimize(**problem, maxfev=21_000, checkpoint=path)
    before, after = (each.account["solvers"]["trust region"] for each in (short, long))
    assert before["evaluations"] > 20
    assert after["evaluations"] <= before["evaluations"] + 7  # the round that was planned
    assert long.fun < 1e-8 < 1 < short.fun


def test_arrays_that_do_not_fill_from_the_front_are_laid_out_anew():
    old = {
        "population": [1, 2, 3, 4],
        **{"archive_points": [30, 31, 10, 11, 20, 21], "archive_costs": [3, 1, 2]},
        **{"archive_count": [3], "archive_next": [1]},
        **{"keys": [1, 2, 3, 0], "results": [1, 1, 2, 2, 3, 3, 0, 0], "count": [3], "forgets": [0]},
        **{"visited": [1, 2, 3, 4], "visits": [7]},
    }
    expected = {
        "population": [1, 2, 3, 3, 4, 0],
        **{"archive_points": [10, 11, 20, 21, 30, 31, 0, 0], "archive_costs": [1, 2, 3, 0]},
        **{"archive_count": [3], "archive_next": [3]},
        **{"keys": [2, 3], "results": [2, 2, 3, 3], "count": [2], "forgets": [1]},
        **{"visited": [1, 2, 3, 4, 0, 0], "visits": [2]},
    }
    blank = {name: np.zeros(len(values), int) for name, values in expected.items()}
    new = resize.resize({name: np.array(values) for name, values in old.items()}, blank, 2)
    assert {name: array.tolist() for name, array in new.items()} == expected


def test_every_field_that_grows_with_the_budget_is_known_to_keep_its_meaning():
    """A new one either fills from the front and is added here, or needs a rule in resize.py."""
    from_the_front = (
        "history thrown costs crossover_rates scale_factors constraint_values rows normals "
        "offsets sources chosen population predictions variable_of_row values merits owners points"
    )
    with_a_rule = {*resize.RULES, "heights", "archive_points", "results"}
    for name in BY_NAME:
        for problem in ({}, {"constraints": CONSTRAINED["constraints"]}, {"noisy": True}):
            short, long = (
                list_fields(fsp.Search([(0, 9)] * 17, variant=name, maxfev=maxfev, **problem)._run)
                for maxfev in (220, 20_000)
            )
            assert short.keys() == long.keys()
            grown = {field.rpartition(".")[2] for field in short if short[field] != long[field]}
            assert grown <= with_a_rule | set(from_the_front.split())
