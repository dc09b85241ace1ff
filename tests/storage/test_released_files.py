"""What the releases left behind: killed searches with their journals and logs, and C buffers."""

import csv
import shutil
import warnings
import zlib
from itertools import takewhile

import c_abi
import numpy as np
import pytest
from c_models import api, ask, assert_agrees, doubles, model, restored
from searches import BOX, assert_same, bumpy
from write_killed import (
    BUDGET,
    C_STATES,
    EARLIER,
    FINISHED,
    FOLDER,
    KILLED,
    KILLED_AT,
    c_problem,
    search,
)

import fsp
from fsp._storage import container

pytestmark = pytest.mark.filterwarnings("ignore:.*working state of an earlier release")
RELEASES = sorted(path.name for path in FOLDER.iterdir() if path.is_dir())
every_release = pytest.mark.parametrize("release", RELEASES)


def kept(names, suffix=".fsp"):
    """Each of these cases, for each release that had it."""
    pairs = [(r, n) for r in RELEASES for n in names if (FOLDER / r / f"{n}{suffix}").exists()]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.fixture
def folder(release, tmp_path):
    return shutil.copytree(FOLDER / release, tmp_path / "files")


@pytest.fixture(params=[0, 1], ids=["today", "after the solvers change"])
def _any_solvers(request, monkeypatch):
    """What the next release will need must be in the files now."""
    monkeypatch.setattr(fsp.Adaptive, "_work_version", fsp.Adaptive._work_version + request.param)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def point_of(row):
    return tuple(row[key] for key in takewhile(lambda key: key != "value", row))[1:]


def counting(calls):
    return lambda fun: lambda x: calls.append(1) or fun(x)


def least_of(rows, name):
    tolerance = 1e-6 if name == "constrained" else 0  # only an equality has one
    return min(float(row["value"]) for row in rows if float(row["violation"]) <= tolerance)


def given_to(name):
    return EARLIER["value"] if name == "earlier" else []


def front_of(rows):
    runs = {(float(row["mass"]), float(row["stress"])) for row in rows}
    return [list(a) for a in sorted(runs) if not any(b < a and b[1] <= a[1] for b in runs)]


def assert_is_best(result, rows, name):
    if name == "front":
        assert result.fun.tolist() == front_of(rows)
    elif name == "noisy":  # the mean of equal draws
        assert result.fun == pytest.approx(bumpy(result.x), rel=1e-14)
    else:
        assert result.fun == min([least_of(rows, name), *given_to(name)])


def test_this_release_has_every_case():
    names = {path.stem for path in (FOLDER / fsp.__version__).iterdir()}
    assert names >= {*KILLED, *FINISHED, *(f"{name}.state" for name in C_STATES)}


@kept(KILLED)
@pytest.mark.usefixtures("_any_solvers")
def test_a_killed_search_resumes_with_all_its_runs(name, folder):
    before, calls = read(folder / f"{name}.csv"), []
    result = search(name, folder, counting(calls))
    rows = read(folder / f"{name}.csv")
    assert result.success and rows[: len(before)] == before
    assert len(before) + len(calls) == result.nfev == len(rows) <= BUDGET
    assert result.nfev == BUDGET or name in ("fit", "local")
    assert_is_best(result, rows, name)
    if name not in ("classic", "noisy"):
        assert not set(map(point_of, before)) & set(map(point_of, rows[len(before) :]))
    if name != "classic":
        values = [*given_to(name), *(float(row["value"]) for row in rows)]
        assert sorted(result.evaluations["value"]) == sorted(values)
    assert name not in ("fit", "local") or np.isfinite(result.stderr).all()
    assert_same(search(name, folder, lambda fun: pytest.fail), result)


