"""Gives the site a page for each file or folder outside docs/ that a page links to.

A link such as `../examples/oven.py` then works both in the repository and on the site.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
UPWARD_LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]*")
LANGUAGES = {".f90": "fortran", ".h": "c", ".pxd": "cython", ".pyx": "cython", ".txt": "cmake"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    targets = {
        target
        for file in files.documentation_pages()
        for link in UPWARD_LINK.findall(file.content_string)
        if (target := outside_target(file, link))
    }
    for target in sorted(targets):
        uri, hidden = page_uri(target), InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, uri, content=listing(target), inclusion=hidden))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def redirect(link: re.Match[str]) -> str:
        target = outside_target(page.file, link[0])
        if target is None:
            return link[0]
        return os.path.relpath(page_uri(target), Path(page.file.src_uri).parent)

    return markdown if page.file.generated_by else UPWARD_LINK.sub(redirect, markdown)


def outside_target(file: File, link: str) -> Path | None:
    """None also for a broken link, which MkDocs then reports."""
    target = ((DOCS / file.src_uri).parent / link).resolve()
    outside = target.is_relative_to(ROOT) and not target.is_relative_to(DOCS)
    return target if outside and target.exists() else None


def page_uri(target: Path) -> str:
    return f"source/{target.relative_to(ROOT).as_posix()}.md"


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
