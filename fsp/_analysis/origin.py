"""The problem that a result came from: as it was, or as plain data for a pickle, and back."""

from typing import Any, NamedTuple

import numpy as np

from fsp._problem.arguments import read_setup
from fsp._problem.box import Sides
from fsp._problem.descriptions import rebuild_bounds
from fsp._problem.outputs import Outputs
from fsp._problem.residuals import Loss
from fsp._problem.setup import Setup
from fsp._problem.space import all_open
from fsp._result import Result
from fsp._summary import name_variables
from fsp._types import Floats

OF_THE_CALL = ("fun", "args", "vectorized", "workers", "progress")


class Origin(NamedTuple):
    setup: Setup
    endpoints: tuple[Floats, float, int] | None  # see report.pxi
    call: dict[str, Any]  # the function and how it was called, as far as that is known
    lacks: tuple[str, ...] = ()  # the other keywords whose functions a file could not hold
    is_local: bool = False
    directions: Floats | None = None  # of a likelihood that leaves parameters open: see hessian.pxd


def read_origin(result: Result) -> Origin:
    """That of a log, or of a pickle of an earlier release, is a problem without bounds."""
    kept = getattr(result, "_origin", None)
    if isinstance(kept, tuple):
        setup, endpoints = kept
        call = dict(zip(OF_THE_CALL, setup.call, strict=False))
        directions = setup.errors.jac if setup.errors and setup.errordef else None
        return Origin(setup, endpoints, call, (), setup.variant._name == "local", directions)
    if kept is not None:
        return _rebuild(kept)
    bounds = all_open(dict.fromkeys(name_variables(result) or ()) or result.x)
    return Origin(read_setup(bounds, rng=0), None, {}, ("search",))


def describe_origin(result: Result) -> dict[str, Any]:
    setup, endpoints, call, lacks, is_local, directions = read_origin(result)
    outputs, derivatives = setup.outputs, setup.derivatives
    loss = derivatives and derivatives.loss
    functions = {
        "constraints": setup.constraints is not None,
        "loss": derivatives and (callable(loss.rho) if loss else derivatives.saved_loss),
        "objective": outputs and outputs.own_key is None,
    }
    return {
        "sides": (setup.lower, setup.upper),
        "whole": setup.whole,
        "variables": setup.describe_variables(),
        "seed": setup.seed,
        "fits": setup.fits,
        "is_paired": setup.is_paired,
        "loss": loss and (None if callable(loss.rho) else loss.rho, loss.scale),
        "outputs": outputs and (outputs.own_key, outputs.limits, outputs.sign, outputs.may_vary),
        "conventions": setup.conventions,
        "errordef": setup.errordef,
        "endpoints": endpoints,
        "is_local": is_local,
        "directions": directions,
        "call": {"vectorized": bool(call.get("vectorized"))},
        "lacks": (*lacks, *(name for name, is_lacking in functions.items() if is_lacking)),
    }


def _rebuild(kept: dict[str, Any]) -> Origin:
    bounds = rebuild_bounds(kept["variables"]) if kept["variables"] else Sides(*kept["sides"])
    whole = None if kept["variables"] else kept["whole"]
    setup = read_setup(bounds, rng=kept["seed"], integrality=whole)
    setup.conventions, setup.errordef = kept["conventions"], kept["errordef"]
    rho, scale = kept["loss"] or (None, 1.0)
    setup.offer(kept["is_paired"], fits=kept["fits"], loss=rho and Loss(rho, scale))
    if kept["outputs"]:
        objective, limits, sign, may_vary = kept["outputs"]
        setup.outputs = Outputs(objective, limits, sign, may_vary=may_vary)
    call = kept["call"] | {"f_scale": scale}
    return Origin(
        setup, kept["endpoints"], call, kept["lacks"], kept["is_local"], kept["directions"]
    )


def list_labels(setup: Setup) -> list[str]:
    return list(setup.names or (f"x[{i}]" for i in np.arange(len(setup.lower))))
