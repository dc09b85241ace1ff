"""Turns the options into the arguments of `minimize` or `least_squares`."""

import dataclasses
import os
import shlex
from argparse import Namespace
from typing import Any

from fsp import functions
from fsp._checks import unknown_name, whole_number
from fsp._cli.imports import find
from fsp._cli.outputs import add_outputs
from fsp._cli.variables import read_bounds, read_numbers, read_start
from fsp._command.command import Command
from fsp._core.bindings.native import VARIABLE_LIMIT
from fsp._variants import Variant, read_variant

_PASSED_ON = (
    "vectorized", "maxfev", "maxiter", "maxtime", "target", "rng", "workers",
    "checkpoint", "patience", "noisy", "log", "asynchronous", "f_scale", "earlier",
    "absolute_sigma", "errordef",
)  # fmt: skip


def _read_templates(words: list[str]) -> dict[str, str]:
    """Each is FILE, or NAME=FILE for another name in the run's folder."""
    templates: dict[str, str] = {}
    for word in words:
        name, equals, path = word.partition("=")
        if not equals or os.path.exists(word):
            name, path = os.path.basename(word), word
        if name in templates:
            raise ValueError(f"--template has two files named {name!r}: write NAME=FILE")
        templates[name] = path
    return templates


def read_program(options: Namespace) -> Command:
    if options.jac is True:
        raise ValueError("a program's output holds no gradient, so --jac needs MODULE:NAME")
    return Command(
        options.program,
        timeout=options.timeout,
        template=None if options.template is None else _read_templates(options.template),
        parse=None if options.parse is None else find(options.parse),
        keep=options.keep,
    )


def describe_objective(options: Namespace) -> str:
    return str(options.objective or shlex.join(options.program))


def _serves_all(bounds: Any) -> bool:
    return isinstance(bounds, list) and len(bounds) == 1


def _read_dim(given: int | None, bounds: Any, x0: Any) -> int | None:
    count = 0 if _serves_all(bounds) else len(bounds)
    if given is None:
        return count or len(x0 or ()) or None
    if count and count != given:
        kind = "names" if isinstance(bounds, dict) else "pairs"
        raise ValueError(f"--dim is {given}, but --bounds has {count} {kind}")
    if x0 and not bounds and len(x0) != given:
        raise ValueError(f"--dim is {given}, but --x0 has {len(x0)} values")
    return whole_number("--dim", given, 1, VARIABLE_LIMIT)


def _read_objective(name: str, dim: int | None) -> Any:
    if ":" in name or name.endswith(".py"):
        return find(name)
    if name not in functions.names():
        error = unknown_name("function", name, functions.names())
        raise ValueError(f"{error}; or give your own as module:name")
    factory = getattr(functions, name)
    return factory() if dim is None else factory(dim)


def _read_variant(options: Namespace) -> Variant:
    variant: Any = read_variant(options.variant)
    known = [field.name for field in dataclasses.fields(variant)]
    settings = dict(options.set or ())
    for name in settings:
        if name not in known:
            raise unknown_name(f"setting of {variant._name}:", name, known)
    return read_variant(dataclasses.replace(variant, **settings))


def read_problem(options: Namespace) -> dict[str, Any]:
    bounds = read_bounds(options.bounds or (), verbatim=bool(options.program))
    x0 = None if options.x0 is None else read_start(options.x0, bounds)
    dim = _read_dim(options.dim, bounds, x0)
    variant = _read_variant(options)
    fun = read_program(options) if options.program else _read_objective(options.objective, dim)
    if isinstance(fun, functions.Function):
        if options.least_squares:
            raise ValueError(f"--least-squares needs residuals, and {fun.name} gives one value")
        dim = fun.dim
    elif not bounds and x0 is None:
        name = options.objective or options.program[0]
        raise ValueError(f"{name} needs --bounds, such as --bounds -5 5 0 1, or --x0")
    given = {name: getattr(options, name) for name in _PASSED_ON}
    given["x0"] = x0
    given["integrality"] = options.integrality and read_numbers(
        "--integrality", options.integrality
    )
    given["jac"] = find(options.jac) if isinstance(options.jac, str) else options.jac
    given["loss"] = find(options.loss) if ":" in (options.loss or "") else options.loss
    problem = {
        "fun": fun,
        "bounds": [*bounds] * (dim or 1) if _serves_all(bounds) else bounds or None,
        "variant": variant,
        "constraints": () if options.constraints is None else find(options.constraints),
        **{name: value for name, value in given.items() if value is not None},
    }
    add_outputs(problem, options)
    return problem
