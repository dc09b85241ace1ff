"""Checks an installed copy of fsp, with nothing but NumPy beside it."""

import json
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import fsp

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGE = Path(fsp.__file__).resolve().parent


def check_files() -> None:
    assert PACKAGE.parent == Path(sysconfig.get_path("platlib")).resolve(), PACKAGE
    source = CHECKOUT / "fsp"
    for pattern in ("**/*.py", "**/*.pyi", "py.typed", "include/*"):
        wanted = [path.relative_to(source) for path in source.glob(pattern)]
        assert wanted, f"the checkout has no {pattern}"
        missing = [name for name in wanted if not (PACKAGE / name).is_file()]
        assert not missing, f"not installed: {missing}"
    assert list(Path(fsp.get_include()).glob("*.h"))


def check_searches() -> None:
    builtin = fsp.minimize(fsp.functions.rastrigin(dim=5), rng=1)
    assert builtin.success and builtin.fun < 1e-6, builtin
    for vectorized in (False, True):
        result = fsp.minimize(
            lambda x: np.sum((x - 0.5) ** 2, axis=0), [(-2, 2)] * 3, vectorized=vectorized, rng=1
        )
        assert result.success and np.allclose(result.x, 0.5, atol=1e-4), result


def check_command_line() -> None:
    command = [sys.executable, "-I", "-m", "fsp", "sphere", "--dim", "4", "--json"]
    assert json.loads(subprocess.check_output(command))["fun"] < 1e-6


def check_library() -> None:
    for pattern in ("libfsp.[sd][oly]*", "pkgconfig/fsp.pc", "cmake/fsp/fspConfig.cmake"):
        assert list(PACKAGE.glob(f"lib/{pattern}")), f"not installed: {pattern}"
    command = [sys.executable, "-I", "-m", "fsp", "--cflags", "--libs"]
    flags = shlex.split(subprocess.check_output(command, text=True))
    compiler = shlex.split(os.environ.get("CC", "gcc" if os.name == "nt" else "cc"))
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "fit.exe"), CHECKOUT / "examples" / "c_program" / "fit.c"
        subprocess.run([*compiler, source, "-o", program, *flags], check=True)
        assert subprocess.check_output([program], text=True).count("amplitude 2.") == 3


if __name__ == "__main__":
    check_files()
    check_searches()
    check_command_line()
    check_library()
    print(f"Python {sys.version.split()[0]}, NumPy {np.__version__}, {fsp.build_info()}: works")
