"""Tells the options of a choice apart, in a way that is the same in every process.

An option's record is JSON. It holds plain data in full, and of any other object only a label: not
its `repr`, which may show an address or the order of a set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

_LABEL = '{"object": '  # cannot occur inside a JSON string, whose quotes are escaped


@dataclass(frozen=True, eq=False)
class Unsaved:
    """Stands in for an option of which a file holds only the label."""

    label: str


def _label(option: Any) -> str:
    if isinstance(option, Unsaved):
        return option.label
    if isinstance(option, Enum):
        return f"{type(option).__name__}.{option.name}"
    name = getattr(option, "__name__", None)
    return name if isinstance(name, str) else type(option).__name__


def _record(option: Any) -> Any:
    if isinstance(option, np.generic) and option.dtype.kind in "biufU":
        option = option.item()
    kind = type(option)
    if kind is float and not math.isfinite(option):
        return {"float": str(option)}
    if option is None or kind in (bool, int, float, str):
        return option
    if kind in (tuple, list, dict):
        return {kind.__name__: [_record(x) for x in (option.items() if kind is dict else option)]}
    return {"object": _label(option)}


def record_text(option: Any) -> str:
    import json  # not at the top, where every import of fsp would pay for it

    return json.dumps(_record(option))


def rebuild_option(record: Any) -> Any:
    """Raises TypeError, ValueError or KeyError if the record is malformed."""
    if isinstance(record, list):
        raise TypeError("an option cannot be a bare list")
    if not isinstance(record, dict):
        return record
    ((kind, content),) = record.items()
    if kind == "object":
        return Unsaved(str(content))
    if kind == "float":
        return float(content)
    containers: dict[str, Any] = {"tuple": tuple, "list": list, "dict": dict}
    return containers[kind](map(rebuild_option, content))


def is_complete(text: str) -> bool:
    """Whether the option can be rebuilt from this record."""
    return _LABEL not in text


def find_repeat(options: Sequence[Any], texts: Sequence[str]) -> int | None:
    seen: set[str | int] = set()
    for index, (option, text) in enumerate(zip(options, texts, strict=True)):
        key = text if is_complete(text) else id(option)
        if key in seen:
            return index
        seen.add(key)
    return None


def _are_equal(option: Any, value: Any) -> bool:
    try:
        return bool(option == value)
    except (TypeError, ValueError):  # arrays
        return bool(np.array_equal(option, value))


def find_option(options: Sequence[Any], texts: Sequence[str], value: Any) -> int | None:
    """The closest kind of match wins, since 1, 1.0 and True are equal and may all be options."""
    for index, option in enumerate(options):
        if option is value:
            return index
    if is_complete(text := record_text(value)) and text in texts:
        return texts.index(text)
    return next((i for i, option in enumerate(options) if _are_equal(option, value)), None)
