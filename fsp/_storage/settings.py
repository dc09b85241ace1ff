"""A search's problem and settings in a checkpoint, and how they compare with a caller's."""

import dataclasses
from itertools import zip_longest
from typing import Any

import numpy as np

from fsp._checks import whole_number
from fsp._core.bindings.native import NO_LIMIT, reserve_probes
from fsp._problem.arguments import read_setup
from fsp._problem.box import Sides
from fsp._problem.descriptions import rebuild_bounds
from fsp._problem.evaluations import NUMBER, POINT, VALUE, Table
from fsp._problem.setup import Setup
from fsp._storage.container import NEWER, Arrays, Container
from fsp._storage.derivatives import compare_derivatives, import_derivatives
from fsp._storage.outputs import compare_outputs, export_outputs, import_outputs
from fsp._variants import BY_NAME, Variant, read_variant

_BUDGET = {"maxfev": "i8", "maxiter": "i8", "maxtime": "f8", "target": "f8"}


def _describe(variant: Variant) -> dict[str, Any]:
    public: Any = BY_NAME[variant._name]
    settings = {field.name: getattr(variant, field.name) for field in dataclasses.fields(public)}
    if "fishermen" in settings:
        settings["fishermen"] = [_describe(read_variant(man)) for man in settings["fishermen"]]
    return {"name": variant._name, **settings}


def _build(description: Any) -> Variant:
    if not isinstance(description, dict) or not isinstance(description.get("name"), str):
        raise ValueError("its variant is malformed")
    settings = dict(description)
    name = settings.pop("name")
    if name not in BY_NAME:
        raise ValueError(f"{NEWER}, with a variant {name!r}")
    public: Any = BY_NAME[name]
    for setting in settings.keys() - {field.name for field in dataclasses.fields(public)}:
        raise ValueError(f"{NEWER}, where {name} has a setting {setting!r}")
    if isinstance(settings.get("fishermen"), list):
        settings["fishermen"] = [_build(man) for man in settings["fishermen"]]
    variant: Variant = public(**settings)
    return variant


def constraint_counts(setup: Setup) -> list[int]:
    found = setup.constraints
    return [found.inequalities, found.equalities] if found else [0, 0]


def list_options(setup: Setup) -> dict[str, Any]:
    """Settings that a file holds only where they are set."""
    patience = None if setup.patience is None else int(setup.patience.base)
    flags = {"patience": patience, "noisy": setup.noisy, "asynchronous": setup.asynchronous}
    return flags | {"absolute_sigma": setup.conventions[0], "errordef": setup.errordef or None}


def export_settings(setup: Setup) -> tuple[dict[str, Any], Arrays]:
    arrays = {
        "lower": setup.lower,
        "upper": setup.upper,
        "integrality": np.array([] if setup.whole is None else setup.whole, np.int64),
        "x0": np.empty(0) if setup.starts is None else setup.starts[0],
        "constraints": np.array(constraint_counts(setup), np.int64),
    }
    for (name, kind), limit in zip(_BUDGET.items(), setup.budget, strict=True):
        arrays[name] = np.array([limit], kind)
    for name, value in list_options(setup).items():
        if value:
            arrays[name] = np.array([value], "f8" if name == "errordef" else "i8")
    if setup.planned:
        arrays["planned"] = np.array([setup.planned], np.int64)
    header = {"variant": _describe(setup.variant), "seed": setup.seed}
    variables = {"names": setup.names, "variables": setup.describe_variables()}
    header |= {key: value for key, value in variables.items() if value is not None}
    return header | export_outputs(setup.outputs), arrays


def import_settings(file: Container) -> Setup:
    """Through the same checks as a caller's arguments. The constraints are left to the caller."""
    seed = file.header.get("seed")
    if type(seed) is not int or not 0 <= seed < 2**64:
        raise ValueError("its seed is malformed")
    lower, x0 = file.read("lower", "f8"), file.read("x0", "f8")
    integrality = file.read("integrality", "i8")
    options = ("patience", "noisy", "asynchronous")
    kinds = _BUDGET | {name: "i8" for name in options if name in file.layout}
    sides = Sides(lower, file.read("upper", "f8", len(lower)))
    variables = file.header.get("variables")
    try:
        setup = read_setup(
            sides if variables is None else rebuild_bounds(variables),
            x0=x0 if len(x0) else None,
            variant=_build(file.header.get("variant")),
            rng=seed,
            integrality=integrality if len(integrality) else None,
            **{name: file.read_number(name, kind) for name, kind in kinds.items()},
        )
    except (TypeError, RecursionError) as error:
        raise ValueError(f"its settings are malformed: {error}") from None
    setup.derivatives = import_derivatives(file)
    setup.use_outputs(import_outputs(file.header.get("outputs")))
    setup.conventions = "absolute_sigma" in file.layout, False
    if "errordef" in file.layout:
        setup.use_errordef(file.read_number("errordef", "f8"))
    if "planned" in file.layout:
        setup.planned = whole_number("planned", file.read_number("planned", "i8"))
    elif "unplanned" in file.layout:
        setup.planned = NO_LIMIT
    if file.version == 1 and setup.fits and setup.budget.maxfev < NO_LIMIT:
        setup.budget = setup.budget._replace(maxfev=_add_probes(file, setup))
    return setup


