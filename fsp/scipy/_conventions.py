"""How SciPy reads the arguments that its minimizers share."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from fsp._core.bindings.native import call_watched
from fsp._problem.arguments import read_seed
from fsp._problem.box import read_x0
from fsp._problem.compiled import read_compiled
from fsp._run.solve import check_callback, read_args
from fsp._types import Floats


def choose_seed(rng: Any, seed: Any) -> int:
    """With neither, one draw from NumPy's global state, so that `np.random.seed` repeats a run."""
    if rng is not None and seed is not None:
        raise TypeError("give rng or seed, not both")
    source = seed if rng is None else rng
    if source is None or source is np.random:
        return int.from_bytes(np.random.bytes(6), "little")
    return read_seed(source)


def unpack_args(args: Any) -> tuple[Any, ...]:
    """SciPy unpacks whatever it can, an array too."""
    return tuple(args) if np.iterable(args) else read_args(args)


def read_function(func: Any) -> Any:
    """SciPy calls a foreign function of any signature as `func(x, *args)`."""
    try:
        read_compiled(func)
    except TypeError:
        if not callable(func):
            raise
        return partial(call_watched, func)
    return func


def wants_result(callback: Any) -> bool:
    """Whether it is of the newer kind, which SciPy tells by the name of its only parameter."""
    check_callback(callback)
    try:
        return [*inspect.signature(callback).parameters] == ["intermediate_result"]
    except (TypeError, ValueError):  # None, or a built-in without a signature
        return False


def clipped_start(x0: Any, lower: Floats, upper: Floats) -> Floats:
    everywhere = np.full(len(lower), np.inf)
    return np.clip(read_x0(x0, -everywhere, everywhere), lower, upper)
