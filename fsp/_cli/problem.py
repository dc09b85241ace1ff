"""Turns the options into the arguments of `minimize`."""

import dataclasses
import inspect
import sys
from argparse import Namespace
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from fsp import functions
from fsp._core.bindings.native import VARIABLE_LIMIT
from fsp._minimize import minimize
from fsp._problem.checks import unknown_name, whole_number
from fsp._variants import Variant, read_variant

_PASSED_ON = (
    "x0", "integrality", "vectorized", "maxfev", "maxiter", "maxtime", "target", "rng", "workers",
    "checkpoint", "patience", "noisy",
)  # fmt: skip


def _import_file(path: Path) -> ModuleType:
    """As Python runs a script: whatever its name is, and with its neighbours importable."""
    path = path.expanduser().resolve()
    name = path.stem
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    spec = spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    sys.path.insert(0, str(path.parent))
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _find(reference: str) -> Any:
    source, _, attributes = reference.rpartition(":")
    if not source or not attributes:
        raise ValueError(f"expected module:name or file.py:name, not {reference!r}")
    try:
        found: Any = _import_file(Path(source)) if source.endswith(".py") else import_module(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {source}: {type(error).__name__}: {error}") from error
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            known = [name for name in dir(found) if not name.startswith("_")]
            raise unknown_name(f"name in {source}:", attribute, known)
        found = getattr(found, attribute)
    return found


def _read_pairs(options: Namespace) -> list[tuple[float, float]]:
    sides = options.bounds
    if sides is not None and (not sides or len(sides) % 2):
        raise ValueError(f"--bounds takes pairs of lower and upper, not {len(sides)} numbers")
    return list(zip(sides[::2], sides[1::2], strict=True)) if sides else []


def _read_dim(options: Namespace, pairs: int) -> int | None:
    if options.dim is None:
        return pairs if pairs > 1 else len(options.x0) if options.x0 else None
    if pairs > 1 and pairs != options.dim:
        raise ValueError(f"--dim is {options.dim}, but --bounds has {pairs} pairs")
    return whole_number("--dim", options.dim, 1, VARIABLE_LIMIT)


def _read_objective(name: str, dim: int | None) -> Any:
    if ":" in name or name.endswith(".py"):
        return _find(name)
    if name not in functions.names():
        error = unknown_name("function", name, functions.names())
        raise ValueError(f"{error}; or give your own as module:name")
    factory = getattr(functions, name)
    return factory() if dim is None else factory(dim)


def _read_variant(options: Namespace) -> Variant:
    default = inspect.signature(minimize).parameters["variant"].default
    variant: Any = read_variant(default if options.variant is None else options.variant)
    known = [field.name for field in dataclasses.fields(variant)]
    settings = dict(options.set or ())
    for name in settings:
        if name not in known:
            raise unknown_name(f"setting of {variant._name}:", name, known)
    return read_variant(dataclasses.replace(variant, **settings))


def read_problem(options: Namespace) -> dict[str, Any]:
    pairs = _read_pairs(options)
    dim = _read_dim(options, len(pairs))
    variant = _read_variant(options)
    fun = _read_objective(options.objective, dim)
    if isinstance(fun, functions.Function):
        dim = fun.dim
    elif not pairs:
        raise ValueError(f"{options.objective} needs --bounds, such as --bounds -5 5 0 1")
    given = {name: getattr(options, name) for name in _PASSED_ON}
    return {
        "fun": fun,
        "bounds": pairs * (dim or 1) if len(pairs) == 1 else pairs or None,
        "variant": variant,
        "constraints": () if options.constraints is None else _find(options.constraints),
        **{name: value for name, value in given.items() if value is not None},
    }
