"""`fsp.pareto` on each driver, with each kind of file, on the command line and in a picture."""

import itertools
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fronts import (
    BEAM,
    BOX,
    Recorded,
    assert_same_front,
    beam,
    hypervolume,
    nondominated,
    pulls,
)

import fsp

TWO = {"objectives": [0, 1], "rng": 1}
PROGRAM = "import sys; x = float(sys.argv[1]); print('mass =', x); print('gain =', x**0.5)"


def dying(fun, count):
    def mortal(x):
        calls.append(1)
        if len(calls) > count:
            raise KeyboardInterrupt
        return fun(x)

    calls = []
    return mortal


@pytest.mark.parametrize("maxfev", [90, 1500])
@pytest.mark.parametrize("batch", [1, 7])
def test_every_driver_gives_the_same_bits(batch, maxfev):
    options = {"variant": fsp.Adaptive(batch), "maxfev": maxfev, **TWO}
    expected = fsp.pareto(pulls, BOX, **options)
    assert not np.array_equal(fsp.pareto(pulls, BOX, **options | {"rng": 2}).x, expected.x)
    assert_same_front(fsp.pareto(pulls, BOX, vectorized=True, **options), expected)
    with ThreadPoolExecutor(3) as pool:
        assert_same_front(fsp.pareto(pulls, BOX, workers=pool, **options), expected)
    search, turns = fsp.Search(BOX, **options), itertools.count()
    while not search.done:
        search.tell(list(map(pulls, search.ask(3))))
        if next(turns) % 29 == 0:
            search = pickle.loads(pickle.dumps(search))
    assert_same_front(search.result, expected)
    assert f"front of {len(expected.x)}" in repr(search)


def test_processes():
    pytest.importorskip("loky")
    result = fsp.pareto(beam, **BEAM, workers=2, maxfev=60, rng=1)
    serial = fsp.pareto(beam, **BEAM, variant=fsp.Adaptive(result.batch), maxfev=60, rng=1)
    assert_same_front(result, serial)


@pytest.mark.parametrize("maxfev", [200, 2000])
def test_values_may_come_in_any_order_or_never(maxfev):
    search, rng = fsp.Search(BOX, asynchronous=True, maxfev=maxfev, **TWO), np.random.default_rng(1)
    search.tell([0.75, 0.75], [0.5, 0.5, 0.5])
    out, told = [], [(0.75, 0.75)]
    while not search.done:
        out += list(search.ask(9 - len(out)))
        x = out.pop(rng.integers(len(out)))
        if rng.random() < 0.05:
            search.give_up(x)
        else:
            told.append(pulls(x))
            search.tell(told[-1], x)
    assert np.array_equal(search.result.fun, nondominated(told)) and len(told) == maxfev
    assert 5 / 6 - hypervolume(search.result.fun / 3, 1) < 3 / maxfev


def test_asynchronous_workers():
    fun = Recorded(pulls)
    with ThreadPoolExecutor(3) as pool:
        result = fsp.pareto(fun, BOX, workers=pool, asynchronous=True, maxfev=200, **TWO)
    assert np.array_equal(result.fun, nondominated(fun.values)) and len(fun.values) == 200


@pytest.mark.parametrize(("maxfev", "cut"), [(120, 1), (120, 47), (1500, 900), (13_000, 12_000)])
def test_a_search_that_was_cut_off_ends_as_an_unbroken_one(maxfev, cut, tmp_path):
    options, path = {"maxfev": maxfev, "variant": fsp.Adaptive(3), **TWO}, tmp_path / "run.fsp"
    with pytest.raises(KeyboardInterrupt) as caught:
        fsp.pareto(dying(pulls, cut), BOX, checkpoint=path, **options)
    so_far = fsp.load(path)
    assert np.array_equal(so_far.fun, caught.value.fsp_result.fun)
    assert "pareto needs" in so_far.message
    fun, expected = Recorded(pulls), fsp.pareto(pulls, BOX, **options)
    assert_same_front(fsp.pareto(fun, checkpoint=path, **so_far.settings), expected)
    assert len(fun.x) == maxfev - cut
    assert_same_front(fsp.load(path), expected)


@pytest.mark.parametrize("first", [50, None])
def test_a_finished_search_goes_on_with_a_larger_budget(first, tmp_path):
    fun, options = Recorded(pulls), {"checkpoint": tmp_path / "run.fsp", **TWO}
    maxfev = fsp.pareto(fun, BOX, maxfev=first, **options).nfev + 900
    result = fsp.pareto(fun, BOX, maxfev=maxfev, **options)
    assert result.nfev == len({x.tobytes() for x in fun.x}) == maxfev
    assert set(map(tuple, result.fun)) <= set(map(tuple, nondominated(fun.values)))
    assert 5 / 6 - hypervolume(result.fun / 3, 1) < 2e-3


def test_a_later_release_takes_the_front_over(tmp_path, monkeypatch):
    fun, options = Recorded(beam), {"checkpoint": tmp_path / "run.fsp", "maxfev": 120, **BEAM}
    with pytest.raises(KeyboardInterrupt) as caught:
        fsp.pareto(dying(fun, 70), **options)
    monkeypatch.setattr(fsp.Adaptive, "_work_version", 1000)
    assert np.array_equal(fsp.load(options["checkpoint"]).fun, caught.value.fsp_result.fun)
    with pytest.warns(UserWarning, match="earlier release"):
        result = fsp.pareto(fun, **options)
    met = [(out["mass"], -out["stiffness"]) for out in fun.values if out["stress"] <= 160]
    assert np.array_equal(result.fun * [1, -1], nondominated(met)) and len(fun.x) == 120


