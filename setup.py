"""Builds the one extension module, with the Python-free core linked into it.

FSP_CFLAGS adds flags for the compiler and the linker. FSP_BOUNDS_CHECKS=1 turns Cython's checks on.
"""

import hashlib
import os
import shlex
import sys
import sysconfig
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = "fsp._core.bindings.native"
# Contraction into fused multiply-adds would give each instruction set its own bits.
FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-g0"]
# Cython gives every module an init function. The core's are never called, so the linker drops them.
FLAGS += ["-fvisibility=hidden", "-ffunction-sections", "-fdata-sections"]
CORE_FLAGS = ["-DCYTHON_NO_PYINIT_EXPORT"]
LINK_FLAGS = ["-pthread", "-Wl,-dead_strip" if sys.platform == "darwin" else "-Wl,--gc-sections"]
EXTRA_FLAGS = shlex.split(os.environ.get("FSP_CFLAGS", ""))
X86_KERNELS = {
    "fsp._kernel.avx2": ["-mavx2"],
    "fsp._kernel.avx512": ["-mavx512f", "-mavx512dq"],
}
INCLUDES = ["fsp/_kernel", "fsp/_core/support", "fsp/include", numpy.get_include()]
MACROS = [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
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
JOBS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def translate() -> list[Extension]:
    """Every Cython module, as C. The slowest to compile comes first."""
    sources = {".".join(path.with_suffix("").parts): path for path in Path("fsp").rglob("*.pyx")}
    skipped = () if sysconfig.get_platform().endswith("x86_64") else X86_KERNELS
    names = sorted(sources.keys() - skipped, key=lambda name: (name != NATIVE, name))
    return cythonize(
        [Extension(name, [str(sources[name])]) for name in names],
        # Cython compares only times, so each set of directives gets a folder of its own.
        build_dir=f"build/cython-{zlib.crc32(repr(DIRECTIVES).encode()):08x}",
        compiler_directives=DIRECTIVES,
        nthreads=JOBS,
        quiet=True,
    )


class BuildNative(build_ext):
    """Runs Cython only for a build, not for metadata, and compiles only what has changed."""

    def run(self) -> None:
        if os.name != "posix":
            raise SystemExit("fsp needs POSIX threads and GCC or Clang; on Windows, use WSL")
        super().run()
        self.remove_orphans()

    def build_extension(self, extension: Extension) -> None:
        modules = translate()
        with ThreadPoolExecutor(JOBS) as pool:
            objects = list(pool.map(self.compile_module, modules))
        self.compiler.link_shared_object(
            objects,
            self.get_ext_fullpath(extension.name),
            libraries=["m"],
            extra_postargs=LINK_FLAGS + EXTRA_FLAGS,
        )

    def compile_module(self, module: Extension) -> str:
        """Returns the object file. It is kept while its source, headers and flags stay the same."""
        own_flags = [] if module.name == NATIVE else CORE_FLAGS + X86_KERNELS.get(module.name, [])
        flags = FLAGS + own_flags + EXTRA_FLAGS
        digest = hashlib.sha256(repr([self.compiler.compiler_so, flags, INCLUDES]).encode())
        for path in [*module.sources, *sorted(Path("fsp").rglob("*.h"))]:
            digest.update(Path(path).read_bytes())
        (target,) = self.compiler.object_filenames(module.sources, output_dir=self.build_temp)
        record = Path(target).with_suffix(".digest")
        if self.force or not record.exists() or record.read_text() != digest.hexdigest():
            record.unlink(missing_ok=True)
            record.parent.mkdir(parents=True, exist_ok=True)
            self.compiler.compile(
                module.sources, self.build_temp, MACROS, INCLUDES, extra_postargs=flags
            )
            record.write_text(digest.hexdigest())
        return target

    def remove_orphans(self) -> None:
        """A module that an earlier build left behind could still be imported, or packaged."""
        built = Path(self.get_ext_fullpath(NATIVE)).resolve()
        package = Path("fsp") if self.inplace else Path(self.build_lib, "fsp")
        for path in package.rglob("*" + sysconfig.get_config_var("EXT_SUFFIX")):
            if path.resolve() != built:
                path.unlink()


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=[Extension(NATIVE, [])], cmdclass={"build_ext": BuildNative})