@every_release
def test_a_killed_search_of_the_papers_resumes_bit_for_bit(folder, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same(search("classic", folder), search("classic", tmp_path))


@kept(KILLED)
@pytest.mark.usefixtures("_any_solvers")
def test_its_checkpoint_loads(name, folder):
    rows, result = read(folder / f"{name}.csv"), fsp.load(folder / f"{name}.fsp")
    assert (result.status, result.nfev) == (fsp.Status.RUNNING, len(rows))
    assert_is_best(result, rows, name)


@kept(KILLED)
def test_its_log_loads(name, folder):
    rows, result = read(folder / f"{name}.csv"), fsp.load(folder / f"{name}.csv")
    assert (result.status, result.nfev) == (fsp.Status.RUNNING, len(rows))
    assert result.fun == least_of(rows, name)


@kept(FINISHED)
@pytest.mark.usefixtures("_any_solvers")
def test_a_finished_search_gives_its_result_without_a_call(name, folder):
    rows, loaded = read(folder / f"{name}.csv"), fsp.load(folder / f"{name}.fsp")
    for result in loaded, search(name, folder, lambda fun: pytest.fail):
        assert result.success and result.nfev == len(rows)
        assert_is_best(result, rows, name.removeprefix("finished_"))
        assert name != "finished_limits" or result.active == ["stress"]
        assert name != "finished_local" or np.isfinite(result.stderr).all()


@every_release
def test_a_finished_fit_gives_its_errors_without_a_call(folder, tmp_path):
    loaded = fsp.load(folder / "finished_fit.fsp")
    result = search("finished_fit", folder, lambda fun: pytest.fail)
    assert result.success and result.nfev == len(read(folder / "finished_fit.csv")) == BUDGET
    np.testing.assert_allclose(result.stderr, search("finished_fit", tmp_path).stderr, rtol=1e-4)
    for each in (loaded, fsp.load(folder / "finished_fit.fsp")):
        assert (each.nfev, each.stderr.tolist()) == (BUDGET, result.stderr.tolist())


@every_release
def test_a_finished_fit_goes_on_and_counts_its_probes(folder):
    calls = []
    result = search("finished_fit", folder, counting(calls), maxfev=300)
    assert BUDGET + len(calls) == result.nfev == len(read(folder / "finished_fit.csv")) > 280


@pytest.mark.parametrize("release", ["1.1.0"])
def test_a_failure_that_only_the_old_strategy_saw_stays_one(folder, monkeypatch):
    path = folder / "constrained.fsp"
    file = container.Container(path.read_bytes())
    arrays = {name: file.read(name, *shape) for name, shape in file.layout.items()}
    for name, value in {"status": 3, "feasible": 1, "work.grounds.has_thin": 1}.items():
        arrays[name][0] = value
    monkeypatch.setattr(container, "FORMAT_VERSION", 1)
    statuses = []
    for arrays["work.trips.clean_descents"][0] in (0, 1):
        path.write_bytes(container.pack(file.header, arrays, ()))
        statuses.append(fsp.load(path).status)
    assert statuses == [fsp.Status.NO_INTERIOR, fsp.Status.MAXFEV]


@kept(C_STATES, ".state.z")
def test_a_c_buffer_goes_on(name, folder):
    fields, _, fun = C_STATES[name]
    buffer = zlib.decompress((folder / f"{name}.state.z").read_bytes())
    with restored(buffer, model(**fields), **c_problem(name)) as handle:
        before, calls = c_abi.outcome(api.report, handle, n=3), 0
        while len(points := ask(handle, 1, 3)):
            calls += api.tell(handle, 1, doubles(fun(points[0]))) >= 0
        after = c_abi.outcome(api.report, handle, n=3)
    values = np.ravel(fun(before.x))
    assert before.fun == pytest.approx(values @ values if name == "fit" else values[0], rel=1e-14)
    assert (before.nfev, after.nfev) == (KILLED_AT, KILLED_AT + calls)
    assert after.success and after.nfev > 0.9 * BUDGET
    assert after.fun <= before.fun or name == "constrained"
    assert name != "limits" or fun(after.x)[1] >= 3
    if name == "classic":
        assert_agrees(after, fsp.minimize(bumpy, BOX, variant="classic", maxfev=BUDGET, rng=7))
