"""python -m fsp"""

import ast
import fcntl
import json
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import pytest

import fsp
from fsp._cli.command import main

MODEL = """
import os, time
limit = {"type": "ineq", "fun": lambda x: x[0] - 0.5}
def loss(x): return float(sum((x - 0.25) ** 2))
def batch(xs): return ((xs - 0.25) ** 2).sum(axis=0)
def undefined(x): return float("nan")
def chatty(x):
    print("from Python"); os.write(1, b"from C")
    return 1.0
calls = []
def fragile(x):
    calls.append(x)
    return 1 / (5 - len(calls))
def slow(x):
    calls.append(x)
    if len(calls) == 4:
        print("waiting", flush=True); time.sleep(60)
    return len(calls)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_model.py").write_text(MODEL)
    (tmp_path / "broken.py").write_text("\nimport no_such_package")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(os.path.abspath, sys.path)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("my_model", "broken"):
        sys.modules.pop(name, None)


@pytest.fixture
def run(capfd):
    def run(line, status=0):
        assert main(line.split()) == status
        return capfd.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def start(line, **streams):
    return subprocess.Popen([sys.executable, "-m", "fsp", *line.split()], text=True, **streams)


def test_the_summary_gives_the_result_of_minimize_exactly(run):
    out, err = run("rastrigin --dim 10 --maxfev 2e3 --seed 3")
    expected = fsp.minimize(fsp.functions.rastrigin(10), maxfev=2000, rng=3)
    assert not err
    assert f"best value   {expected.fun!r}  (the known minimum is 0)" in out
    assert ast.literal_eval(re.search(r"\[.*\]", out, re.DOTALL)[0]) == expected.x.tolist()
    assert all(part in out for part in ("10 variables", "2,000", expected.message))


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("my_model:loss --bounds -1e1 1 -.5 2", {}),
        ("my_model.py:loss --bounds -10:1 -0.5:2 --x0 -1e-3 -0", {"x0": [-1e-3, -0.0]}),
        ("my_model:loss --bounds=-10,1 --bounds (-0.5,2) --target -inf", {}),
        ("my_model:batch --bounds [[-10,1],[-0.5,2]] --vectorized", {"vectorized": True}),
        ("my_model:loss --bounds -10 1 --dim 3", {"bounds": [(-10, 1)] * 3}),
        ("sphere --bounds -10 1", {"bounds": [(-10, 1)] * 3, "fun": fsp.functions.sphere()}),
        ("sphere --bounds -10 1 -.5 2 --workers -1 --variant de",
         {"fun": fsp.functions.sphere(2), "variant": "de"}),
        ("my_model:loss --bounds -10 1 -.5 2 --integrality 0 1 --constraints my_model:limit",
         {"integrality": [0, 1], "constraints": {"type": "ineq", "fun": lambda x: x[0] - 0.5}}),
        ("my_model:loss --bounds -10 1 -.5 2 --variant restarting --set points=3 --set knots=4 "
         "--set restart=unexplored --set width=0.1,2 --maxiter 2 --maxtime 60",
         {"variant": fsp.Restarting(3, None, 4, (0.1, 2), restart="unexplored"), "maxiter": 2}),
        ("my_model:loss --bounds -10 1 -.5 2 --variant cooperative --set fishermen=de,pso",
         {"variant": fsp.Cooperative(["de", "pso"])}),
    ],
)  # fmt: skip
def test_options_reach_minimize(line, options, run):
    found = strict(run(f"{line} --maxfev 150 --rng 1 --json").out)
    plain = {"fun": lambda x: ((x - 0.25) ** 2).sum(axis=0), "bounds": [(-10, 1), (-0.5, 2)]}
    expected = fsp.minimize(**plain | options, maxfev=150, rng=1)
    assert (found["x"], found["history"]) == (expected.x.tolist(), expected.history.tolist())
    assert (found["status"], found["nfev"]) == (expected.status.name, expected.nfev)
    assert found["f_min"] is None


def test_json_stays_strict_and_alone_on_stdout(run):
    found = strict(run("my_model:undefined --bounds 0 1 --maxfev 9 --json", status=1).out)
    assert (found["fun"], found["success"], found["status"]) == (None, False, "NO_FINITE_VALUE")
    out, err = run("my_model:chatty --bounds 0 1 --maxfev 1 --json")
    assert strict(out)["fun"] == 1
    assert "from Python" in err and "from C" in err


def test_a_file_may_share_its_name_with_a_loaded_module(run, folder):
    (folder / "json.py").write_text("def loss(x): return 7")
    assert strict(run("json.py:loss --bounds 0 1 --maxfev 1 --json").out)["fun"] == 7
    assert sys.modules.pop("json_").loss(0) == 7


def test_the_list_has_every_function_and_variant(run):
    words, listed = run("--list").out.replace(",", "").split(), strict(run("--list --json").out)
    assert [row["name"] for row in listed["functions"]] == fsp.functions.names()
    assert {*fsp.functions.names(), *listed["variants"], "classic"} <= set(words)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("", "name an objective"),
        ("rastrign", "did you mean 'rastrigin'"),
        ("sphere --frobnicate", "unrecognized arguments"),
        ("sphere --dim 0", "--dim must be"),
        ("branin --dim 3", "branin"),
        ("sphere --dim 3 --bounds 0 1 0 1", "--dim is 3, but --bounds has 2 pairs"),
        ("sphere --bounds 0 1 2", "pairs of lower and upper, not 3 numbers"),
        ("sphere --bounds 0 one", "expected numbers, not 'one'"),
        ("sphere --bounds 1 -1", "reversed"),
        ("sphere --bounds -inf 1 --variant classic", "must be finite"),
        ("sphere --maxfev -5", "maxfev must be"),
        ("sphere --variant clasic", "did you mean 'classic'"),
        ("sphere --variant classic --set knot=3", "did you mean 'knots'"),
        ("sphere --variant classic --set knots=many", "knots must be a number"),
        ("sphere --set knots", "NAME=VALUE"),
        ("my_model:loss", "needs --bounds"),
        ("my_model.py --bounds 0 1", "expected module:name"),
        ("my_model:los --bounds 0 1", "did you mean 'loss'"),
        ("my_model:limit --bounds 0 1", "must be callable"),
        ("absent:loss --bounds 0 1", "cannot import absent"),
        ("absent.py:loss --bounds 0 1", "cannot import absent.py"),
        ("broken:loss --bounds 0 1", r"no_such_package.*broken.py, line 2"),
        ("my_model:slow --bounds 0 1 --plot absent/a.png", "absent/a.png"),
        ("my_model:slow --bounds 0 1 --plot a.doc", r"must end in one of .*\.png"),
        ("my_model:slow --bounds 0 1 --checkpoint broken.py", "not a checkpoint"),
    ],
)
def test_bad_arguments_get_one_line_and_status_2(line, reason, run):
    out, err = run(line, status=2)
    assert not out
    assert re.fullmatch(f"fsp: error: .*{reason}.*\n", err)


def test_an_objective_that_raises_is_located_and_the_best_is_kept(run):
    out, err = run("my_model:fragile --bounds 0 1", status=1)
    assert re.fullmatch(r"fsp: error: ZeroDivisionError: .*my_model.py, line 13\)\n", err)
    assert "best value   0.25" in out
    sys.modules["my_model"].calls.clear()
    assert "Traceback" in run("my_model:fragile --bounds 0 1 --traceback", status=1).err


@pytest.mark.parametrize(
    ("line", "panels"), [("branin", 3), ("my_model:loss --bounds 0 1 0 1", 1)], ids=["own", "user"]
)
def test_plot_writes_a_picture(line, panels, run, folder):
    run(f"{line} --maxfev 200 --plot out.svg")
    assert (folder / "out.svg").read_text().count('id="axes_') == panels


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_shows_the_best_so_far_and_saves_the_search(number):
    line = "my_model:slow --bounds 0 1 --json --checkpoint run.fsp"
    listening = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with start(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=listening) as child:
        assert child.stderr.readline() == "waiting\n"
        child.send_signal(number)
        out, err = child.communicate()
    assert (child.returncode, err) == (128 + number, "")
    assert [strict(out)[key] for key in ("status", "nfev", "fun")] == ["INTERRUPTED", 3, 1]
    assert fsp.Search.load("run.fsp").result.nfev == 3


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    with start("sphere --maxfev 500 --json", stdout=subprocess.PIPE, stderr=terminal) as child:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert strict(child.stdout.read())["nfev"] == 500
    os.close(screen)
    assert b"500/500" in shown


def test_a_closed_pipe_ends_the_command_quietly():
    with start("--list", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert child.stderr.read() == ""
    assert child.returncode == 128 + signal.SIGPIPE
