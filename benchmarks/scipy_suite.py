"""Runs the installed SciPy's tests of differential_evolution, dual_annealing and curve_fit on ours.

    python -m benchmarks.scipy_suite [pytest's options]

It counts the tests by outcome, and exits with 1 if one fails that `DIFFERENCES` does not explain.
"""

import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib.util import find_spec
from typing import Any, NoReturn

import pytest

import fsp.scipy

MODULES = ("test__differential_evolution", "test__dual_annealing", "test_minpack")
PASSED, INTERNAL, UNEXPLAINED = "passed", "tests SciPy's internal classes", "FAILED"
DIFFERENCES = {
    "expects a warning from trust-constr's polish": (
        "test_constraint_solve",
        "test_impossible_constraint",
    ),
    "expects RuntimeError, not ValueError, from an objective of the wrong shape": (
        "test_invalid_functional",
        "test_vectorized",
    ),
    "expects, to seven digits, the covariance where MINPACK's tolerance stops": ("test_gh4555b",),
    "expects a search that is still short of the minimum": (
        "test_intermediate_result",
        "test_integrality",  # or the second of two runs is the worse one by a rounding error
    ),
}


class Accepted(Exception):
    """The arguments passed every check."""


def refuse_evaluation(*_: object) -> NoReturn:
    raise Accepted


def solver_class(ours: Callable[..., Any]) -> type:
    """Stands in for DifferentialEvolutionSolver, in tests that only make one and call solve()."""

    class Solver:
        def __init__(self, func: Any, *args: Any, maxfun: Any = None, **settings: Any) -> None:
            if maxfun is not None:
                pytest.skip(INTERNAL)
            self.solve = lambda: ours(func, *args, **settings)
            try:
                with suppress(Accepted):
                    fsp.scipy.differential_evolution(refuse_evaluation, *args, **settings)
            except ValueError:
                self.solve()  # raises the same, and counts as a use of ours

        def __enter__(self) -> "Solver":
            return self

        def __exit__(self, *_: object) -> None:
            pass

        def __getattr__(self, name: str) -> NoReturn:
            pytest.skip(INTERNAL)

        def __next__(self) -> NoReturn:
            pytest.skip(INTERNAL)

    return Solver


class Redirection:
    """A pytest plugin that swaps the functions in the test modules, and sorts the outcomes."""

    def __init__(self) -> None:
        self.outcomes: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.used = False

    def watched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*args: Any, **settings: Any) -> Any:
            self.used = True
            return function(*args, **settings)

        return call

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        evolution = self.watched(fsp.scipy.differential_evolution)
        for module in {item.module for item in items}:
            module.differential_evolution = evolution
            module.DifferentialEvolutionSolver = solver_class(evolution)
            module.dual_annealing = self.watched(fsp.scipy.dual_annealing)
            module.curve_fit = self.watched(fsp.scipy.curve_fit)

    def pytest_runtest_setup(self) -> None:
        self.used = False

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when != "call" and report.passed:
            return
        name = report.nodeid.rpartition("::")[2]
        if report.failed:
            kinds = (kind for kind, names in DIFFERENCES.items() if name in names)
            kind = next(kinds, UNEXPLAINED)
        else:
            kind = PASSED if report.passed and self.used else INTERNAL
        # The id of a test outside the root folder may lack its file, so the class decides.
        classes = {"TestDualAnnealing": "dual_annealing", "TestCurveFit": "curve_fit"}
        function = classes.get(report.nodeid.split("::")[1], "differential_evolution")
        self.outcomes[function, kind].append(name)


def main() -> int:
    os.environ["SCIPY_XSLOW"] = "1"
    specs = [find_spec(f"scipy.optimize.tests.{module}") for module in MODULES]
    paths = [spec.origin for spec in specs if spec is not None and spec.origin is not None]
    redirection = Redirection()
    paths[-1] += "::TestCurveFit"
    with tempfile.NamedTemporaryFile(suffix=".ini") as no_settings:
        options = ["-q", "--tb=no", "-c", no_settings.name, "-p", "no:cacheprovider"]
        status = pytest.main([*options, *paths, *sys.argv[1:]], [redirection])
    for (function, kind), names in sorted(redirection.outcomes.items()):
        listed = "" if kind in (PASSED, INTERNAL) else ": " + ", ".join(names)
        print(f"{function}: {len(names)} {kind}{listed}")
    ran = status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    return int(not ran or any(kind == UNEXPLAINED for _, kind in redirection.outcomes))


if __name__ == "__main__":
    sys.exit(main())
