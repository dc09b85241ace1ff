"""`python -m building`: libfsp alone, for another platform. Run it in the checkout."""

import argparse
import shlex
import shutil
from pathlib import Path

from building.library import build_library
from building.objects import compile_objects, count_cores
from building.target import Target


def main() -> None:
    parser = argparse.ArgumentParser("python -m building", description=__doc__)
    parser.add_argument("platform", help="such as linux-aarch64 or win-amd64")
    parser.add_argument("compiler", help="such as aarch64-linux-gnu-gcc")
    parser.add_argument("prefix", type=Path, help="a new folder for include, lib and objects")
    parser.add_argument("--jobs", type=int, default=count_cores())
    options = parser.parse_args()
    folder = options.prefix / "objects"
    if (options.prefix / "lib").exists() and not folder.exists():
        parser.error(f"{options.prefix / 'lib'} would be replaced: choose a new folder")
    # Python's own flags give these two to the ordinary build.
    compiler = [*shlex.split(options.compiler), "-fPIC", "-fwrapv"]
    target = Target(options.platform, compiler, folder)
    objects = compile_objects(target, options.jobs, with_native=False)
    build_library(target, list(objects.values()), options.prefix / "lib")
    shutil.copytree("fsp/include", options.prefix / "include", dirs_exist_ok=True)


if __name__ == "__main__":  # Cython's worker processes may import this file
    main()
