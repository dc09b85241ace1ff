"""The cost of a whole 2-D search of 200 evaluations, and of one evaluation of a C function."""

import ctypes
import os
import shlex
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import pytest

import fsp
from benchmarks.speed.runs import Run, run_of
from benchmarks.speed.timing import Bench

BUDGET = 200
VARIANTS = ["adaptive", "classic"]
NLOPT = "create set_lower_bounds set_upper_bounds set_min_objective set_maxeval optimize destroy"


@pytest.fixture(scope="module")
def library(tmp_path_factory: pytest.TempPathFactory) -> ctypes.CDLL:
    path, include = str(tmp_path_factory.mktemp("small") / "searches.so"), Path(fsp.get_include())
    command = shlex.split(os.environ.get("CC", "cc"))
    command += ["-O2", "-shared", "-fPIC", str(Path(__file__).with_name("small_searches.c"))]
    command += ["-DFSP_LINKED", f"-I{include}", str(include.with_name("lib") / "libfsp.a")]
    subprocess.run([*command, "-lm", "-pthread", "-o", path], check=True)
    loaded = ctypes.CDLL(path)
    loaded.run_searches.restype = loaded.run_nlopt.restype = ctypes.c_int64
    loaded.bowl.restype = ctypes.c_double
    loaded.bowl.argtypes = ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    return loaded


def from_c(library: ctypes.CDLL, variant: str, asking: bool, count: int) -> int:
    assert library.run_searches(variant.encode(), count, asking) == BUDGET * count
    return count


def from_python(fun: Any, variant: str, count: int) -> int:
    bounds = [(-5.0, 5.0)] * 2
    for seed in range(count):
        assert fsp.minimize(fun, bounds, variant=variant, maxfev=BUDGET, rng=seed).nfev == BUDGET
    return count


def bobyqa_runs(library: ctypes.CDLL) -> dict[str, Run]:
    try:
        import nlopt

        core = ctypes.CDLL(nlopt._nlopt.__file__)
        found = [ctypes.cast(core[f"nlopt_{name}"], ctypes.c_void_p) for name in NLOPT.split()]
    except (ImportError, AttributeError):
        return {}
    functions = (ctypes.c_void_p * len(found))(*found)

    def run(restarts: bool, count: int) -> int:
        evaluations = library.run_nlopt(functions, nlopt.LN_BOBYQA, count, restarts)
        assert evaluations >= (BUDGET if restarts else 5) * count
        return count

    return {"BOBYQA from C": partial(run, True), "BOBYQA from C, one descent": partial(run, False)}


def test_whole_searches(bench: Bench, library: ctypes.CDLL) -> None:
    """Each run counts searches, so the figures are nanoseconds for one."""
    runs: dict[str, Run] = {}
    for variant in VARIANTS:
        name = variant.title()
        runs[f"{name} from C"] = partial(from_c, library, variant, False)
        runs[f"{name} from C, by ask and tell"] = partial(from_c, library, variant, True)
        runs[f"{name} from Python"] = partial(from_python, library.bowl, variant)
    peers = bobyqa_runs(library)
    bench.contest("small", runs | peers, 1000)
    if not peers:
        pytest.skip("NLopt's C functions were not found")


def test_compiled_evaluations_in_30d(bench: Bench, library: ctypes.CDLL) -> None:
    run = run_of("classic", library.bowl, [(-5.0, 5.0)] * 30)
    bench.contest("C function", {"Classic": run}, 1_000_000)
