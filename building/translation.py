"""Turns the Cython sources into C. FSP_BOUNDS_CHECKS=1 turns Cython's checks on."""

import os
import zlib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension

from building.progress import Progress

BOUNDS_CHECKS = os.environ.get("FSP_BOUNDS_CHECKS") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECKS,
    "initializedcheck": BOUNDS_CHECKS,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
    "emit_code_comments": False,  # so that a changed comment compiles nothing
}
# Cython compares only times, so each set of directives gets a folder of its own.
FOLDER = Path(f"build/cython-{zlib.crc32(repr(DIRECTIVES).encode()):08x}")


def translate(sources: dict[str, Path], jobs: int, progress: Progress) -> dict[str, Path]:
    """The C file of each module, by the module's name."""
    if sources and not FOLDER.exists():
        progress.begin()
    modules = cythonize(  # type: ignore[no-untyped-call]
        [Extension(name, [str(path)]) for name, path in sources.items()],
        build_dir=str(FOLDER),
        compiler_directives=DIRECTIVES,
        nthreads=jobs if jobs > 1 else 0,
        quiet=True,
    )
    return {module.name: Path(module.sources[0]) for module in modules}
