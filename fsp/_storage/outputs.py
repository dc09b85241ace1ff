"""What a checkpoint keeps of `objective=` and `limits=`."""

import math
from dataclasses import replace
from typing import Any

from fsp._problem.flat import Names
from fsp._problem.outputs import Limit, Outputs, read_key, read_limits, read_objectives

REMEDY = (
    "To keep its evaluations, give the search another checkpoint, and pass this one as earlier="
)


def list_limits(outputs: Outputs) -> dict[Any, tuple[float | None, ...]]:
    """As the user would write them."""
    return {
        key: tuple(side if math.isfinite(side) else None for side in sides)
        for key, sides in outputs.limits.items()
    }


def list_objectives(outputs: Outputs) -> dict[Any, str]:
    return {key: "min" if sign > 0 else "max" for key, sign in outputs.objectives.items()}


def export_outputs(outputs: Outputs | None) -> dict[str, Any]:
    if outputs is None:
        return {}
    saved: dict[str, Any] = {
        "objective": outputs.own_key,
        "maximize": outputs.sign < 0,
        "limits": list(list_limits(outputs).items()),
        "may_vary": outputs.may_vary,
        "names": outputs.names,
        "limited": outputs.limited and [limit[:2] for limit in outputs.limited],
    }
    if outputs.objectives:
        saved["objectives"] = list(list_objectives(outputs).items())
    return {"outputs": saved}


def read_names(given: Any) -> Names:
    is_texts = isinstance(given, list) and all(type(name) is str for name in given)
    if not is_texts or len(set(given)) < len(given):
        raise ValueError("the names of its outputs are malformed")
    return tuple(given)


def import_outputs(saved: Any) -> Outputs | None:
    if saved is None:
        return None
    try:
        objective, limits = saved["objective"], dict(saved["limits"])
        if "objectives" in saved:
            outputs = read_objectives(dict(saved["objectives"]), limits)
        else:
            key = None if objective is None else read_key(objective)
            outputs = Outputs(key, read_limits(limits), -1 if saved["maximize"] else 1)
        outputs.names, outputs.may_vary = read_names(saved["names"]), bool(saved["may_vary"])
        if saved["limited"] is not None:
            count, no_sides = len(outputs.objectives), (-math.inf, math.inf)
            outputs.limited = [
                Limit(key, str(name), *(no_sides if i < count else outputs.limits[key]))
                for i, (key, name) in enumerate(saved["limited"])
            ]
            if [limit.key for limit in outputs.limited[:count]] != list(outputs.objectives):
                raise ValueError
    except (TypeError, ValueError, LookupError):
        raise ValueError("its outputs are malformed") from None
    return outputs


def compare_outputs(saved: Outputs | None, given: Outputs | None) -> str | None:
    if saved is None and given is None:
        return None
    were, are = (list_objectives(each) if each else {} for each in (saved, given))
    if list(were.items()) != list(are.items()):
        return f"it is for {f'the objectives {were}' if were else 'one objective'}. {REMEDY}"
    if saved is None or given is None:
        return f"it is for a search with{'out' * (not saved)} objective= or --maximize. {REMEDY}"
    if (saved.own_key, saved.sign) != (given.own_key, given.sign):
        was = "a function" if saved.objective is None else repr(saved.objective)
        return f"it is for another objective: {was}{', maximized' * (saved.sign < 0)}. {REMEDY}"
    if saved.limits != given.limits:
        return f"it is for other limits: {list_limits(saved)}. {REMEDY}"
    return None


def join_outputs(saved: Outputs | None, given: Outputs | None) -> Outputs | None:
    """The file's state, with the caller's function."""
    if saved is None or given is None:
        return None
    return replace(saved, objective=given.objective, may_vary=saved.may_vary or given.may_vary)
