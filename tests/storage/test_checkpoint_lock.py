"""One search at a time may use a checkpoint."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent
from threading import Timer

import pytest
from platforms import WINDOWS, windows_lacks
from searches import BOX, assert_same, bumpy

import fsp
from fsp._storage.lock import Lock

OPTIONS = {"maxfev": 200, "rng": 1}


# On Windows the whole path has at most 260 characters.
@pytest.mark.parametrize("name", ["run.fsp", "n語" * 55 if WINDOWS else "n" * 255], ids=len)
def test_a_second_search_in_this_process_is_refused(tmp_path, name):
    path, link = tmp_path / name, tmp_path / "link"
    if WINDOWS:  # where a link takes a privilege, and the case of a name does not count
        link.touch()
        link = tmp_path / name.upper()
    else:
        link.symlink_to(path)

    def intrude(result):
        for each in (path, link):
            with pytest.raises(ValueError, match="in use"):
                threads.submit(fsp.minimize, pytest.fail, BOX, checkpoint=each, **OPTIONS).result()
        with pytest.raises(ValueError, match="in use"):
            fsp.Search(BOX).save(path)

    with ThreadPoolExecutor(1) as threads:
        result = fsp.minimize(bumpy, BOX, checkpoint=path, callback=intrude, **OPTIONS)
    assert result.nit
    assert_same(result, fsp.minimize(bumpy, BOX, **OPTIONS))
    assert sorted(os.listdir(tmp_path)) == ["link", name]


def test_a_kill_releases_the_lock_though_a_forked_child_lives(tmp_path):
    code = """
    import os, sys, time, fsp
    def hold(result):
        if os.path.exists(sys.argv[1]):
            if os.name == "nt" or os.fork() == 0:
                print(flush=True)
            sys.stdin.read()
            os._exit(0)
    slow = lambda x: time.sleep(0.005) or x[0]
    fsp.minimize(slow, [(0, 1)], maxfev=2000, checkpoint=sys.argv[1], callback=hold)
    """
    path, pipes = tmp_path / "run.fsp", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", dedent(code), path], **pipes) as first:
        assert first.stdout.readline()
        with pytest.raises(ValueError, match="in use"):
            fsp.minimize(pytest.fail, [(0, 1)], maxfev=2000, checkpoint=path)
        assert fsp.Search.load(path).result.status == fsp.Status.RUNNING
        first.kill()
        first.wait()
        assert fsp.minimize(sum, [(0, 1)], maxfev=2000, checkpoint=path).success
    assert os.listdir(tmp_path) == [path.name]


def test_a_refused_file_is_unlocked_and_a_finished_one_is_open_to_all(tmp_path):
    path = tmp_path / "run.fsp"
    result = fsp.minimize(bumpy, BOX, checkpoint=path, **OPTIONS)
    with pytest.raises(ValueError, match="maxfev"):
        fsp.minimize(bumpy, BOX, checkpoint=path, maxfev=7)
    assert os.listdir(tmp_path) == [path.name]
    other = Lock(str(path))
    assert other.acquire()
    assert_same(result, fsp.minimize(pytest.fail, BOX, checkpoint=path, **OPTIONS))
    other.release()


@windows_lacks("flock, and its locks need nothing of a file system")
def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(RuntimeWarning, match="cannot be locked"):
        fsp.minimize(bumpy, BOX, checkpoint=tmp_path / "run.fsp", **OPTIONS)
    assert os.listdir(tmp_path) == ["run.fsp"]


@windows_lacks("flock")
@pytest.mark.parametrize("by_save", [False, True])
def test_a_lock_that_outlives_its_search_for_a_moment_is_waited_for(tmp_path, by_save):
    """A program holds its parent's descriptors until it has started."""
    path = tmp_path / "run.fsp"
    dead = Lock(str(path))
    assert dead.acquire()
    heir = Timer(0.05, os.close, [os.dup(dead._descriptor)])
    dead._close()
    heir.start()
    if by_save:
        fsp.Search(BOX, **OPTIONS).save(path)
    assert fsp.minimize(bumpy, BOX, checkpoint=path, **OPTIONS).nfev == 200
    heir.join()
