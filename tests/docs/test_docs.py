"""The pages' code samples run, and their links lead somewhere.

The samples of one page share a namespace and an empty folder. One that cannot run there follows the
line `<!-- not run -->`, and need only be valid Python. test_tutorials.py runs the tutorials.
"""

import re
from pathlib import Path
from textwrap import dedent

import pytest
from drivers import run_python
from tutorials import TUTORIALS

import fsp

ROOT = Path(__file__).resolve().parents[2]
SITE_PAGES = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "benchmarks" / "paper" / "README.md", *SITE_PAGES]
FENCE = re.compile(
    r"(?P<excused>^ *<!-- not run -->\n+)?^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
LINK = re.compile(r"""\]\(([^)\s]+)|^\[[^]]+\]: *(\S+)|(?:src|href)="([^"]+)""", re.MULTILINE)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def samples(text):
    """Each with blank lines before it, so that a traceback gives the page's own line numbers."""
    for fence in FENCE.finditer(text):
        if fence["language"] in ("python", "py"):
            padding = "\n" * text.count("\n", 0, fence.start("code"))
            yield padding + dedent(fence["code"]), not fence["excused"]


def run_samples(page, folder):
    """In a script of their own, as a reader would: worker processes may import it again."""
    lines = []
    for code, runs in samples(page.read_text(encoding="utf-8")):
        compile(code, page, "exec")
        if runs:
            lines += code.splitlines()[len(lines) :]
    if not lines:
        return ""
    script = folder / f"{page.stem.replace('-', '_')}_samples.py"
    script.write_text("\n".join(lines), encoding="utf-8")
    finished = run_python(
        f"import runpy; runpy.run_path({str(script)!r}, None, '__main__')", cwd=folder
    )
    return finished.stderr or "no message" if finished.returncode else ""


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for groups in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))):
        link = "".join(groups)
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            yield link


def count_samples(page):
    """More loosely than FENCE, so that a sample which that would pass over is noticed."""
    return len(re.findall(r"(?:```|~~~) *py", page.read_text(encoding="utf-8"), re.IGNORECASE))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if count_samples(page) and page not in TUTORIALS],
    ids=lambda page: page.name,
)
def test_the_samples_run(page, tmp_path):
    assert len(list(samples(page.read_text(encoding="utf-8")))) == count_samples(page)
    if failure := run_samples(page, tmp_path):
        pytest.fail(failure, pytrace=False)


@every_page
def test_the_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_the_navigation_has_every_page():
    text = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    listed = re.findall(r"^ +- .*?(\S+\.md)$", text, re.MULTILINE)
    assert sorted(ROOT / "docs" / name for name in listed) == SITE_PAGES


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = re.findall(r"^::: fsp\.(\w+)$", text, re.MULTILINE)
    assert sorted(listed) == sorted([*fsp.__all__, "optuna", "plot", "scipy"])


def test_these_checks_notice_a_bad_page(tmp_path):
    page = tmp_path / "bad.md"
    page.write_text(
        "# A `title`\n[a](#a-title) [b](bad.md#nowhere) ![c](none.png) [d](https://example.org)\n"
        "```python\nx = 0\n```\n<!-- not run -->\n```python\nx = 1\n```\n```python\n1 / x\n```\n"
    )
    assert list(broken_links(page)) == ["bad.md#nowhere", "none.png"]
    assert re.search(r"line 11.*ZeroDivisionError", run_samples(page, tmp_path), re.DOTALL)
