import os
import shutil
import time
import traceback
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import pytest
from searches import BOX, BY_NAME, assert_same, bumpy, small

import fsp
from fsp._command.failures import FailedRun
from fsp._core.bindings.native import Record
from fsp._run.dispatch import Dispatch

distributed = pytest.importorskip("distributed")
OPTIONS = {"variant": small("classic"), "maxfev": 200, "rng": 1}


@contextmanager
def local_client(**options):
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            threads_per_worker=1, silence_logs=50, scheduler_kwargs=scheduler, **loopback, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_client(n_workers=2) as client:
        yield client


def plugins(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins), on_error="ignore")
    return [name for each in names.values() for name in each if name.startswith("fsp")]


@pytest.mark.parametrize("name", BY_NAME)
def test_the_bits_are_those_of_a_serial_run(client, name):
    options = {"variant": small(name)._with_batch(8), "maxfev": 30, "rng": 1}
    result = fsp.minimize(lambda x: bumpy(x), BOX, workers=client, **options)
    assert_same(result, fsp.minimize(bumpy, BOX, **options))


def test_a_straggler_holds_up_neither_the_journal_nor_the_log(client, tmp_path, monkeypatch):
    def fun(x):
        deadline = time.monotonic() + 20
        while x.tobytes() == first and log.read_text().count("\n") < 8:
            assert time.monotonic() < deadline
            time.sleep(0.005)
        if x.tobytes() == first:
            shutil.copytree(log.parent, tmp_path / "killed")
        return FailedRun.of("crash", "why") if x[0] < 0 else bumpy(x)

    monkeypatch.setattr("fsp._workers.pool._BATCH_SECONDS", 1e9)  # a pause would await it
    options = {"variant": fsp.Adaptive(8), "maxfev": 8, "rng": 1}
    first, log = fsp.Search(BOX, **options).ask()[0].tobytes(), tmp_path / "live" / "run.csv"
    log.parent.mkdir()
    fsp.minimize(fun, BOX, workers=client, checkpoint=log.with_name("run"), log=log, **options)
    assert ",crash,why\n" in log.read_text()
    calls, left = [], tmp_path / "killed" / "run"
    fsp.minimize(lambda x: calls.append(x.tobytes()) or 0, BOX, checkpoint=left, **options)
    assert calls == [first]


def test_args_are_sent_once_and_taken_back(client, tmp_path):
    def arrive():
        (tmp_path / str(os.getpid())).touch(exist_ok=False)  # once for each worker
        return 2.0

    class Data:
        def __reduce__(self):
            pickled.append(1)
            return arrive, ()

    def look(result):
        held.append(len(plugins(client)))

    pickled, held = [], []
    options = OPTIONS | {"args": Data(), "callback": look, "maxiter": 2}
    result = fsp.minimize(lambda x, scale: scale * bumpy(x), BOX, workers=client, **options)
    assert (result.fun, pickled, held) == (2 * bumpy(result.x), [1], [2, 2])
    assert plugins(client) == []


def test_an_exception_comes_with_its_traceback(client):
    def fragile(x):
        return bumpy(x) if x[0] < 3.5 else 1 // 0

    with pytest.raises(ZeroDivisionError) as caught:
        fsp.minimize(fragile, BOX, variant="classic", rng=1, workers=client)
    assert "in fragile" in "".join(traceback.format_exception(caught.value))
    assert caught.value.fsp_result.fun == bumpy(caught.value.fsp_result.x)
    assert client.submit(abs, -1).result() == 1


def test_a_killed_worker_changes_nothing(client, tmp_path):
    def fatal_once(x, calls):
        if next(calls) == 25:
            try:
                (tmp_path / "killed").mkdir()
            except FileExistsError:
                return bumpy(x)
            os.kill(os.getpid(), 9)
        return bumpy(x)

    result = fsp.minimize(fatal_once, BOX, args=iter(range(10**6)), workers=client, **OPTIONS)
    client.wait_for_workers(2, timeout=60)  # its nanny restarts it, for the other tests
    assert (tmp_path / "killed").exists()
    assert_same(result, fsp.minimize(bumpy, BOX, **OPTIONS))


@pytest.mark.parametrize("loss", ["workers", "client"])
def test_a_dead_cluster_is_an_error_with_the_best_so_far(monkeypatch, loss):
    monkeypatch.setattr("fsp._workers.cluster.EMPTY_SECONDS", 0.2)
    monkeypatch.setattr("fsp._workers.cluster._RECOUNT_SECONDS", 0.1)

    def wreck(result):
        if loss == "client":
            client.close()
        else:
            client.sync(client.cluster.workers[0].close)

    with (
        local_client(n_workers=1, processes=False) as client,
        pytest.raises(BrokenExecutor, match=loss) as caught,
    ):
        fsp.minimize(bumpy, BOX, workers=client, callback=wreck, **OPTIONS)
    result = caught.value.fsp_result
    assert (result.nit, result.fun) == (1, bumpy(result.x))


def test_futures_in_args_arrive_as_their_values(client):
    def fun(x, scale, more):
        return scale * bumpy(x) + more["shift"][0]

    args = client.scatter(2.0, hash=False), {"shift": [client.submit(abs, -3.0)]}
    result = fsp.minimize(fun, BOX, args=args, workers=client, **OPTIONS)
    assert_same(result, fsp.minimize(fun, BOX, args=(2.0, {"shift": [3.0]}), **OPTIONS))
    assert args[0].result() == 2


def test_a_future_that_fails_or_is_cancelled_ends_the_search(client):
    options = OPTIONS | {"workers": client}
    with pytest.raises(ZeroDivisionError):
        fsp.minimize(max, BOX, args=client.submit(divmod, 1, 0), **options)
    data = client.scatter(2.0, hash=False)
    with pytest.raises(BrokenExecutor, match="in args") as caught:
        fsp.minimize(
            lambda x, _: bumpy(x), BOX, args=data, callback=lambda _: data.cancel(), **options
        )
    assert caught.value.fsp_result.nit == 1


def test_a_client_that_closes_leaves_nothing_on_the_cluster(client):
    def held(dask_scheduler):
        return [
            name
            for name in [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
            if "fsp" in name
        ]

    other = distributed.Client(client.scheduler.address, set_as_default=False)
    with pytest.raises(BrokenExecutor):
        fsp.minimize(bumpy, BOX, workers=other, callback=lambda _: other.close(), **OPTIONS)
    deadline = time.monotonic() + 30
    while client.run_on_scheduler(held) or plugins(client):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_workers_may_join_and_leave_an_asynchronous_search(monkeypatch):
    def fun(x):
        time.sleep(0.005)
        return Record(bumpy(x), note=distributed.get_worker().address)

    def note(dispatch, ids, outcome, tell=Dispatch._tell):
        tell(dispatch, ids, outcome)
        seen.append(outcome.values[0].note)
        if len(seen) == 5:
            client.cluster.scale(2)
        if len(set(seen)) == 2 and not left:
            left.append(seen[0])
            client.retire_workers(left)

    seen, left = [], []
    monkeypatch.setattr(Dispatch, "_tell", note)
    monkeypatch.setattr("fsp._workers.cluster._RECOUNT_SECONDS", 0.05)
    with local_client(n_workers=1, processes=False) as client:
        result = fsp.minimize(
            fun,
            BOX,
            workers=client,
            asynchronous=True,
            maxfev=2000,
            callback=lambda result: left and left[0] not in seen[-10:],
        )
    assert (result.status, result.nfev) == (fsp.Status.CALLBACK, len(seen))
