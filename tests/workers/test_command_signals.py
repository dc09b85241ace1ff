"""A Command among signals: a scheduler's, a kill at the worst moment, and an ignored SIGCHLD."""

import csv
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from platforms import WINDOWS, wait_until
from test_command import LINE, here  # noqa: F401

import fsp
from fsp._command import failures
from fsp._command.process import Finished, Tail
from fsp._command.scope import Scope
from fsp._host import system

if WINDOWS:
    pytest.skip("Windows has no signals between processes", allow_module_level=True)


def shell(script, **options):
    return fsp.Command(["/bin/sh", "-c", script, "sh", "{0}"], **options)


def reap_all(*_):
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        pass


@pytest.fixture(params=[signal.SIG_IGN, reap_all], ids=["ignored", "handled"])
def sigchld(request):
    previous = signal.signal(signal.SIGCHLD, request.param)
    yield
    signal.signal(signal.SIGCHLD, previous)


# Popen itself warns if a program that fails to start has been reaped for it.
@pytest.mark.filterwarnings("ignore:subprocess .* is still running:ResourceWarning")
def test_runs_end_as_usual_whatever_is_done_about_sigchld(sigchld):
    assert shell("cat; echo $1", template=[])([2.5]) == 2.5
    assert shell("echo 1; exit 3")([0]).note == "exit status 3; standard output: 1"
    assert shell("echo 1; kill -s ABRT $$", template=[])([0]).outcome == "crash"
    assert shell("sleep 600", timeout=0.05)([0]).outcome == "timeout"
    with pytest.raises(FileNotFoundError, match="cannot run the program"):
        fsp.Command(["./absent"])([0])
    result = fsp.minimize(shell("echo $1"), LINE, workers=2, maxfev=6, rng=1)
    assert result.fun == result.x[0]


def test_a_run_fails_if_its_status_goes_where_python_cannot_see(monkeypatch):
    previous = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        monkeypatch.setattr(signal, "getsignal", lambda _: signal.SIG_DFL)  # as if C had done it
        value = shell("echo 1; exit 3")([0])
    finally:
        signal.signal(signal.SIGCHLD, previous)
    assert math.isnan(value) and "exit status is lost" in value.note


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("ending", ["kill -s TERM $$", "kill -s KILL $$", "exit 143"])
def test_a_run_that_is_stopped_just_before_the_search_is_made_again(
    monkeypatch, ending, asynchronous
):
    def pause(scope, seconds):
        os.kill(os.getpid(), signal.SIGINT)
        real_pause(scope, seconds)

    real_pause = Scope.pause
    monkeypatch.setattr(Scope, "pause", pause)
    monkeypatch.setattr(failures, "_GRACE_SECONDS", 600)
    script = f"echo $1 >> runs; [ $(wc -l < runs) = 3 ] && {ending}; echo $1"
    options = {"maxfev": 6, "checkpoint": "fsp", "log": "log", "asynchronous": asynchronous}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            fsp.minimize(shell(script, keep="kept"), LINE, rng=1, **options)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert caught.value.fsp_result.nfev == 2 and not Path("kept").exists()
    fsp.minimize(shell(script), LINE, **options)
    rows = csv.DictReader(Path("log").read_text().splitlines())
    assert [row["outcome"] for row in rows] == ["ok"] * 6
    points = Path("runs").read_text().split()
    assert points[2] == points[3]


@pytest.mark.parametrize(
    ("status", "seconds", "grace"),
    [(-signal.SIGHUP, 0, 3), (130, 0, 3), (1, 600, 3), (0, 600, 3), (1, 0.5, 0.25), (None, 9, 0)],
)
def test_a_program_that_catches_the_signal_gets_a_grace_period_too(status, seconds, grace):
    assert failures.grace_period(Finished(status, Tail(1), Tail(1), seconds)) == grace


@pytest.mark.parametrize("moment", ["os.mkdir", "shutil.rmtree"])
def test_a_kill_at_either_end_of_a_run_leaves_no_folder(moment):
    code = f"""
import os, shutil, fsp
command, real = fsp.Command(["echo", "1"], template=[]), {moment}
def die(path, *rest, **options):
    os.path.exists(path) or real(path, *rest, **options)
    os.kill(os.getpid(), 9)
{moment} = die
command([0])
"""
    assert subprocess.run([sys.executable, "-B", "-c", code]).returncode == -signal.SIGKILL
    wait_until(lambda: not list(Path("tmp").glob("fsp-run-*")))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("killer", ["scheduler", "fsp"])
def test_a_kill_of_the_whole_tree_leaves_no_folder(killer):
    import psutil

    code = """
import fsp
fsp.Command(["sh", "-c", "sleep 0.1; touch $HERE/began; sleep 600"], template=[])([0])
"""
    with subprocess.Popen([sys.executable, "-c", code]) as python:
        try:
            wait_until(Path("began").exists)
            if killer == "scheduler":
                for child in psutil.Process(python.pid).children():
                    child.terminate()
                python.terminate()
            else:
                system.kill_trees({python.pid})
        finally:
            python.kill()
    wait_until(lambda: not list(Path("tmp").glob("fsp-run-*")))
