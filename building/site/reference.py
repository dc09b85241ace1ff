"""Completes what the API reference reads from the source."""

# mypy: allow-subclassing-any
# The linters' environment may lack griffe.

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).resolve().parents[2]
PAGE = re.compile(r"`?(?P<path>docs/[\w/-]+\.md)(?P<anchor>#[\w-]+)?`?")


def link_by_title(page: re.Match[str]) -> str:
    title = (ROOT / page["path"]).read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
    return f"[{title}]({page['path'].removeprefix('docs/')}{page['anchor'] or ''})"


class Reference(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        """Links the pages that a docstring names. Only the plural heading makes examples code."""
        if obj.docstring:
            text = PAGE.sub(link_by_title, obj.docstring.value)
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", text)

    def on_class_members(self, *, cls: griffe.Class, **kwargs: Any) -> None:
        """The variants get their defaults from the compiled core, so the source has none."""
        for name, member in cls.members.items():
            if isinstance(member, griffe.Attribute) and str(member.value).endswith("DEFAULT"):
                built = getattr(import_module(cls.module.path), cls.name)
                member.value = repr(getattr(built, name))
