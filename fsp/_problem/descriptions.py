"""Variables as JSON for a checkpoint, and back."""

import copy
import json
from collections.abc import Mapping
from typing import Any

from fsp._problem.kinds import Choice, Integer, Real, Variable, _set
from fsp._problem.options import is_complete, rebuild_option
from fsp._problem.variables import Variables


def _describe(kind: Variable) -> dict[str, Any]:
    if isinstance(kind, Choice):
        ordered = {"ordered": True} if kind.ordered else {}
        return {"kind": "choice", "options": list(map(json.loads, kind._records)), **ordered}
    if isinstance(kind, Integer):
        return {"kind": "integer", "low": kind.low, "high": kind.high}
    return {"kind": "real", "low": kind.low, "high": kind.high, "log": kind.log, "step": kind.step}


def describe(variables: Variables) -> list[Any]:
    names = variables.names or [None] * len(variables.kinds)
    entries = [
        {"name": name, **_describe(kind)} for name, kind in zip(names, variables.kinds, strict=True)
    ]
    for i, clauses in enumerate(variables.conditions.stated if variables.conditions else ()):
        if clauses:  # options by their index, since a file may not hold them
            entries[i]["when"] = {names[k]: sorted(map(int, clauses[k])) for k in clauses}
    return entries


def _with_conditions(kinds: dict[str, Variable], description: Any) -> dict[str, Variable]:
    """Copies, whose `when` is the described one in these variables' options."""
    kinds = {name: copy.copy(kind) for name, kind in kinds.items()}
    for entry in description:
        when = dict(entry.get("when", {}))
        for name, numbers in when.items():
            kind = kinds[name]
            when[name] = tuple(kind.options[k] if isinstance(kind, Choice) else k for k in numbers)
        _set(kinds[entry["name"]], when=when or None)
    return kinds


def _rebuild(name: object, kind: str, when: object = None, **fields: Any) -> Variable:
    if kind != "choice":
        classes: dict[str, type[Real | Integer]] = {"real": Real, "integer": Integer}
        return classes[kind](**fields)
    return Choice([rebuild_option(record) for record in fields.pop("options")], **fields)


def rebuild_bounds(description: Any) -> dict[str, Variable] | list[Variable]:
    """The `bounds` that have this description. Raises ValueError if it is malformed.

    An option that JSON could not hold gets a stand-in, until `with_options` replaces it.
    """
    try:
        kinds = [_rebuild(**entry) for entry in description]
        names = [entry["name"] for entry in description]
        if kinds and all(name is None for name in names):
            return kinds
        if kinds and all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return _with_conditions(dict(zip(names, kinds, strict=True)), description)
    except (TypeError, ValueError, LookupError, RecursionError):
        pass
    raise ValueError("its variables are malformed")


def with_options(saved: Variables, bounds: Any) -> Variables:
    """Rebuilt variables, with the options of the caller's `bounds`, which may be None."""
    kinds = list(saved.kinds)
    for index, (name, kind) in enumerate(zip(saved.names or (), kinds, strict=False)):
        if not isinstance(kind, Choice):
            continue
        given = bounds.get(name) if isinstance(bounds, Mapping) else None
        if isinstance(given, Choice) and given._records == kind._records:
            if given.ordered != kind.ordered:
                raise ValueError(f"it is for {name!r} with ordered={kind.ordered}")
            kinds[index] = given
        elif bounds is not None:
            raise ValueError(f"it is for other options of {name!r}, or another order of them")
        elif not all(map(is_complete, kind._records)):
            raise ValueError(
                f"the options of {name!r} are objects, which a file cannot hold: pass the same "
                "variables again as bounds="
            )
    if saved.names:
        named = dict(zip(saved.names, kinds, strict=True))
        kinds = list(_with_conditions(named, describe(saved)).values())
    return Variables(saved.names, kinds)