def _add_probes(file: Container, setup: Setup) -> int:
    """Format 1 has a fit's maxfev less what it keeps back."""
    searched, free = setup.budget.maxfev, len(setup.continuous())
    centre = setup.noisy or bool(file.read("constraints", "i8", 2)[1])
    totals = range(searched, searched + 4 * free + 6)
    return next((k for k in totals if k - reserve_probes(k, free, centre) == searched), searched)


def _agree(given: dict[str, Any], saved: dict[str, Any]) -> bool:
    """A batch size that the caller left open agrees with any."""
    if given["name"] != saved["name"]:
        return False
    if "fishermen" in given:
        ours, theirs = given["fishermen"], saved["fishermen"]
        return len(ours) == len(theirs) and all(map(_agree, ours, theirs))
    return all(
        value == saved[name] or (name == "batch" and value is None) for name, value in given.items()
    )


def _label(setup: Setup, index: int) -> str:
    return repr(setup.names[index]) if setup.names else f"x[{index}]"


def _compare_variables(saved: Setup, given: Setup) -> str | None:
    for index, names in enumerate(zip_longest(saved.names or (), given.names or ())):
        if names[0] != names[1]:
            was, now = ("no name" if name is None else repr(name) for name in names)
            return f"it is for other variables: number {index} has {was}, not {now}"
    old, new = saved.describe_variables() or [], given.describe_variables() or []
    for index, (was, now) in enumerate(zip_longest(old, new)):
        if was != now and index < len(given.lower):
            return f"it is for other variables: {_label(given, index)} is {was}, not {now}"
    return None if old == new else "it is for other variables"


def _are_same(saved: Table | None, given: Table) -> bool:
    rows = given.rows[:0] if saved is None else saved.rows[saved.rows[:, NUMBER] == 0]
    columns = [VALUE, *range(POINT, POINT + given.x.shape[1])]
    return np.array_equal(rows[:, columns], given.rows[:, columns], equal_nan=True)


def find_difference(saved: Setup, given: Setup, variant: Variant, seeded: bool) -> str | None:
    """`variant` is as the caller gave it, and `seeded` is whether the caller chose the seed.

    The budgets are not compared, since they may change.
    """
    if difference := _compare_variables(saved, given):
        return difference
    if len(saved.lower) != len(given.lower):
        return f"it is for other bounds: {len(saved.lower)} variables, not {len(given.lower)}"
    for i in np.flatnonzero((saved.lower != given.lower) | (saved.upper != given.upper)).tolist():
        was, now = ((float(each.lower[i]), float(each.upper[i])) for each in (saved, given))
        return f"it is for other bounds: {_label(given, i)} has {was}, not {now}"
    ours, theirs = export_settings(given)[1], export_settings(saved)[1]
    for name in ("integrality", "x0"):
        if not np.array_equal(ours[name], theirs[name]):
            return f"it is for another {name}"
    if not _agree(_describe(variant), _describe(saved.variant)):
        return f"it is for other settings: variant={saved.variant}, not {variant}"
    for name, option in list_options(given).items():
        if list_options(saved)[name] != option:
            return f"it is for other settings: {name}={list_options(saved)[name]}, not {option}"
    if difference := compare_outputs(saved.outputs, given.outputs):
        return difference
    if difference := compare_derivatives(saved.derivatives, given.derivatives):
        return difference
    if given.earlier is not None and not _are_same(saved.earlier, given.earlier):
        return "it was started with other earlier evaluations (leave earlier out to go on)"
    if seeded and saved.seed != given.seed:
        return f"it is for another seed: rng={saved.seed}, not {given.seed} (None takes the file's)"
    return None
