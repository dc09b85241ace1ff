"""Starting points that the data suggest, for a model whose parameters could be of any size."""

import numpy as np

from fsp._problem.box import Sides
from fsp._types import Floats
from fsp.scipy._curve import Curve

_ROWS = 20  # for each parameter
_MOST_ROWS = 200
_DECADES = 2.5  # below the span of x, to which a width or a period may go


def _places(curve: Curve) -> Floats | None:
    """A row for each predictor."""
    try:
        x = np.asarray(curve.x, np.float64)
    except (TypeError, ValueError):
        return None
    if x.ndim not in (1, 2) or curve.size not in x.shape or not np.isfinite(x).all():
        return None
    return np.atleast_2d(x if x.shape[-1] == curve.size else x.T)


def draw_guesses(curve: Curve, start: Floats, box: Sides, seed: int) -> Floats:
    """The start, and rows in which each parameter is a place, a width, a rate or a height.

    The search goes on to mix their columns, so no one row has to be right.
    """
    x, y = _places(curve), curve.y.ravel()
    if x is None or not np.isfinite(y).all():
        return start[np.newaxis]
    dice, shape = np.random.default_rng(seed), (min(_ROWS * len(start), _MOST_ROWS), len(start))
    predictor = dice.integers(len(x), size=shape)
    relief = (y - np.median(y)) ** 2
    odds = relief + (relief.mean() or 1)  # half of the places lie where something happens
    width = np.ptp(x, axis=1)[predictor] * 10 ** dice.uniform(-_DECADES, 0.3, shape)
    kinds = [
        x[predictor, dice.choice(len(y), shape, p=odds / odds.sum())],
        width,
        dice.choice([1, 1, -1], shape) / width,
        dice.choice([np.ptp(y), -np.ptp(y), np.median(y), y.max()], shape),
    ]
    rows = np.choose(dice.integers(len(kinds), size=shape), kinds)
    return np.vstack([start, np.where((box.lb < rows) & (rows < box.ub), rows, start)])
