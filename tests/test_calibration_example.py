"""examples/calibrate.py, with real runs of its simulator and a real kill."""

import importlib
import re
from pathlib import Path

import pytest

import fsp


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    return importlib.import_module("calibrate")


def test_it_survives_a_kill_and_finds_the_parameters(example, tmp_path, capsys, monkeypatch):
    runs, call = [], fsp.Command.__call__
    monkeypatch.setattr(fsp.Command, "__call__", lambda self, x: runs.append(x) or call(self, x))
    example.main([str(tmp_path)])
    output, rows = capsys.readouterr().out, example.read_log(tmp_path)

    killed = int(re.search(r"Killed with (\d+)", output)[1])
    total = int(re.search(r"Extended to (\d+)", output)[1])
    assert 0 < killed < example.BUDGET < total <= example.LARGER_BUDGET
    assert [int(row["number"]) for row in rows] == list(range(1, total + 1))
    assert len(runs) <= total - killed  # this process paid for no logged run again
    assert any(row["outcome"] == "crash" and "diverged" in row["note"] for row in rows)
    for name, truth in {"power": 8, "leak": 0.05, "lag": 4}.items():
        value, error = map(float, re.search(rf"{name} +([\d.]+) +([\d.]+)", output).groups())
        assert abs(value - truth) < 3 * error < 0.2 * truth
    assert (tmp_path / "oven.png").read_bytes().startswith(b"\x89PNG")


def test_it_leaves_a_folder_that_is_in_use_alone(example, tmp_path):
    (tmp_path / "oven.in").write_text("mine")
    with pytest.raises(SystemExit):
        example.main([str(tmp_path)])
    assert (tmp_path / "oven.in").read_text() == "mine"
