"""Makes a `Command` of the words after `--`."""

import os
import shlex
from argparse import Namespace

from fsp._cli.imports import find
from fsp._command.command import Command


def _read_templates(words: list[str]) -> dict[str, str]:
    """Each is FILE, or NAME=FILE for another name in the run's folder."""
    templates: dict[str, str] = {}
    for word in words:
        name, equals, path = word.partition("=")
        if not equals or os.path.exists(word):
            name, path = os.path.basename(word), word
        if name in templates:
            raise ValueError(f"--template has two files named {name!r}: write NAME=FILE")
        templates[name] = path
    return templates


def read_program(options: Namespace) -> Command:
    if options.jac is True:
        raise ValueError("a program's output holds no gradient, so --jac needs MODULE:NAME")
    return Command(
        options.program,
        timeout=options.timeout,
        template=None if options.template is None else _read_templates(options.template),
        parse=None if options.parse is None else find(options.parse),
        keep=options.keep,
    )


def describe_objective(options: Namespace) -> str:
    return str(options.objective or shlex.join(options.program))
