"""Reads several outputs from what a program has printed: by name, as JSON, or as a row."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fsp._command.output import Unreadable, read_residuals, read_value, strip_noise
from fsp._problem.flat import Key, list_items
from fsp._types import Floats

COMPLAINT = "the program said"  # the name of the line that may tell why an output is missing
_WORD = r"[^\W\d][\w.\-/#]{0,80}(?:\([\w,.]*\)|\[[\w,]*\])?"
_LABEL = re.compile(
    rf"""(?<![\w./+^])(?<![\w)][-*#])["']?(?:(?:INFO|DEBUG) )?({_WORD}(?: {_WORD}){{0,7}}"""
    r"""(?: \([^()=:]{1,20}\)| \[[^\[\]=:]{1,20}\])?)["']?[\s.]{0,200}([=:])(?!=)"""
)
# After other words a label means something else, as in "node 7 stress = 5".
_ENDS_IN_WORDS = re.compile(r"(?:^|[\s,;|])[^\W\d_][^\s,;|:\]]*(?: [^\s,;|:\]]+)* $")
_REMARK = re.compile(r"(?<=\S)\s+(?:#|at |±|\+/?-\s|\(\D*\)\W*$).*")
_WORDS = re.compile(r"(?!(?:nan|inf|infinity)\b|[\w.]+\()[^\W\d]")  # but not np.float64(1.5)
_NAN = re.compile(r"\W*nan\b", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<![\d.])\d{1,3} \d{3}(?!\d)")
_OBJECT = re.compile(r"^[^{\n]{0,80}?(?<!\[)(\{)\s*\"", re.MULTILINE)
_NOT_JSON = re.compile(r"(?<=[:\[,\s])(?:-?nan|(-?)inf)(?=\s*[,\]}])")  # as printf writes them
_FAILURE = re.compile(r"fail|error|diverg|abort|fatal|singular|converge|cannot|could not", re.I)
_TRUTHS = {"true": True, "yes": True, "t": True, "false": False, "no": False, "f": False}
_LONGEST_LINE = 10_000
_MOST_WORDS = 3  # in a name that nobody asked for; more make a sentence


def _split_line(line: str, wanted: set[str]) -> list[tuple[str, str]]:
    """Into names and their text."""
    labels = list(_LABEL.finditer(line))
    if not labels or _ENDS_IN_WORDS.search(line[: labels[0].start()][-200:]):
        return []
    names, starts = [label[1].rstrip(". ") for label in labels], [each.start() for each in labels]
    for i in range(1, len(labels)):
        first, _, rest = names[i].partition(" ")
        between = line[labels[i - 1].end() : starts[i]].strip()
        # Its first word may be the unit of the value before it, or that value itself.
        is_value = not between and (labels[i - 1][2], labels[i][2]) != (":", "=")
        if rest and names[i] not in wanted and (is_value or between[-1:].isdigit()):
            names[i], starts[i] = rest, labels[i].start(1) + len(first)
    if names[0].count(" ") >= _MOST_WORDS and wanted.isdisjoint(names):
        return []
    ends = [*starts[1:], len(line)]
    return [(n, line[label.end() : end]) for n, label, end in zip(names, labels, ends, strict=True)]


def _read_numbers(name: str, text: str) -> float | Floats:
    """Words such as "failed", or Fortran's stars, stand for an output that could not be had."""
    word = text.strip(" \t,;|\"'.}").lower()
    if _WORDS.match(word):
        return _TRUTHS.get(word, math.nan)
    line = f"value = {_REMARK.sub('', text).rstrip(' ,;|}')}"
    try:
        return read_value(line)
    except Unreadable as error:
        with suppress(Unreadable):
            if not _THOUSANDS.search(line):
                return read_residuals(line)
        if any(map(str.isdigit, text)):
            cause = str(error).rpartition("', ")[2]
            raise Unreadable(f"{name} = {text.strip()[:60]!r} {cause}") from None
    return math.nan


def _read_pairs(lines: list[str], wanted: set[str]) -> dict[str, Any]:
    """The last of each name counts. Those that nobody asked for must be plain to read."""
    texts, found = dict[str, str](), {}
    for line in lines:
        if len(line) <= _LONGEST_LINE and ("=" in line or ":" in line):
            texts.update(_split_line(line, wanted))
    for name, text in texts.items():
        try:
            numbers = _read_numbers(name, text)
        except Unreadable:
            if name in wanted:
                raise
            continue
        if name in wanted or not np.isnan(numbers).all() or _NAN.match(text):
            found[name] = numbers
    return found


class _Unnumbered(str):
    """Each JSONDecodeError would count all the lines before it, which takes quadratic time."""

    def count(self, *_: Any) -> int:
        return 0


def _read_objects(text: str) -> tuple[dict[str, Any], str]:
    """Also returns the text without them."""
    found, rest, end = dict[str, Any](), list[str](), 0
    if _OBJECT.search(text):
        text = _NOT_JSON.sub(lambda odd: "NaN" if odd[1] is None else f"{odd[1]}Infinity", text)
    text = _Unnumbered(text)
    for start in (each.start(1) for each in _OBJECT.finditer(text)):
        with suppress(ValueError, RecursionError):
            if start >= end:
                items, stop = json.JSONDecoder().raw_decode(text, start)
                found |= list_items(items)
                rest.append(text[end:start])
                end = stop
    return found, "\n".join([*rest, text[end:]])


def _list_headings(lines: list[str]) -> Iterator[list[str]]:
    for line in reversed(lines):
        cells = re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else " ", line.lstrip("#% "))
        yield [cell.strip(' "') for cell in cells if cell.strip()]


def _read_row(text: str, wanted: set[str]) -> dict[str, float] | Floats:
    """The last, under the names of a heading if one has those that are wanted."""
    row = read_residuals(text)
    for names in _list_headings(text.splitlines()) if wanted else ():
        if len(set(names)) == len(names) == len(row) and not wanted.isdisjoint(names):
            return dict(zip(names, row.tolist(), strict=True))
    return row


def read_outputs(
    text: str, keys: Sequence[Key], minimized: Sequence[Key | None] = ()
) -> dict[str, Any] | Floats:
    """`keys` are those that the search names. Indices ask for a row of numbers."""
    wanted = {key for key in keys if isinstance(key, str)}
    if keys and not wanted:
        return read_residuals(text)
    objects, rest = _read_objects(text := strip_noise(text))
    found = _read_pairs(lines := rest.splitlines(), wanted) | objects
    for name, value in found.items():
        if name in minimized and isinstance(value, bool):  # as 0, a failure would be the best run
            raise Unreadable(f"the objective {name!r} is {str(value).lower()}, and not a number")
    given = {*found, *(name.partition("[")[0] for name in found)}
    if wanted.isdisjoint(given) and not re.search("[=:}]", text.rstrip().rpartition("\n")[2]):
        with suppress(Unreadable):
            if len(row := _read_row(text, wanted)) > 1 or not (found or wanted):
                return row
    if not found:
        name = min(wanted, default="name")
        raise Unreadable(f"it has no line such as '{name} = 1.5', no JSON and no row of numbers")
    if not wanted <= given:
        said = (line for line in lines if _FAILURE.search(line) and not _read_pairs([line], set()))
        if complaint := next(said, None):
            found[COMPLAINT] = complaint.strip()[:200]
    return found
