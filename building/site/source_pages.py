"""Copies docs/ to where the site is built from, with a page for each outside file that it links to.

A link such as `../examples/oven.py` then works both in the repository and on the site.
"""

import os
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")
LANGUAGES = {".f90": "fortran", ".h": "c", ".pxd": "cython", ".pyx": "cython", ".txt": "cmake"}


def copy_pages(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for path in DOCS.rglob("*"):
        if path.is_file():
            add(path, folder)


def add(path: Path, folder: Path) -> Path:
    """Writes its page and those that it links to, unless they are there. Returns its place."""
    is_inside = path.is_relative_to(DOCS)
    is_listed = not is_inside and path.suffix not in (".md", ".png")
    name = path.relative_to(DOCS) if is_inside else "source" / path.relative_to(ROOT)
    place = folder / (f"{name}.md" if is_listed else name)
    if place.exists():
        return place

    def redirect(link: re.Match[str]) -> str:
        target = (path.parent / link[0]).resolve()
        if not (target.is_relative_to(ROOT) and target.exists()):
            raise SystemExit(f"{path} has a broken link: {link[0]}")
        return Path(os.path.relpath(add(target, folder), place.parent)).as_posix()

    place.parent.mkdir(parents=True, exist_ok=True)
    if is_listed:
        place.write_text(listing(path), encoding="utf-8")
        return place
    shutil.copy(path, place)  # first, since pages link to one another
    if path.suffix == ".md":
        place.write_text(RELATIVE_LINK.sub(redirect, path.read_text("utf-8")), encoding="utf-8")
    return place


def listing(target: Path) -> str:
    parts = ["---\nsearch: {exclude: true}\n---", f"# {target.relative_to(ROOT).as_posix()}"]
    for path in sorted(target.iterdir()) if target.is_dir() else [target]:
        try:
            text = path.read_text(encoding="utf-8")
        except (IsADirectoryError, UnicodeDecodeError):  # what building an example leaves behind
            continue
        if path != target:
            parts.append(f"## `{path.name}`")
        parts.append(f"````{LANGUAGES.get(path.suffix, path.suffix[1:])}\n{text}````")
    return "\n\n".join(parts)


if __name__ == "__main__":
    copy_pages(ROOT / "build" / "pages")
