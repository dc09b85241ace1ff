"""Completes what the API reference reads from the source."""

import re
from importlib import import_module
from typing import Any

import griffe

PAGE = re.compile(r"`?docs/(?P<link>(?P<name>[\w/-]+)\.md(?:#[\w-]+)?)`?")


class Reference(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        """Where a docstring names a page, the site links to it."""
        if obj.docstring:
            obj.docstring.value = PAGE.sub(r"[\g<name>](\g<link>)", obj.docstring.value)

    def on_class_members(self, *, cls: griffe.Class, **kwargs: Any) -> None:
        """The variants get their defaults from the compiled core, so the source has none."""
        for name, member in cls.members.items():
            if isinstance(member, griffe.Attribute) and str(member.value).endswith("DEFAULT"):
                built = getattr(import_module(cls.module.path), cls.name)
                member.value = repr(getattr(built, name))
