"""Builds the one extension module and libfsp, both from the objects of the Python-free core.

FSP_CFLAGS adds flags for the compiler and the linker. The steps are in building/.
"""

import os
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

sys.path.insert(0, str(Path(__file__).resolve().parent))  # pip's build leaves this folder out

from building.library import build_library, copy_library
from building.objects import NATIVE, compile_objects, count_cores
from building.target import Target


class BuildNative(build_ext):
    """Runs Cython only for a build, not for metadata, and compiles only what has changed."""

    def finalize_options(self) -> None:
        super().finalize_options()
        if os.name == "nt" and self.compiler is None:
            self.compiler = "mingw32"  # MSVC has no vector types and no 128-bit integers

    def run(self) -> None:
        super().run()
        if self.inplace:
            copy_library(Path(self.build_lib, "fsp", "lib"), Path("fsp", "lib"))
        self.remove_orphans()

    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            raise SystemExit("fsp needs GCC or Clang; on Windows, the GCC of MinGW-w64")
        # For MinGW, setuptools adds a flag that would spoil the static library's link.
        compiler = [word for word in self.compiler.compiler_so if word != "-shared"]
        target = Target(sysconfig.get_platform(), compiler, Path(self.build_temp))
        objects = compile_objects(target, count_cores(), with_native=True, force=self.force)
        self.compiler.link_shared_object(
            [str(path) for path in objects.values()],
            self.get_ext_fullpath(extension.name),
            libraries=self.get_libraries(extension),
            extra_postargs=target.link_flags("native", ["PyInit_native"]),
        )
        core = [path for name, path in objects.items() if name != NATIVE]
        build_library(target, core, Path(self.build_lib, "fsp", "lib"))

    def remove_orphans(self) -> None:
        """A module that an earlier build left behind could still be imported, or packaged."""
        built = Path(self.get_ext_fullpath(NATIVE)).resolve()
        package = Path("fsp") if self.inplace else Path(self.build_lib, "fsp")
        for path in package.rglob("*" + sysconfig.get_config_var("EXT_SUFFIX")):
            if path.resolve() != built:
                path.unlink()


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=[Extension(NATIVE, [])], cmdclass={"build_ext": BuildNative})
