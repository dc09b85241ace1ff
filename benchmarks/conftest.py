"""Options for `pytest benchmarks`, and the summary at its end."""

from pathlib import Path
from typing import Any

import pytest

from benchmarks.speed import summary
from benchmarks.speed.timing import Bench, Figures

FIGURES: Figures = {}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("fsp benchmarks")
    group.addoption("--quick", action="store_true", help="tiny runs, to check that all works")
    group.addoption("--results", default="results", help="the folder for bench.md, .json and .png")
    group.addoption("--cap", type=float, default=0.4, help="seconds for one try at 1e-8")


def pytest_configure(config: pytest.Config) -> None:
    # Its tables time whole rounds of unequal length. The summary has the costs per evaluation.
    config.option.benchmark_quiet = not config.option.benchmark_verbose


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.filterwarnings("ignore"))  # the peers' are not ours to fix
            if config.getoption("quick", False):
                item.add_marker(pytest.mark.benchmark(min_rounds=1, max_time=0.001))


@pytest.fixture
def bench(benchmark: Any, pytestconfig: pytest.Config) -> Bench:
    return Bench(benchmark, FIGURES, pytestconfig.getoption("quick"))


def pytest_terminal_summary(terminalreporter: Any, config: Any) -> None:
    if FIGURES:
        skipped = {report.longrepr[2] for report in terminalreporter.stats.get("skipped", [])}
        folder = Path(config.getoption("results"))
        terminalreporter.write_line(
            summary.publish(FIGURES, sorted(skipped), folder, config.getoption("quick"))
        )
