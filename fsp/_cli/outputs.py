"""Reads --objective, --objectives, --maximize and --limits."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fsp._cli.imports import find
from fsp._cli.options import number
from fsp._problem.flat import Key
from fsp._problem.keywords import NOT_FOR_FRONTS
from fsp._problem.outputs import MAXIMIZED, Maximized
from fsp._problem.values import as_array, as_value, has_notes
from fsp._result import Result
from fsp.functions import Function


def _read_key(text: str) -> Key:
    text = text.strip()
    return int(text) if text.removeprefix("-").isdecimal() else text


def _read_limit(word: str) -> tuple[Key, tuple[Any, ...]]:
    key, equals, text = word.rpartition("=")
    sides = text.split(":") if ":" in text else [text, text]
    try:
        if not (key and equals and text) or len(sides) != 2 or key.endswith(("<", ">")):
            raise ValueError
        return _read_key(key), tuple(number(side) if side.strip() else None for side in sides)
    except ValueError:
        raise ValueError(
            f"--limits takes KEY=LOW:HIGH, where a side may be left out, not {word!r}"
        ) from None


@dataclass
class _Named:
    """A lone value as an output, so that the log has it with its own sign too."""

    __wrapped__: Any
    read: Callable[[Any], Any]

    def __call__(self, x: Any) -> Any:
        value = self.__wrapped__(x)
        return value if has_notes(value) else {MAXIMIZED: self.read(value)}


def _read_limits(words: list[str]) -> dict[Key, tuple[Any, ...]]:
    keys = [_read_limit(word)[0] for word in words]
    for key in (key for key in keys if keys.count(key) > 1):
        raise ValueError(f"--limits names {key} twice: give both its sides as {key}=LOW:HIGH")
    return dict(map(_read_limit, words))


def _add_objectives(problem: dict[str, Any], options: Namespace) -> None:
    given = {"--objective": options.output, "--maximize": options.maximize}
    for flag, value in (given | {"--least-squares": options.least_squares}).items():
        if value:
            raise ValueError(f"--objectives cannot go with {flag}: write them as KEY or KEY=max")
    for name, advice in NOT_FOR_FRONTS.items():
        if problem.pop(name, False) is not False:
            raise ValueError(f"--{name} cannot go with --objectives: {advice}")
    pairs = [word.partition("=") for word in options.objectives]
    problem["objectives"] = {_read_key(key): way or "min" for key, _, way in pairs}
    if len(problem["objectives"]) < len(pairs):
        raise ValueError("--objectives names an output twice")
    if len(pairs) < 2:
        raise ValueError("--objectives needs two to five outputs; for one, write --objective KEY")
    problem["limits"] = _read_limits(options.limits or [])


def add_outputs(problem: dict[str, Any], options: Namespace) -> None:
    if options.objectives:
        _add_objectives(problem, options)
        return
    key = options.maximize if isinstance(options.maximize, str) else options.output
    if options.output not in (None, key):
        raise ValueError("give the output to --objective or to --maximize, not to both")
    if options.least_squares and (key or options.maximize or options.limits):
        raise ValueError("--least-squares cannot go with --objective, --maximize or --limits")
    if options.limits:
        if key is None:
            raise ValueError("--limits needs --objective KEY or --maximize KEY, or --objectives")
        problem["limits"] = _read_limits(options.limits)
    if key is not None:
        problem["objective"] = find(key) if ":" in key else _read_key(key)
    elif options.maximize:
        if "jac" in problem:
            raise ValueError("--maximize cannot go with --jac: negate both in your own code")
        if isinstance(fun := problem["fun"], Function):
            problem["bounds"] = problem["bounds"] or list(fun.bounds)
        read = as_array if problem.get("vectorized") else as_value
        problem |= {"fun": _Named(fun, read), "objective": MAXIMIZED}
    if options.maximize:
        problem["objective"] = Maximized(problem["objective"])
        if "target" in problem:
            problem["target"] = -problem["target"]


def restore_sign(result: Result, settings: Mapping[str, Any]) -> None:
    """A search that maximizes has minimized the negative. A log says so by a column."""
    outputs = result.get("outputs")
    is_marked = isinstance(outputs, dict) and outputs.get(MAXIMIZED) == -result.fun
    if is_marked:
        del result.outputs[MAXIMIZED]
        if not outputs:
            del result["outputs"], result["active"]
    if is_marked or isinstance(settings.get("objective"), Maximized):
        for key in result.keys() & {"fun", "population_energies"}:
            result[key] = 0 - result[key]
        result.history[:, 1] *= -1
