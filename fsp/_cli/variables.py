"""Reads the words of `--bounds` and `--x0`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from fsp._checks import unknown_name
from fsp._cli.options import number
from fsp._problem.kinds import Choice, Integer, Real

_MARKS = ("log", "int", "step", "choice", "ordered", "when")
_WHEN = "write a condition after all other marks, as :when=NAME=OPTION,OPTION"
_RANGE = re.compile(r"[^\s,:;()\[\]]*(:[^\s,:;()\[\]]*)+")


def _as_number(text: str) -> int | float | None:
    try:
        return number(text)
    except ValueError:
        return None


def _read_number(text: str) -> int | float:
    if (value := _as_number(text)) is None:
        hint = "; the decimal mark is a point" if "," in text else ""
        raise ValueError(f"expected a number, not {text!r}{hint}")
    return value


def _read_range(text: str) -> Any:
    """LOW:HIGH, either of which may be left out, and then its marks."""
    low, high, *marks = (part.strip() for part in text.split(":"))
    sides: Any = [_read_number(side) if side else None for side in (low, high)]
    step = None
    for mark in marks:
        if mark.startswith("step="):
            step = _read_number(mark.removeprefix("step="))
        elif mark == "step" or _as_number(mark) is not None:
            raise ValueError("write a step as LOW:HIGH:step=SIZE")
        elif mark == "when":
            raise ValueError(_WHEN)
        elif mark not in ("log", "int"):
            raise unknown_name("mark", mark, _MARKS)
    if "int" not in marks:
        return Real(*sides, log="log" in marks, step=step)
    if len(set(marks)) > 1:
        raise ValueError("int takes no other mark; a whole step does its work, as in :log:step=1")
    return Integer(*sides)


def _read_choice(text: str, verbatim: bool, ordered: bool = False) -> Choice:
    words = [word.strip() for word in text.split(",")]
    if "" in words:
        raise ValueError("an option is empty")
    values = [_as_number(word) for word in words]
    are_numbers = all(value is not None and math.isfinite(value) for value in values)
    # A program must get 007 or 1.10 as it was typed.
    is_changed = verbatim and list(map(str, values)) != words
    return Choice(values if are_numbers and not is_changed else words, ordered=ordered)


def _read_kind(text: str, verbatim: bool) -> Any:
    if text.endswith((":choice", ":ordered")):
        return _read_choice(text.rpartition(":")[0], verbatim, text.endswith(":ordered"))
    if ":" in text:
        return _read_range(text)
    if (value := _as_number(text)) is not None:
        return Integer(value, value) if isinstance(value, int) else Real(value, value)
    words = [word.strip("()[] ") for word in text.split(",")]
    if len(words) == 1:
        raise ValueError("expected LOW:HIGH, a number, or options such as a,b,c")
    # Without a name, these would be a pair of bounds.
    if len(words) == 2 and all(_as_number(word) is not None for word in words):
        raise ValueError(f"write {':'.join(words)} for a range, or {','.join(words)}:choice")
    return _read_choice(text, verbatim)


def _by_name(flag: str, words: Sequence[str]) -> dict[str, str] | None:
    """None if no word has a name."""
    if not any("=" in word.partition(":")[0] for word in words):
        return None
    found: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals) or ":" in name:
            raise ValueError(f"{flag} must name every variable or none, and {word!r} has no name")
        if name in found:
            raise ValueError(f"{flag} names {name} twice")
        found[name] = text
    return found


def read_numbers(flag: str, words: Iterable[str]) -> list[float]:
    found: list[float] = []
    for word in words:
        try:
            found += map(float, re.findall(r"[^\s,:;()\[\]]+", word))
        except ValueError:
            raise ValueError(f"{flag}: expected numbers, not {word!r}") from None
    return found


def _read_word(word: str, text: str, verbatim: bool) -> Any:
    try:
        return _read_kind(text, verbatim)
    except ValueError as error:
        raise ValueError(f"--bounds {word}: {error}") from None


def _is_marked(word: str) -> bool:
    """Whether it says more than a row of numbers does: it has an open side, or a mark."""
    parts = word.split(":")
    is_open = len(parts) == 2 and "" in parts
    has_mark = len(parts) > 2 and any(part and _as_number(part) is None for part in parts[2:])
    return bool(_RANGE.fullmatch(word)) and (is_open or has_mark)


def _pair_up(words: Sequence[str]) -> list[tuple[float, float]]:
    sides = read_numbers("--bounds", words)
    if len(sides) % 2 or (words and not sides):
        raise ValueError(f"--bounds takes pairs of lower and upper, not {len(sides)} numbers")
    return list(zip(sides[::2], sides[1::2], strict=True))


def _read_value(text: str, kind: Any) -> Any:
    is_word = isinstance(kind, Choice) and isinstance(kind.options[0], str)
    return text if is_word or (value := _as_number(text)) is None else value


def _read_named(named: dict[str, str], verbatim: bool) -> dict[str, Any]:
    """A condition may name a variable that comes later, whose kind says how to read its values."""
    parts = {name: text.split(":when=") for name, text in named.items()}
    kinds = {name: _read_word(f"{name}={named[name]}", parts[name][0], verbatim) for name in named}
    for name, (_, *clauses) in parts.items():
        when = {}
        for parent, equals, values in (clause.partition("=") for clause in clauses):
            if not equals or ":" in values or parent in when:
                raise ValueError(f"--bounds {name}={named[name]}: {_WHEN}")
            when[parent] = [_read_value(v.strip(), kinds.get(parent)) for v in values.split(",")]
        kinds[name] = replace(kinds[name], when=when)
    return kinds


def read_bounds(words: Sequence[str], verbatim: bool) -> list[Any] | dict[str, Any]:
    """`verbatim` keeps the spelling of options that look like numbers."""
    if named := _by_name("--bounds", words):
        return _read_named(named, verbatim)
    bounds: list[Any] = []
    plain: list[str] = []
    for word in words:
        if _is_marked(word):
            bounds += [*_pair_up(plain), _read_word(word, word, verbatim)]
            plain = []
        else:
            plain.append(word)
    return bounds + _pair_up(plain)


def read_start(words: Sequence[str], bounds: Any) -> list[float] | dict[str, Any]:
    if not (named := _by_name("--x0", words)):
        return read_numbers("--x0", words)
    start: dict[str, Any] = {}
    for name, text in named.items():
        kind = bounds.get(name) if isinstance(bounds, dict) else None
        if isinstance(kind, Choice) and isinstance(kind.options[0], str):
            start[name] = text
            continue
        try:
            start[name] = _read_number(text)
        except ValueError as error:
            raise ValueError(f"--x0 {name}={text}: {error}") from None
    return start
