"""What a run returns, as a row of numbers with a name for each, and the way back."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from fsp._problem.values import as_reals
from fsp._summary import list_some
from fsp._types import Floats

Key: TypeAlias = str | int
Names: TypeAlias = tuple[str, ...]
FAILED = 1e20  # what many programs print for an output that they could not compute
MOST_OUTPUTS = 100_000
_LONGEST_NOTE = 1000
_ITEM = re.compile(r"outputs\[(\d+)\]")
_ENTRY = re.compile(r"(.+)\[(\d+(?:,\d+)*)\]", re.DOTALL)


def name_of(key: Any) -> str:
    return f"outputs[{key}]" if isinstance(key, (int, np.integer)) else str(key)


@lru_cache(1024)
def _name_entries(name: str, shape: tuple[int, ...]) -> Names:
    if math.prod(shape) > MOST_OUTPUTS:
        raise ValueError(f"{name} has more than {MOST_OUTPUTS:,} numbers, and each gets a column")
    indices = (",".join(map(str, index)) for index in np.ndindex(shape))
    return tuple(f"{name}[{index}]" for index in indices) if shape else (name,)


def list_fields(answer: Any) -> Iterable[Any] | None:
    """Of a mapping, a named tuple, a dataclass or a namespace."""
    if hasattr(answer, "keys"):
        return list(answer.keys())
    if isinstance(answer, SimpleNamespace):
        return vars(answer)
    return getattr(answer, "_fields", None) or getattr(answer, "__dataclass_fields__", None)


def list_items(answer: Any) -> Iterator[tuple[Any, Any]]:
    """What is nested has its keys joined by dots."""
    if (fields := list_fields(answer)) is None:
        if isinstance(answer, (str, bytes, set)) or not np.iterable(answer):
            raise TypeError(
                "with objective=, fun must return its outputs as a mapping or a sequence, not as "
                f"a {type(answer).__name__}"
            )
        yield from enumerate(answer)
    for key in fields or ():
        item = answer[key] if hasattr(answer, "keys") else getattr(answer, key)
        if isinstance(item, Mapping):
            yield from ((f"{key}.{inner}", value) for inner, value in list_items(item))
        else:
            yield key, item


def _as_numbers(item: Any) -> Floats | None:
    with suppress(TypeError, ValueError):
        if isinstance(item, str) and any(map(str.isdigit, item)):  # as a parser may leave it
            item = float(item)
        return as_reals(math.nan if item is None else item, "fun")
    return None


def flatten(answer: Any, keys: Sequence[Key]) -> tuple[Names, Floats, str]:
    """The last is a note of the outputs that are text. Other objects are left out, but where that
    would lose one of the `keys` or shift an index, they are NaN."""
    if type(answer) is np.ndarray and answer.ndim == 1 and answer.dtype.kind == "f":
        return _name_entries("outputs", answer.shape), answer.astype(np.float64), ""
    names, parts, texts = list[str](), [np.empty(0)], []
    is_indexed = int in map(type, keys)
    for key, item in list_items(answer):
        if (numbers := _as_numbers(item)) is None:
            if isinstance(item, str):
                texts.append(f"{name_of(key)}={item}")
            elif key in keys:
                texts.append(f"{name_of(key)} is a {type(item).__name__}, not real numbers")
                continue
            if not (is_indexed or key in keys or isinstance(key, int)):
                continue
            numbers = np.array(math.nan)
        names += _name_entries(name_of(key), numbers.shape)
        parts.append(numbers.ravel())
    return tuple(names), np.concatenate(parts), ", ".join(texts)[:_LONGEST_NOTE]


def without_failed(numbers: Floats) -> Floats:
    return np.where(np.abs(numbers) == FAILED, math.nan, numbers)


@lru_cache(16)
def group_names(names: Names) -> dict[str, tuple[list[int], tuple[int, ...]]]:
    """The places and the shape of each output. Entries make an array only if they are all there."""
    groups: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        entry = None if _ITEM.fullmatch(name) else _ENTRY.fullmatch(name)
        groups.setdefault(entry[1] if entry else name, []).append(i)
    found = {}
    for name, places in groups.items():
        last = None if names[places[-1]] == name else _ENTRY.fullmatch(names[places[-1]])
        shape = tuple(int(index) + 1 for index in last[2].split(",")) if last else ()
        own = tuple(names[i] for i in places)
        if math.prod(shape) == len(own) and own == _name_entries(name, shape):
            found[name] = places, shape
        else:
            found |= {names[i]: ([i], ()) for i in places}
    return found


def find_places(names: Names, key: Key) -> list[int]:
    """Of an output's numbers; none if there is no such output."""
    groups, name = group_names(names), name_of(key)
    if name in groups:
        return groups[name][0]
    if isinstance(key, str) or (key >= 0 and any(map(_ITEM.match, names))):
        return [names.index(name)] if name in names else []
    return list(groups.values())[key][0] if -len(groups) <= key < len(groups) else []


def rebuild(names: Names, row: Floats) -> Any:
    """A dict or an array, as the run returned it; a list, for a sequence with arrays in it."""
    found: dict[Any, Any] = {}
    for name, (places, shape) in group_names(names).items():
        key = int(item[1]) if (item := _ITEM.fullmatch(name)) else name
        found[key] = row[places].reshape(shape) if shape else float(row[places[0]])
    if list(found) != list(range(len(found))):
        return found
    is_flat = all(type(item) is float for item in found.values())
    return row.copy() if is_flat else list(found.values())


def rebuild_rows(names: Names, rows: Floats) -> list[Any]:
    """The same for each row, but quicker where every output is one number."""
    first = rebuild(names, rows[0]) if len(rows) else None
    if isinstance(first, dict) and all(type(item) is float for item in first.values()):
        return [dict(zip(first, row, strict=True)) for row in rows.tolist()]
    return list(rows) if isinstance(first, np.ndarray) else [rebuild(names, row) for row in rows]


def align(names: Sequence[str], row: Floats, wanted: Sequence[str]) -> Floats:
    """NaN for those that it lacks."""
    values = dict(zip(names, row.tolist(), strict=True))
    return np.array([values.get(name, math.nan) for name in wanted])


def describe_unknown(names: Names, key: Key, source: str) -> str:

    known, word = {name.lower(): name for name in group_names(names)}, name_of(key).lower()
    close = get_close_matches(word, known, 1) or [name for name in known if word in name.split()]
    hint = f" (did you mean {known[close[0]]!r}?)" if close and isinstance(key, str) else ""
    return f"{key!r}{hint}, but {source} {list_keys(names) or 'none'}"


def list_keys(names: Names) -> str:
    keys = [
        item[1] if (item := _ITEM.fullmatch(name)) else repr(name) for name in group_names(names)
    ]
    return list_some(keys, 30)
