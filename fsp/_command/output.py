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
_FACTOR = (  # what looks like a unit, but changes the number
    r"(?:[eEdD]|exp)[-+^*]*[0-9]|(?:[xX\ufffd]+|times)\W*[0-9]"
    r"|(?:[ijk]|pi|(?i:meg|thousands?|[mb]illions?))\W*$"
)
_UNIT = re.compile(rf"\s+[(\[]?(?!{_FACTOR})(?:[^\W\d]|[°%\ufffd])\S*")
_SIGNS = ("-", "+", "\u2013", "\u2014", "<", " >", "<=", " >=", "≤", "≥", "±")
_POWER_OF_TEN = re.compile(r"(?<![0-9])10(?:\^|\*\*|[⁺⁻⁰¹²³⁴-⁹])|\b[xX] ?1[eE][-+]?[0-9]")
# The number would be an operand, as in 1.5E 03 or sqrt(2), or it follows one that is spoilt.
_OPERAND = re.compile(
    r"(?:\.[0-9]*[eEdD]|[0-9][\^/]|[0-9][eEdD][-+][0-9]+|\b(?:sqrt|exp|log|ln)\()$"
)
_NULL = r"(?:NA|(?i:null|none|nil|n/a|n\.a\.|nan|undef(?:ined)?|nothing)|#N/A|#[A-Z/0]+[!?])"
_GAP = rf"[-+<.]*(?:{_NULL}|(?i:inf(?:inity)?|missing|failed|diverged)|\*{{3,}}[-+.0-9]*|\?+)>?"
# Signs in a label that the line has a place for another value, which is missing.
_GAP_IN_LABEL = re.compile(
    rf"""[=:]\s*["'(\[{{]*(?:{_GAP}|(?i:error)|[-~]*)["')\]}}]*\s*[,;]"""  # "loss": null, "n": 3
    rf"|[=:]\s*(?:{_GAP}|--|~)\s+(?!norm)\S|\w=\s+\w+="  # loss=nan n=3
    rf"|\w\s{_NULL}[\s,;]+\w"  # loss None n 3
    rf"""|(?<![^\s,;|"'(\[=:]){_GAP}["']?[\s,;|]*$|^(?:--[,;]?|[,;])$"""  # None 3
)
_WORD_BEFORE_RESIDUALS = re.compile(
    r"(?:.*[=:>]|[#|]+"  # a mark
    r"|(?![(\[].*,$)\W*[^\W\d_].*(?<![,;]{2}))?"  # a name, but not as an item of the list
    r"""[(\[{]*["']?"""
)
_LOOK_BACK = 1 << 16  # characters, in which to find the heading of a matrix
_SCALE_FACTOR = re.compile(r"(?:.*=)?\s*[0-9.]+e[-+][0-9]+\s*\*")
_COLUMNS = re.compile(r"Columns? [0-9]+(?: (?:through|and|to) [0-9]+)?:?")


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


def strip_noise(text: str) -> str:
    return _NOISE.sub("", text)


def _last_line(text: str, several: bool) -> str:
    earlier, _, line = strip_noise(text).rstrip().rpartition("\n")
    if not (line := line.strip()):
        raise Unreadable("the program printed nothing")
    _check_heading(line, earlier[-_LOOK_BACK:].split("\n"), several)
    return line


def _check_heading(line: str, earlier: list[str], several: bool) -> None:
    """The last row of a matrix, as MATLAB and Octave display it, does not stand alone."""
    width, rows = len(line.split()), 1
    if _as_number(line.split(None, 1)[0]) is None:
        return
    while earlier and len(row := earlier[-1].split()) == width:
        if None in (_as_number(row[0]), _as_number(row[-1])):
            break
        earlier.pop()
        rows += 1
    heading = next(filter(None, map(str.strip, reversed(earlier))), "")
    is_split = _COLUMNS.fullmatch(heading) or (several and rows > 1 and heading.endswith(" ="))
    if is_split or _SCALE_FACTOR.fullmatch(heading):
        raise _refusal(
            line,
            f"is only a part of what {heading[:40]!r} begins. Print plain numbers on one line, "
            "as with fprintf('%.17g ', r), or pass parse=",
        )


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
    if _POWER_OF_TEN.search(line):
        raise _refusal(line, "has a power of ten apart from its number. Print it as in 1.5e-3")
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
    if len(label) > _LONGEST_LINE:
        raise _refusal(line, f"has more than {_LONGEST_LINE:,} characters before its first number")
    if f" {label}".endswith(_SIGNS) and not label.endswith("--"):
        raise _refusal(line, f"is ambiguous: {label[-1]!r} stands apart from the number")
    if sum(map(line.count, ")]")) > sum(map(line.count, "([")):
        raise _refusal(line, "closes a bracket of an earlier line, as a wrapped list does")
    if re.search(r"(?<!\w)\($", label) and rest.startswith(")") and not several:
        raise _refusal(line, "is ambiguous: parentheses may stand for a minus, or hold an aside")
    if _OPERAND.search(label):
        raise _refusal(line, f"is ambiguous: its number may belong with {label[-20:]!r}")
    if gap := _GAP_IN_LABEL.search(label):
        raise _refusal(line, f"lacks a value at {gap[0][:20]!r}")
    # A spoilt first or last residual must not pass for a label or a unit.
    last_word = label[-_SHOWN_CHARACTERS:].split()[-1] if label else ""
    if several and not _WORD_BEFORE_RESIDUALS.fullmatch(last_word):
        raise _refusal(line, f"has {last_word[:20]!r} among its numbers")
    if several and re.match(r"\s*[,;]\s*[,;.\"']|\s+(?:\.|\"\"|'')", rest):
        raise _refusal(line, f"lacks a value at {rest[:20]!r}")
    # Without "=" or ":", words after a number make a sentence, such as "Done in 3 s".
    has_unit = not several and label.endswith(("=", ":")) and _UNIT.fullmatch(rest)
    if not (has_unit or _CLOSING.fullmatch(rest)):
        raise _refusal(line, f"goes on after the number with {rest.strip()[:20]!r}")


def read_value(text: str) -> float:
    line = _last_line(text, several=False)
    if len(line) > _LONGEST_LINE:
        raise _refusal(line, f"has more than {_LONGEST_LINE:,} characters")
    return _read_line(line, several=False)[0]


def read_residuals(text: str) -> Floats:
    return np.array(_read_line(_last_line(text, several=True), several=True))