def test_a_checkpoint_is_for_its_own_objectives(tmp_path):
    path = tmp_path / "run.fsp"
    fsp.pareto(pulls, BOX, maxfev=9, checkpoint=path, **TWO)
    for objectives in [1, 0], {0: "min", 1: "max"}:
        with pytest.raises(ValueError, match=r"the objectives \{0: 'min', 1: 'min'\}.*earlier="):
            fsp.pareto(pulls, BOX, objectives=objectives, maxfev=9, checkpoint=path)
    with pytest.raises(ValueError, match="the objectives"):
        fsp.minimize(pulls, BOX, objective=0, maxfev=9, checkpoint=path)


@pytest.mark.parametrize("source", ["result", "log", "checkpoint"])
def test_earlier_runs_are_ranked_anew_and_never_repeated(source, tmp_path):
    fun, files = Recorded(beam), {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run.fsp"}
    first = fsp.minimize(fun, BEAM["bounds"], objective="stress", maxfev=25, rng=1, **files)
    earlier = [files.get(source, first), fsp.pareto(fun, **BEAM, maxfev=40, rng=1, earlier=first)]
    options = BEAM | {"limits": {"stress": (None, 60)}}
    result = fsp.pareto(fun, **options, maxfev=10, rng=1, earlier=earlier)
    met = [(out["mass"], -out["stiffness"]) for out in fun.values if out["stress"] <= 60]
    assert result.nfev == 10 and len({tuple(p.values()) for p in fun.x}) == 75
    assert np.array_equal(result.fun * [1, -1], nondominated(met)) and len(result.x) > 10
    assert result.outputs == list(map(beam, result.params))


def test_thousands_of_earlier_runs_all_count_but_for_those_outside():
    x = np.random.default_rng(1).uniform(-0.5, 1.5, (3, 6000))
    table = {f"x{i}": x[i] for i in range(3)} | {f"outputs[{k}]": pulls(x)[k] for k in range(2)}
    table["value"], fun = pulls(x)[0], Recorded(pulls)
    result = fsp.pareto(fun, [(0.2, 2), *BOX[1:]], earlier=table, maxfev=3, **TWO)
    inside = np.transpose(pulls(x))[x[0] >= 0.2]
    assert np.array_equal(result.fun, nondominated([*inside, *fun.values]))


def test_the_bar_shows_the_size_of_the_front(capfd):
    pytest.importorskip("tqdm")
    result = fsp.pareto(pulls, BOX, maxfev=50, progress=True, **TWO)
    assert f"front of {len(result.x)}" in capfd.readouterr().err


def command(*words, folder):
    return subprocess.run(
        [sys.executable, "-m", "fsp", *words], cwd=folder, capture_output=True, text=True
    )


def test_a_program_on_the_command_line(tmp_path):
    pytest.importorskip("matplotlib")
    words = "--bounds size=1:4 --objectives mass gain=max --limits gain=1.5: --maxfev 20 --seed 1"
    files = "--checkpoint run.fsp --plot front.png --json --workers 2 --"
    program = sys.executable, "-S", "-c", PROGRAM, "{size}"
    done = command(*words.split(), *files.split(), *program, folder=tmp_path)
    mass, gain = np.transpose(json.loads(done.stdout)["fun"])
    assert done.returncode == 0 and len(mass) > 8 and mass[0] >= 2.25 and mass[-1] == 4
    assert gain == pytest.approx(np.sqrt(mass)) and (tmp_path / "front.png").stat().st_size
    shown = command("--show", "run.fsp", folder=tmp_path).stdout
    assert f"{len(mass)} points" in shown and "max gain" in shown and "objectives=" in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--objectives a", "--objective KEY"),
        ("--objectives a b --target 0", "--target cannot go with --objectives"),
        ("--objectives a b --noisy", "--noisy cannot go with --objectives"),
        ("--objectives a b --maximize a", "KEY=max"),
        ("--objectives a b=up", "'min' or 'max'"),
    ],
)
def test_bad_options_on_the_command_line(words, message, tmp_path):
    done = command("math:sin", "--bounds", "0:1", *words.split(), folder=tmp_path)
    assert done.returncode == 2 and message in done.stderr


def test_pictures():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    left, right, empty, blank = figure.subplots(1, 4)
    result = fsp.pareto(beam, **BEAM, maxfev=80, rng=1)
    lines = {line.get_label(): line.get_xydata() for line in fsp.plot.front(result, ax=left).lines}
    assert np.array_equal(lines["front"], result.fun)
    assert left.get_ylabel() == "stiffness (maximized)"
    assert len(lines["infeasible"]) == (result.evaluations["stress"] > 160).sum()
    assert len(lines["infeasible"]) + len(lines["other runs"]) == 80
    three = {"bounds": BEAM["bounds"], "objectives": BEAM["objectives"] | {"stress": "min"}}
    result = fsp.pareto(beam, **three, maxfev=80, rng=1)
    others, front, knee = fsp.plot.front(result, ax=right).collections
    heights = np.array(front.get_segments())[:, :, 1]
    assert heights.shape == result.fun.shape and len(others.get_segments()) == 80
    assert heights[[0, -1]].tolist() == [pytest.approx([0, 1, 1]), pytest.approx([1, 0, 0])]
    assert knee.get_segments()[0][:, 1].tolist() == heights[result.account["knee"]].tolist()
    for ax, options in (empty, BEAM), (blank, three):
        fsp.plot.front(fsp.pareto(lambda p: np.nan, **options, maxfev=3), ax=ax)
    figure.draw_without_rendering()
    with pytest.raises(TypeError, match=r"fsp\.plot\.front"):
        fsp.plot.convergence(result)
