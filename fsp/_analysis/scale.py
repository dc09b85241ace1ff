"""How far the objective must rise for a point to be ruled out."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fsp._analysis.origin import Origin
from fsp._checks import real_number
from fsp._core.bindings.native import soften
from fsp._problem.residuals import Loss
from fsp._result import Result
from fsp._types import Floats

USUAL_LEVEL = 0.95


class Scale(NamedTuple):
    unit: float  # the rise at one standard error
    variance: float  # of the residuals, or what stands for it under a loss
    dof: float  # that these were estimated with; inf if they are known

    def quantile(self, level: float) -> float:
        """In standard errors."""
        return student(level, self.dof)

    def rise(self, level: float) -> float:
        """The F test (Bates and Watts, 1988), which with a known variance is that of Wilks."""
        return self.unit * self.quantile(level) ** 2


def read_level(level: float) -> float:
    if not 0 < (number := real_number("level", level)) < 1:
        raise ValueError(f"level is a probability, such as 0.95 or 0.6827, not {level!r}")
    return number


def student(level: float, dof: float) -> float:
    """The two-sided quantile. With t = sqrt(dof) tan(angle), the density is cos ** (dof - 1)."""
    if dof > 1e6:
        return -NormalDist().inv_cdf((1 - level) / 2)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    low, high = 0.0, (end := min(math.pi / 2, 12 / math.sqrt(dof)))

    def tail(angle: float) -> float:
        angles = angle + (end - angle) * (nodes + 1) / 2
        return float((end - angle) * (weights @ np.cos(angles) ** (dof - 1)))

    wanted = (1 - level) * tail(0)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if tail(middle) > wanted else (low, middle)
    return math.sqrt(dof) * math.tan(middle)


def _robust_scale(residuals: Floats, loss: Loss, dof: int) -> Scale:
    """The variance is Huber's (1981), and the rise that of Schrader and Hettmansperger (1980)."""
    step = 1e-4 * np.maximum(np.abs(residuals), loss.scale)
    below, at, above = (soften(residuals + k * step, loss) ** 2 / 2 for k in (-1, 0, 1))
    pull, bend = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    if not (mean := bend.mean()) > 0:
        return Scale(math.nan, math.nan, dof)
    variance = (
        (pull @ pull) / dof * ((1 + (1 - dof / len(pull)) * bend.var() / mean**2) / mean) ** 2
    )
    return Scale(float(variance * mean), float(variance), dof)


def find_scale(result: Result, origin: Origin) -> Scale | None:
    """None if the objective is no statistic, or the residuals do not show their variance."""
    setup = origin.setup
    if setup.errordef:
        return Scale(setup.errordef, setup.errordef, math.inf)
    if "residuals" not in result or "loss" in origin.lacks or not math.isfinite(result.fun):
        return None
    loss = setup.derivatives and setup.derivatives.loss
    if setup.conventions[0] and not loss:
        return Scale(1.0, 1.0, math.inf)
    residuals, dof = result.residuals[np.isfinite(result.residuals)], result.account["dof"]
    if dof is None:
        dof = len(residuals) - len(setup.continuous())
    elif loss and not np.isfinite(result.stderr[setup.continuous()]).any():
        return None  # it discounts most residuals
    if dof <= 0:
        return None
    variance = result.fun / dof
    scale = _robust_scale(residuals, loss, dof) if loss else Scale(variance, variance, dof)
    return scale if scale.unit >= 0 else None
