"""An input file with fields to fill. All its other bytes are written as they were read."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fsp._command.fields import Fields
from fsp._encoding import detect_encoding

_BRACED = re.compile(r"(?<!\{)(\$?)(\{+)([^{}\r\n]+)(\}+)")
_UNDECODED = "\udc80-\udcff"  # the bytes of a code page
# What is surely meant as a field, whether or not a variable has that name.
_FIELD = re.compile(
    rf"(?:[0-9]+|(?![0-9])[\w{_UNDECODED}]+(?:\.\w+|\[\w+\])*)"
    r"(?:![rsa])?(?::[^\s;]*|: (?:[<>^=][-+]?)?[0-9.]*[deEfFgG]|: [<>^=][0-9.]+)?"
)


def _is_field(text: str, fields: Fields) -> bool:
    """JSON, YAML and the like have braces of their own, which need no doubling."""
    name, _, spec = text.partition(":")
    if name in fields.values:  # whatever it is spelt with
        text = f"name:{spec}"
    return bool(_FIELD.fullmatch(text))


class Template:
    """It is read once, so a search does not change with the file, and workers need not have it."""

    def __init__(self, name: Any, source: Any) -> None:
        self.name = os.path.normpath(name)
        if Path(self.name).anchor or self.name.split(os.sep)[0] in (os.curdir, os.pardir):
            raise ValueError(f"template must name a file inside the run's folder, not {name!r}")
        self._source = os.fspath(source)
        if "\n" in self._source:
            raise ValueError("template takes the path of a file, and not its text")
        data = Path(source).read_bytes()
        self._is_executable = os.access(source, os.X_OK)
        self._encoding = detect_encoding(data)
        try:
            self._text = data.decode(self._encoding)
            self._is_unicode = True
        except UnicodeDecodeError:
            self._text, self._encoding = data.decode("utf-8", "surrogateescape"), "utf-8"
            self._is_unicode = False

    def fill(self, fields: Fields) -> bytes:
        def replace(match: re.Match[str]) -> str:
            dollar, left, text, right = match.groups()
            if dollar or not _is_field(text, fields):  # ${name} is a shell's
                return match[0]
            pairs = min(len(left), len(right))
            try:
                filled = self._fill_field(text, fields) if pairs % 2 else text
            except ValueError as error:
                line = len(re.findall("\r\n?|\n", self._text[: match.start()])) + 1
                raise ValueError(f"{error} (line {line})") from None
            dropped = (pairs + 1) // 2  # as in str.format, two braces stand for one
            return left[dropped:] + filled + right[dropped:]

        return _BRACED.sub(replace, self._text).encode(self._encoding, "surrogateescape")

    def _fill_field(self, text: str, fields: Fields) -> str:
        if self._is_unicode or text.isascii():
            filled = fields.fill(f"{{{text}}}", self._source)
            if self._is_unicode or filled.isascii():
                return filled
        raise ValueError(
            f"cannot fill {text!a} in {self._source}: its name or value is not ASCII, and the "
            "file's encoding is unknown. Save the file as UTF-8"
        )

    def write(self, folder: str, content: bytes) -> None:
        path = Path(folder, self.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if self._is_executable:
            path.chmod(0o700)


def read_templates(template: Any) -> tuple[Template, ...]:
    paths = (str, os.PathLike)
    if isinstance(template, paths):
        template = [template]
    if isinstance(template, Mapping):
        pairs = list(template.items())
    elif isinstance(template, Iterable):
        pairs = [(os.path.basename(p) if isinstance(p, paths) else p, p) for p in template]
    else:
        pairs = [(template, template)]
    if not all(isinstance(part, paths) for pair in pairs for part in pair):
        raise TypeError(
            f"template must be a path, a list of paths, or a dict of file names to paths, not "
            f"{template!r}"
        )
    templates = tuple(Template(name, source) for name, source in pairs)
    names = [os.path.normcase(each.name) for each in templates]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"template has two files named {name!r}: name them in a dict")
    return templates
