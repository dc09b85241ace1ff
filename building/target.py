"""What differs between the platforms that fsp is built for."""

import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path


def run(*command: str | Path) -> None:
    try:
        failed = subprocess.run(command).returncode
    except FileNotFoundError:
        raise SystemExit(f"fsp's build needs {command[0]}, which was not found") from None
    if failed:
        raise SystemExit(f"fsp's build failed at: {shlex.join(map(str, command))}")


def extra_flags() -> list[str]:
    return shlex.split(os.environ.get("FSP_CFLAGS", ""))


@dataclass(frozen=True)
class Target:
    platform: str  # as sysconfig.get_platform() spells it
    compiler: list[str]  # GCC or Clang, with any flags of its own
    folder: Path  # for object files and the like

    @property
    def is_windows(self) -> bool:
        return self.platform.startswith(("win", "mingw"))

    @property
    def is_macos(self) -> bool:
        return self.platform.startswith("macosx")

    @property
    def is_x86(self) -> bool:
        return "x86_64" in self.platform or "amd64" in self.platform

    @property
    def system_libraries(self) -> list[str]:
        return [] if self.is_windows else ["-lm", "-pthread"]

    def tool(self, name: str) -> list[str]:
        """The `ar` or `objcopy` that goes with the compiler, unless AR or OBJCOPY names one."""
        if chosen := os.environ.get(name.upper()):
            return shlex.split(chosen)
        question = [*self.compiler, f"-print-prog-name={name}"]
        return [subprocess.check_output(question, text=True).strip()]

    def write_list(self, name: str, lines: list[str]) -> Path:
        path = self.folder / name
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def export_flags(self, stem: str, names: list[str]) -> list[str]:
        """Makes the linker export these functions, and no other."""
        if self.is_windows:
            return [str(self.write_list(f"{stem}.def", ["EXPORTS", *names]))]
        if self.is_macos:
            return [f"-Wl,-exported_symbol,_{name}" for name in names]
        lines = ["{ global:", *(f"{name};" for name in names), "local: *; };"]
        return [f"-Wl,--version-script={self.write_list(f'{stem}.map', lines)}"]

    def link_flags(self, stem: str, names: list[str]) -> list[str]:
        """For a shared object that exports these functions, and holds only what they use."""
        flags = ["-Wl,-dead_strip" if self.is_macos else "-Wl,--gc-sections"]
        if self.is_windows:
            flags.append("-static")  # so that it needs none of MinGW's DLLs
        return [*flags, *self.export_flags(stem, names), *self.system_libraries, *extra_flags()]
