"""Whether an axis is logarithmic, and how the points of a grid are spaced along it."""

import math

import numpy as np

from fsp._types import Floats

_WIDE = 1e3  # the ratio of bounds from which a side counts as spanning decades
_DEEPEST = 1e-12  # of the far bound; a best point that is nearer to 0 is taken to lie on it
_LEAST_STEPS = 5  # of an integer or a stepped variable, from the best point to an open side's end


def close_sides(
    lower: float, upper: float, best: float, others: Floats, step: float
) -> tuple[float, float]:
    """An open side ends as far from the best point as that is from 0, or from its one bound.

    A best point that is all but 0 has no scale of its own, so the `others` lend theirs.
    """
    if math.isfinite(lower) and math.isfinite(upper):
        return lower, upper
    gaps = np.abs(others - best)
    spread = min(float(np.median(gaps[gaps > 0])), 1.0) if (gaps > 0).any() else 1.0
    reach = max(abs(best - side) for side in (0, lower, upper) if math.isfinite(side))
    reach = max(reach if reach > spread / _WIDE else spread, _LEAST_STEPS * step)
    return (
        lower if math.isfinite(lower) else best - reach,
        upper if math.isfinite(upper) else best + reach,
    )


def log_threshold(lower: float, upper: float, best: float) -> float | None:
    """The size above which the axis is logarithmic, or None if it is linear throughout."""
    near, far = sorted((abs(float(lower)), abs(float(upper))))
    if lower < 0 < upper or not 1e-250 < far < 1e250:  # matplotlib overflows beyond
        return None
    if near:
        return near if far >= _WIDE * near * (1 - 1e-12) and near > 1e-250 else None
    # A bound of 0 says nothing of the smallest scale, but the best point does.
    if far >= _WIDE and _DEEPEST * far < abs(best) < far / _WIDE:
        return float(10.0 ** (math.floor(math.log10(abs(best))) - 1))
    return None


def space_ticks(lower: float, upper: float, best: float, shares: Floats) -> Floats:
    threshold = log_threshold(lower, upper, best)
    if threshold is None:
        return lower * (1 - shares) + upper * shares
    if upper <= 0:
        return -space_ticks(-upper, -lower, best, shares)[::-1]
    if lower:
        return np.geomspace(lower, upper, len(shares))
    decades = shares * (1 + math.log10(upper / threshold))  # the linear part is as wide as one
    ticks = threshold * np.where(decades < 1, decades, 10 ** (decades - 1))
    ticks[-1] = upper
    return ticks


def spans_decades(values: Floats) -> bool:
    """Even steps from 1 to 1,000 span three decades too, so most must crowd the low end."""
    if not len(values) or (low := values.min()) <= 0:
        return False
    high = values.max()
    return bool(log_threshold(low, high, low) is not None and np.median(values) < high / 10)
