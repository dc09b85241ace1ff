"""The slopes of a constraint that has no `jac`, by differences that cost no evaluation."""

from collections.abc import Callable

import numpy as np

from fsp._types import Floats

_STEP = 1.5e-8  # the root of a double's precision


def difference(
    values: Callable[[Floats], Floats], x: Floats, lower: Floats, upper: Floats, free: list[int]
) -> Floats:
    """Forward, or backward at a bound. `values` maps rows to rows; only `free` variables move."""
    with np.errstate(all="ignore"):
        side = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
        steps = _STEP * (np.abs(x) + 0.01 * np.minimum(side, np.maximum(np.abs(x), 1)))
        moved = np.where(x + steps <= upper, x + steps, np.maximum(x - steps, lower))
    rows = np.tile(x, (len(free) + 1, 1))
    rows[np.arange(1, len(rows)), free] = moved[free]
    found = values(rows)
    slopes = np.zeros((found.shape[1], len(x)))
    with np.errstate(all="ignore"):
        slopes[:, free] = (found[1:] - found[0]).T / (moved - x)[free]
    return slopes
