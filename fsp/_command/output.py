"""Reads numbers from the last line of a program's output, and refuses to guess."""

import math
import re
from itertools import pairwise

import numpy as np

from fsp._types import Floats

_SHOWN_CHARACTERS = 120
_LONGEST_LINE = 10_000  # with one value; scanning megabytes would hold up the other runs
_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\x1b\(B|[\x00\x1a\u200b]")  # colours, and padding
_TOKEN = re.compile(r"""[-+]?nan\(\w*\)|[^\s=:;,|()\[\]{}"']+""", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[edq][-+]?[0-9]+)?")
_WIDE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})")  # Fortran drops the E
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]+(?:\.[0-9a-f]*)?p[-+]?[0-9]+")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|1\.#inf0*(?:e\+0+)?)")
_NAN = re.compile(r"[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)")
_SUBSCRIPT = re.compile(r"(?<=\w)[(\[][^()\[\]]*[)\]](?=\s*[=:])")  # as in f(2) = 5
_R_INDEX = re.compile(r"\[([0-9]+)\] +(?=\S)")
_COMMA_IN_NUMBER = re.compile(
    r"(?<![\w.,+-])[-+]?(?:"
    r"[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+)?"  # 1,5
    r"|(?<![\"')\]]),[0-9]+"  # ,5
    r"|[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"  # 1,234.5
    r"|[1-9][0-9]{0,2}(?:\.[0-9]{3})+,[0-9]+"  # 1.234,5
    r")(?![\w.]|,[-+.0-9])"
)
_SEPARATOR = re.compile(r"""["']?(?:\s*[,;|]\s*|\s+)["']?""")
_CLOSING = re.compile(r"""[\s)\]}"';,.|]*""")
_UNIT = re.compile(r"\s+[(\[]?(?![eEdD][-+]?[0-9])(?:[^\W\d]|[°%\ufffd])\S*")
_SIGNS = ("-", "+", "\u2013", "\u2014", "<", " >")


class Unreadable(Exception):
    """Its text is the cause."""


def _as_number(token: str) -> float | None:
    token = token.lower()
    if token.count(".") == 2 or "e" in token:  # the full stop of a sentence
        token = token.removesuffix(".")
    if _DECIMAL.fullmatch(token):
        return float(token.replace("d", "e").replace("q", "e"))
    if wide := _WIDE_EXPONENT.fullmatch(token):
        return float("e".join(wide.groups()))
    if _NAN.fullmatch(token):
        return math.nan
    infinity = -math.inf if token.startswith("-") else math.inf
    if _HEXADECIMAL.fullmatch(token):
        try:
            return float.fromhex(token)
        except OverflowError:
            return infinity
    return infinity if _INFINITY.fullmatch(token) else None


def _last_line(text: str) -> str:
    line = _NOISE.sub("", text).rstrip().rpartition("\n")[2].strip()
    if not line:
        raise Unreadable("the program printed nothing")
    return line


def _refusal(line: str, cause: str) -> Unreadable:
    if len(line) > _SHOWN_CHARACTERS:
        line = f"{line[: _SHOWN_CHARACTERS // 2]} ... {line[-_SHOWN_CHARACTERS // 2 :]}"
    return Unreadable(f"the last line, {line!r}, {cause}")


def _without_decoration(line: str) -> str:
    """Less the digits that are no values."""
    plain = _SUBSCRIPT.sub("", line.replace("\u2212", "-"))
    if index := _R_INDEX.match(plain):
        if index[1] != "1":
            raise _refusal(line, "starts with an index, as the end of a wrapped list does")
        plain = plain[index.end() :]
    return plain


def _read_line(line: str, several: bool) -> list[float]:
    plain = _without_decoration(line)
    if comma := _COMMA_IN_NUMBER.search(plain):
        raise _refusal(
            line,
            f"is ambiguous: the comma in {comma[0]!r} may be a decimal comma, mark thousands or "
            "part two numbers. Print a decimal point, as with LC_ALL=C, or pass parse=",
        )
    label_end = max(plain.rfind("="), plain.rfind(":"))
    found = [
        (number, token.start(), token.end())
        for token in _TOKEN.finditer(plain)
        if (number := _as_number(token[0])) is not None
        and not (token.end() <= label_end and token[0].isalpha())  # as in "inf norm: 5"
    ]
    if not found:
        hint = ": Fortran prints stars where a field is too narrow" if "***" in line else ""
        raise _refusal(line, f"has no number{hint}")
    if len(found) > 1 and not several:
        raise _refusal(
            line, f"is ambiguous: it has {len(found)} numbers. Print one, or pass parse="
        )
    for (_, _, end), (_, start, _) in pairwise(found):
        if not _SEPARATOR.fullmatch(plain, end, start):
            raise _refusal(line, f"has {plain[end:start].strip()[:20]!r} among its numbers")
    _check_surroundings(line, plain[: found[0][1]].rstrip(), plain[found[-1][2] :], several)
    return [number for number, _, _ in found]


def _check_surroundings(line: str, label: str, rest: str, several: bool) -> None:
    if f" {label}".endswith(_SIGNS) and not label.endswith("--"):
        raise _refusal(line, f"is ambiguous: {label[-1]!r} stands apart from the number")
    if sum(map(line.count, ")]")) > sum(map(line.count, "([")):
        raise _refusal(line, "closes a bracket of an earlier line, as a wrapped list does")
    if re.search(r"(?<!\w)\($", label) and rest.startswith(")") and not several:
        raise _refusal(line, "is ambiguous: parentheses may stand for a minus, or hold an aside")
    # A spoilt first or last residual must not pass for a label or a unit.
    last_word = label.rpartition(" ")[2]
    if several and re.fullmatch(r"\*+,?|NA,?|[-+.]*[0-9][^=:]*", last_word):
        raise _refusal(line, f"has {last_word[:20]!r} among its numbers")
    # Without "=" or ":", words after a number make a sentence, such as "Done in 3 s".
    has_unit = not several and label.endswith(("=", ":")) and _UNIT.fullmatch(rest)
    if not (has_unit or _CLOSING.fullmatch(rest)):
        raise _refusal(line, f"goes on after the number with {rest.strip()[:20]!r}")


def read_value(text: str) -> float:
    line = _last_line(text)
    if len(line) > _LONGEST_LINE:
        raise _refusal(line, f"has more than {_LONGEST_LINE:,} characters")
    return _read_line(line, several=False)[0]


def read_residuals(text: str) -> Floats:
    return np.array(_read_line(_last_line(text), several=True))
