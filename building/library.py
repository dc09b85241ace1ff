"""Links libfsp, shared and static, and writes the files by which CMake and pkg-config find it."""

import filecmp
import re
import shutil
from pathlib import Path

from building.target import Target, extra_flags, run

TEMPLATES = Path(__file__).with_name("templates")


def exported_names() -> list[str]:
    """From the rows of FSP_FUNCTIONS."""
    rows = re.findall(r"^    X\([^,]+, (\w+),", Path("fsp/include/fsp.h").read_text(), re.MULTILINE)
    return [f"fsp_lib_{name}" for name in rows]


def shared_name(target: Target) -> str:
    """It has no version, since the interface only grows, and a wheel cannot hold links."""
    return "libfsp." + ("dll" if target.is_windows else "dylib" if target.is_macos else "so")


def link_shared(target: Target, objects: list[Path], folder: Path) -> None:
    name = shared_name(target)
    if target.is_windows:
        flags = ["-shared", f"-Wl,--out-implib,{folder / name}.a"]
    elif target.is_macos:
        flags = ["-dynamiclib", f"-Wl,-install_name,@rpath/{name}"]
    else:
        flags = ["-shared", f"-Wl,-soname,{name}"]
        # A sanitizer's functions may come from the program. Any other gap is a call into Python.
        if not any(flag.startswith("-fsanitize") for flag in target.compiler + extra_flags()):
            flags.append("-Wl,--no-undefined")
    flags += target.link_flags("libfsp", exported_names())
    run(*target.compiler, *objects, *flags, "-o", folder / name)


def link_static(target: Target, objects: list[Path], folder: Path) -> None:
    """The core becomes one object, so that its short names can be made local to it."""
    names, whole = exported_names(), target.folder / "libfsp.o"
    merge: list[str | Path] = [*target.compiler, "-r", "-nostdlib", *objects, "-o", whole]
    if target.is_macos:
        run(*merge, *target.export_flags("libfsp", names))
    else:
        roots = [f"-Wl,-u,{name}" for name in names]
        run(*merge, *([] if target.is_windows else ["-Wl,--gc-sections", *roots]))
        kept = target.write_list("libfsp.names", names)
        run(*target.tool("objcopy"), f"--keep-global-symbols={kept}", whole)
    run(*target.tool("ar"), "rcs", folder / "libfsp.a", whole)


def read_version() -> str:
    (version,) = re.findall(r'^VERSION = "(.*)"', Path("fsp/_build.py").read_text(), re.MULTILINE)
    return str(version)


def write_descriptions(target: Target, folder: Path) -> None:
    values = {
        "VERSION": read_version(),
        "SHARED": shared_name(target),
        "SYSTEM_LIBRARIES": " ".join(target.system_libraries),
        "RPATH": "" if target.is_windows else "-Wl,-rpath,${libdir} ",
    }
    for template in TEMPLATES.glob("*.in"):
        path = folder / ("pkgconfig" if template.stem == "fsp.pc" else "cmake/fsp") / template.stem
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(re.sub(r"@(\w+)@", lambda name: values[name[1]], template.read_text()))


def build_library(target: Target, objects: list[Path], folder: Path) -> None:
    """Makes `folder` anew. It is the `lib` beside an `include`."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    link_shared(target, objects, folder)
    link_static(target, objects, folder)
    write_descriptions(target, folder)


def copy_library(source: Path, destination: Path) -> None:
    """Leaves alone what has not changed, and never writes into a library that a program uses."""
    for path in filter(Path.is_file, source.rglob("*")):
        copy = destination / path.relative_to(source)
        if not (copy.exists() and filecmp.cmp(path, copy, shallow=False)):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)
            shutil.copy(path, copy)
