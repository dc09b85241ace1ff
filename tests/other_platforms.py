"""The C tests on emulated platforms. `make check-aarch64` and `make check-windows` run these."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import native
import pytest

from building.objects import NATIVE, NO_MODULE, flags_for
from building.target import Target
from building.translation import FOLDER

ROOT = native.HERE.parent
SOURCES = [*sorted(native.HERE.glob("c/linked/*.c")), ROOT / "examples" / "c_program" / "fit.c"]


@dataclass
class Platform:
    prefix: Path
    triple: str
    emulator: list[str]
    suffix: str
    system_libraries: list[str]


@pytest.fixture(scope="module")
def aarch64():
    emulator = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]
    prefix = ROOT / "build" / "checks" / "check-aarch64"
    return Platform(prefix, "aarch64-linux-gnu", emulator, "", ["-lm", "-pthread"])


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    prefix = ROOT / "build" / "checks" / "check-windows"
    with pytest.MonkeyPatch.context() as patch:
        # It holds a link to the root folder, which would trap tools that walk the checkout.
        patch.setenv("WINEPREFIX", str(tmp_path_factory.mktemp("wine")))
        patch.setenv("WINEDEBUG", "-all")
        patch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml=")  # or it offers to download them
        yield Platform(prefix, "x86_64-w64-mingw32", ["wine"], ".exe", [])
        subprocess.run(["wineserver", "--wait"], check=True, timeout=60)


@pytest.fixture(params=["aarch64", "windows"])
def platform(request):
    return request.getfixturevalue(request.param)


def run_there(platform, program):
    """Through a file, since Wine's helpers would keep a pipe open after the program has ended."""
    log = program.with_suffix(".log")
    with log.open("w") as file:
        done = subprocess.run([*platform.emulator, program], stdout=file, timeout=600)
    assert done.returncode == 0
    return log.read_text()


@pytest.mark.parametrize("linking", ["static", "shared"])
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_program_prints_what_it_prints_here(tmp_path, platform, source, linking):
    lib = platform.prefix / "lib"
    flags = [lib / "libfsp.a"] if linking == "static" else [f"-L{lib}", "-lfsp"]
    flags += ["-I", platform.prefix / "include", *platform.system_libraries]
    if linking == "shared" and platform.suffix:
        shutil.copy(lib / "libfsp.dll", tmp_path)
    elif linking == "shared":
        flags.append(f"-Wl,-rpath,{lib}")
    program = tmp_path / f"there{platform.suffix}"
    native.build_program(program, source, *flags, compiler=[f"{platform.triple}-gcc"])
    assert bool(re.search(rb"libfsp\.(so|dll)", program.read_bytes())) == (linking == "shared")
    expected = native.run([native.build_program(tmp_path / "here", source)])
    assert run_there(platform, program).splitlines() == expected.splitlines()


def test_cmake_builds_the_example(tmp_path, platform):
    example, cmake = SOURCES[-1], native.require("cmake")
    settings = [
        f"-DCMAKE_SYSTEM_NAME={'Windows' if platform.suffix else 'Linux'}",
        f"-DCMAKE_C_COMPILER={platform.triple}-gcc",
        f"-DCMAKE_PREFIX_PATH={platform.prefix}",
    ]
    native.run([cmake, "-S", example.parent, "-B", tmp_path, *settings])
    native.run([cmake, "--build", tmp_path])
    expected = native.run([native.build_program(tmp_path / "here", example)])
    assert run_there(platform, tmp_path / f"fit{platform.suffix}") == expected


def test_the_static_library_has_no_python_and_no_short_names(platform):
    listing = native.run([f"{platform.triple}-nm", "-g", platform.prefix / "lib" / "libfsp.a"])
    symbols = re.findall(r" ([A-Za-z]) (\S+)$", listing, re.MULTILINE)
    assert ("T", "fsp_lib_minimize") in symbols
    assert [name for kind, name in symbols if kind != "U" and "fsp_lib_" not in name] == []
    assert [name for _, name in symbols if "Py" in name] == []


def test_the_extension_module_passes_the_compiler(tmp_path, platform):
    """It cannot be linked or run without that platform's Python. This one's headers stand in."""
    target = Target("win-amd64" if platform.suffix else "linux-aarch64", [], platform.prefix)
    flags = flags_for(NATIVE, True, target, [*ROOT.glob("fsp/**/*.h")])
    flags += ["-include", NO_MODULE, "-fsyntax-only", "-Wall", "-Wextra", "-Werror"]
    if target.is_windows:  # NumPy's headers for Linux ask for this one
        (tmp_path / "endian.h").write_text("#include <sys/param.h>\n")
        flags += ["-I", tmp_path]
    source = FOLDER.joinpath(*NATIVE.split(".")).with_suffix(".c")
    native.run([f"{platform.triple}-gcc", *flags, source], cwd=ROOT)


def test_the_dll_needs_only_what_windows_has(windows):
    headers = native.run([f"{windows.triple}-objdump", "-p", windows.prefix / "lib" / "libfsp.dll"])
    assert set(re.findall(r"DLL Name: (\S+)", headers)) == {"KERNEL32.dll", "msvcrt.dll"}
