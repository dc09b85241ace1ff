"""`log=`: a CSV row for each evaluation."""

import copy
import csv
import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from drivers import REPEATABLE, Recorder, these_drivers
from searches import BOX, CONSTRAINED, advance, assert_same, bumpy, on_the_line, small
from simulators import crashes_on_the_left
from test_checkpoint import failing_after, never_called
from test_checkpoint_journal import OPTIONS, journal_of, killed_after, path  # noqa: F401

import fsp
from fsp._storage import files

pytestmark = pytest.mark.usefixtures("path")
in_minimize = these_drivers(*(name for name in REPEATABLE if name != "ask_tell"))


@pytest.fixture
def paths(request):
    checkpoint = request.getfixturevalue("path")
    return {"checkpoint": checkpoint, "log": checkpoint.with_name("run.csv")}


@pytest.fixture
def log(paths):
    return paths["log"]


def read(log):
    with open(log, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_holds(log, calls, first=1):
    """Each call once and bit for bit, in rows that are numbered without a gap."""
    rows = read(log)
    assert [int(row["number"]) for row in rows] == list(range(first, first + len(calls)))
    found = [[float(row[key]) for key in ("x0", "x1", "x2", "value")] for row in rows]
    assert sorted(found) == sorted([*x.tolist(), value] for x, value in calls)


def calls_of(**options):
    fun = Recorder(bumpy)
    fsp.minimize(fun, BOX, **options)
    return fun.calls


@in_minimize
@pytest.mark.parametrize("problem", [{}, CONSTRAINED], ids=["plain", "constrained"])
def test_each_evaluation_has_a_row_and_the_search_is_the_same(run, problem, log):
    fun = Recorder(bumpy)
    result = run(fun, BOX, log=log, **OPTIONS, **problem)
    assert_same(result, fsp.minimize(bumpy, BOX, **OPTIONS, **problem))
    assert_holds(log, fun.calls)
    assert log.read_text().startswith("number,x0,x1,x2,value,violation,seconds,outcome,note\n")
    for row in read(log):
        violation = abs(on_the_line([row["x0"], row["x1"]])) if problem else 0
        assert (float(row["violation"]), row["outcome"]) == (violation, "ok")
        assert float(row["seconds"]) >= 0
        assert ("." in row["x2"]) != bool(problem)
    assert os.listdir(log.parent) == [log.name]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_built_in_is_logged_with_its_own_noise(workers, log):
    f, options = fsp.functions.quartic_noise(3), {"variant": "classic", "maxfev": 300, "rng": 1}
    result = fsp.minimize(f, log=log, workers=workers, **options)
    assert_same(result, fsp.minimize(f, **options))
    values = [float(row["value"]) for row in read(log)]
    assert (len(values), min(values)) == (300, result.fun)


def test_a_row_is_there_before_the_next_evaluation(log):
    counts = []
    fsp.minimize(lambda x: counts.append(len(read(log))) or bumpy(x), BOX, maxfev=9, log=log)
    assert counts == list(range(9))


@pytest.mark.parametrize("kind", ["python", "vectorized", "mapped", "executor"])
def test_an_outcome_and_its_note_reach_the_log(kind, log):
    with ThreadPoolExecutor(2) as threads:
        workers = {} if kind in REPEATABLE else {"workers": threads}
        REPEATABLE.get(kind, fsp.minimize)(crashes_on_the_left, BOX, log=log, **OPTIONS, **workers)
    rows = read(log)
    assert {row["outcome"] for row in rows} == {"ok", "failed", "crash"}
    for row in rows:
        assert (row["value"] == "nan") == (row["outcome"] != "ok")
        assert row["note"] == ('\'=cmd|"x", said\\nthe program' if float(row["x0"]) < 0 else "")


class Opaque:
    pass


CELLS = [
    ("plain", "plain"), ("a,b", "a,b"), ('say "x"', 'say "x"'), ("größe", "größe"), ("3x3", "3x3"),
    ("=1+1", "'=1+1"), ("+a", "'+a"), ("-a", "'-a"), ("@a", "'@a"), (" =a", "' =a"), ("'a", "''a"),
    ("007", "'007"), ("1-2", "'1-2"), ("1e5", "'1e5"), ("TRUE", "'TRUE"), ("\t=a\r", "\\t=a\\r"),
    ("\udc80", "\\udc80"), (-3, "-3"), (np.int64(4), "4"), (np.float64(-0.1), "-0.1"),
    (True, "True #20"), (np.sin, "sin"), (("a", 2), "('a', 2)"),
    (Opaque(), f"<{__name__}.Opaque object>"),
]  # fmt: skip


def test_variables_appear_by_name_and_text_stays_text(log):
    bounds = {"value": (2, 2), "=mode": fsp.Choice([option for option, _ in CELLS])}
    fsp.minimize(lambda named: 3 * named["value"], bounds, log=log, maxfev=99)
    rows = read(log)
    assert {(row["value_"], row["value"]) for row in rows} == {("2.0", "6.0")}
    assert {row["'=mode"] for row in rows} == {shown for _, shown in CELLS}
    assert log.read_bytes().count(b"\n") == len(rows) + 1


def test_a_search_that_is_interrupted_and_extended_keeps_one_log(paths, log):
    options = {"variant": small("classic"), "rng": 1}
    with pytest.raises(KeyboardInterrupt):
        fsp.minimize(failing_after(13), BOX, maxfev=50, **options, **paths)
    for maxfev in (50, 50, 90):
        fsp.minimize(bumpy, BOX, maxfev=maxfev, **options, **paths)
        assert_holds(log, calls_of(maxfev=maxfev, **options))


@pytest.mark.parametrize("lost_rows", [0, 0.5, 3])
@pytest.mark.parametrize("lost_records", [0, 2, 20])
def test_a_kill_neither_repeats_nor_drops_a_row(lost_rows, lost_records, paths):
    left, _ = killed_after(20, paths["checkpoint"], log=paths["log"], **OPTIONS)
    log, journal = left.with_name("run.csv"), journal_of(left)
    lines = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(b"".join(lines[: 21 - int(lost_rows)])[: -20 if lost_rows % 1 else None])
    os.truncate(journal, journal.stat().st_size - 84 * lost_records)
    with pytest.raises(KeyboardInterrupt):  # while rows may still be ahead of the search
        fsp.minimize(failing_after(1), BOX, checkpoint=left, log=log, **OPTIONS)
    fsp.minimize(bumpy, BOX, checkpoint=left, log=log, **OPTIONS)
    assert_holds(log, calls_of(**OPTIONS))


def test_a_kill_before_the_first_row_drops_none(paths):
    left, _ = killed_after(1, paths["checkpoint"], log=paths["log"], **OPTIONS)
    log = left.with_name("run.csv")
    log.write_bytes(log.read_bytes().splitlines(keepends=True)[0])
    fsp.minimize(bumpy, BOX, checkpoint=left, log=log, **OPTIONS)
    assert_holds(log, calls_of(**OPTIONS))


def test_a_log_that_begins_late_is_numbered_as_the_search(paths, log):
    options = {"variant": small("classic"), "rng": 1}
    fsp.minimize(bumpy, BOX, maxfev=20, checkpoint=paths["checkpoint"], **options)
    fsp.minimize(bumpy, BOX, maxfev=50, **options, **paths)
    assert_holds(log, calls_of(maxfev=50, **options)[20:], first=21)


@in_minimize
@pytest.mark.parametrize(("moment", "is_written"), [(5, False), (5, True), (6, True)])
def test_ctrl_c_within_a_write_costs_nothing(run, moment, is_written, paths, log, monkeypatch):
    def interrupted(*job):
        writes.append(job)
        if is_written or len(writes) != moment:
            write(*job)
        if len(writes) == moment:
            raise KeyboardInterrupt

    writes, write, fun = [], files.write_at, Recorder(bumpy)
    monkeypatch.setattr(files, "write_at", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(fun, BOX, **OPTIONS, **paths)
    assert len(fun.calls) < 60
    run(fun, BOX, **OPTIONS, **paths)
    assert_holds(log, calls_of(**OPTIONS))
    assert len(fun.calls) <= 60 + 7 * (run is REPEATABLE["mapped"])  # its list was not all read


def test_rows_that_a_full_disk_refused_are_written_by_the_next_call(paths, log, monkeypatch):
    def full(descriptor, data, offset):
        if len(fun.calls) > 10 and os.path.samestat(os.fstat(descriptor), log.stat()):
            write(descriptor, data[:7], offset)
            raise OSError(errno.ENOSPC, "No space left on device")
        write(descriptor, data, offset)

    fun, write = Recorder(bumpy), files.write_at
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_at", full)
        with pytest.warns(RuntimeWarning, match="log lacks rows.*No space"):
            result = fsp.minimize(fun, BOX, **OPTIONS, **paths)
    assert_holds(log, fun.calls[:10])
    assert_same(fsp.minimize(never_called, BOX, **OPTIONS, **paths), result)
    assert_holds(log, fun.calls)
    assert sorted(os.listdir(log.parent)) == ["run.csv", "run.fsp"]


@pytest.mark.parametrize(
    "change",
    [
        lambda data, other: b"my thesis",
        lambda data, other: other,
        lambda data, other: data.replace(b"\n", b"\r\n"),
        lambda data, other: b"\xef\xbb\xbf" + data,
        lambda data, other: data.replace(b",", b";"),
        lambda data, other: data[:-100],
        lambda data, other: data + b"my remarks",
        lambda data, other: data + other,
    ],
)
def test_a_file_that_is_not_this_searchs_log_is_left_alone(change, paths, log):
    other = log.with_name("other.csv")
    fsp.minimize(bumpy, BOX, log=other, **OPTIONS | {"rng": 2})
    fsp.minimize(bumpy, BOX, **OPTIONS, **paths)
    log.write_bytes(change(log.read_bytes(), other.read_bytes()))
    before = {file: file.read_bytes() for file in log.parent.iterdir()}
    for checkpoint in (paths["checkpoint"], log.with_name("new.fsp"), None):
        with pytest.raises(ValueError, match=r"cannot use the log .*run\.csv"):
            fsp.minimize(
                never_called, BOX, checkpoint=checkpoint, log=log, **OPTIONS | {"maxfev": 99}
            )
        assert {file: file.read_bytes() for file in log.parent.iterdir()} == before


def test_a_checkpoint_without_rows_does_not_adopt_another_log(paths, log):
    left, _ = killed_after(0, paths["checkpoint"], log=log, **OPTIONS)
    other = shutil.copy(log, left.with_name("other.csv"))
    with pytest.raises(ValueError, match="not this search's log"):
        fsp.minimize(never_called, BOX, checkpoint=left, log=other, **OPTIONS)


def test_a_path_that_cannot_be_a_log_is_found_before_any_evaluation(paths, log):
    for name, error, reason in [
        (log.parent / "missing" / "run.csv", FileNotFoundError, "cannot write the log"),
        (log.parent, IsADirectoryError, "a log is a file"),
        (True, TypeError, "a log's path must be"),
        (paths["checkpoint"], ValueError, "different files"),
        (log, ZeroDivisionError, "division"),
    ]:
        with pytest.raises(error, match=reason):
            fsp.minimize(lambda x: 1 / 0, BOX, **paths | {"log": name})
        assert not os.listdir(log.parent)


def test_two_searches_cannot_share_a_log(log):
    def intrude(x):
        with pytest.raises(ValueError, match=r"the log .* is in use"):
            fsp.minimize(never_called, BOX, log=log)
        return 0.0

    assert fsp.minimize(intrude, BOX, maxfev=1, log=log).nfev == len(read(log)) == 1


def test_told_values_are_logged_once_though_a_search_is_loaded_from_before_them(log):
    def step(search):
        search.tell([crashes_on_the_left(x) for x in search.ask(4)])

    missed = {"type": "eq", "fun": lambda x: [-0.5, 0.25]}
    search = fsp.Search(BOX, constraints=missed, log=log, **OPTIONS)
    step(search)
    search.save(log.with_name("job"))
    step(search)
    search = fsp.Search.load(log.with_name("job"), constraints=missed, log=log)
    step(search)
    step(search)
    rows = read(log)
    assert [row["number"] for row in rows] == [str(k) for k in range(1, 13)]
    assert len({(row["x0"], row["x1"], row["x2"]) for row in rows}) == 12
    assert {row["violation"] for row in rows} == {"0.5"}
    assert "crash" in {row["outcome"] for row in rows}


def test_a_search_and_minimize_go_on_with_each_others_log(paths, log):
    options, constraints = OPTIONS | CONSTRAINED, CONSTRAINED["constraints"]
    search = advance(fsp.Search(BOX, log=log, **options), 10)
    search.save(paths["checkpoint"])
    advance(search, 5)
    search = fsp.Search.load(paths["checkpoint"], constraints=constraints, log=log)
    advance(search, 12).save(paths["checkpoint"])
    fsp.minimize(bumpy, BOX, **options, **paths)
    assert_holds(log, calls_of(**options))
    for row in read(log):
        assert float(row["violation"]) == abs(on_the_line([row["x0"], row["x1"]]))


@pytest.mark.parametrize("failing", [1, 2], ids=["first", "second"])
def test_a_fit_that_resumes_within_its_jacobian_repeats_no_probe(failing, paths, log):
    def residuals(x):
        if x.tobytes() == doomed:
            raise KeyError
        calls.append(x.tobytes())
        return np.append(x**3 - 1, x.sum())

    def fit(**more):
        options = {"maxfev": 150, "rng": 1, "variant": fsp.Adaptive(3)}
        return fsp.least_squares(residuals, BOX, workers=backwards, **options, **more)

    calls, doomed = [], None
    expected = fit()
    calls, doomed = [], calls[-failing]
    with pytest.raises(KeyError):
        fit(**paths)
    doomed = None
    assert_same(fit(**paths), expected)
    assert len(calls) == len(read(log)) == expected.nfev


def test_a_search_does_not_write_over_the_rows_of_another(log):
    first, second = (fsp.Search(BOX, log=log, rng=seed) for seed in (1, 2))
    advance(first, 5)
    before = log.read_bytes()
    with pytest.warns(RuntimeWarning, match="lacks rows: another search"):
        advance(second, 1)
    assert log.read_bytes() == before
    assert advance(first, 5).result.nfev == len(read(log))


def backwards(function, points):
    """A map whose later points finish first. It goes on after an exception."""
    return [copy.copy(function)(x) for x in points[::-1]][::-1]


def test_a_loaded_search_repeats_no_row_that_lay_after_a_gap(paths, log):
    options = {"x0": [0, 0, 0], "variant": fsp.Adaptive(8), "maxfev": 8, "rng": 1}
    with pytest.raises(ZeroDivisionError):
        fsp.minimize(
            lambda x: bumpy(x) if x.any() else 1 // 0, BOX, workers=backwards, **options, **paths
        )
    assert len(read(log)) == 7
    advance(fsp.Search.load(paths["checkpoint"], log=log), 8)
    assert_holds(log, calls_of(**options))


@pytest.mark.parametrize("logs", [False, True])
def test_an_error_in_a_constrained_fits_jacobian_comes_out_as_itself(logs, log):
    def residuals(x):
        calls.append(x.tobytes())
        if calls[-1] == doomed:
            raise KeyError
        return np.append(x**3 - 1, x.sum())

    def fit(**more):
        return fsp.least_squares(residuals, BOX, workers=backwards, **options, **more)

    limit = {"type": "ineq", "fun": lambda x: x[0] + 2}
    options = {"maxfev": 200, "rng": 1, "variant": fsp.Adaptive(1), "constraints": limit}
    calls, doomed = [], None
    fit()
    doomed = calls[-1]  # the first row of the last batch
    with pytest.raises(KeyError):
        fit(log=log if logs else None)


@pytest.mark.filterwarnings("ignore:jac disagrees")  # with the drift, as it should
@pytest.mark.parametrize("options", [{}, {"noisy": True}, {"jac": True}], ids=str)
def test_a_finished_fit_is_the_same_again_though_a_probe_was_its_best_point(options, paths, log):
    def residuals(x):
        """Each call is better than the last, by too little to mislead the search."""
        calls.append(x)
        found = np.append(x - 1, 1 - 1e-9 * len(calls))
        return (found, np.eye(4, 3)) if "jac" in options else found

    calls = []
    first, again = (
        fsp.least_squares(residuals, BOX, maxfev=80, rng=1, **options, **paths) for _ in range(2)
    )
    assert_same(again, first)
    assert len(calls) == len(read(log)) == first.nfev
