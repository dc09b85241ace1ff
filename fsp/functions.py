"""Compiled benchmark functions: De Jong's five, and the rest of Molga and Smutnicki's.

Each factory returns a `Function` of `dim` variables. With `shift`, a number or one per variable,
it is f(x - shift) on the same bounds.
"""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsp._core.bindings import native

__all__ = [
    "Function",
    "ackley",
    "axis_parallel_ellipsoid",
    "branin",
    "deceptive",
    "drop_wave",
    "easom",
    "foxholes",
    "goldstein_price",
    "griewank",
    "langermann",
    "michalewicz",
    "names",
    "quartic_noise",
    "rastrigin",
    "rosenbrock",
    "rotated_ellipsoid",
    "schwefel",
    "shekel",
    "shubert",
    "six_hump_camel",
    "sphere",
    "step",
    "sum_of_powers",
]

_MAX_DIM = 1_000_000
_Floats = NDArray[np.float64]


class Function:
    """A built-in function, with its usual bounds and its minimum. The factories make these.

    Call it with shape (n,) for a float, or with shape (n, S) for S values. `fsp.minimize`
    evaluates it without going through Python, and gets the same bits.

    Examples:
        >>> import fsp
        >>> bowl = fsp.functions.sphere(dim=2, shift=[1, -2])
        >>> bowl([0, 0])
        5.0
        >>> print(fsp.minimize(bowl, rng=1).x.round(3), bowl.x_min)  # it brings its own bounds
        [ 1. -2.] [ 1. -2.]
    """

    def __init__(
        self,
        name: str,
        shift: _Floats,
        box: ArrayLike,
        f_min: float,
        x_min: ArrayLike,
        *,
        constants: _Floats | None = None,
        least_within: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        # Unshifted, the function is nowhere below f_min while every variable is least_within.
        n = len(shift)
        self._name = name
        self._shift = _frozen(shift)
        self._bounds = _frozen(np.broadcast_to(np.asarray(box), (n, 2)))
        lower, upper = self._bounds.T
        moved = _frozen(np.asarray(x_min) + shift)
        reachable = (lower <= moved) & (moved <= upper)
        lowest = (least_within[0] <= lower - shift) & (upper - shift <= least_within[1])
        self._minimum = (f_min, moved) if np.all(reachable & lowest) else (None, None)
        constants = _ordinals(n) if constants is None else constants
        self._formula = native.BoundFormula(native.isa, name, self._shift, constants)
        self._capsule = self._formula.capsule()

    @property
    def name(self) -> str:
        """The name of the factory."""
        return self._name

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self._shift)

    @property
    def bounds(self) -> _Floats:
        """The usual domain, as a read-only (n, 2) array."""
        return self._bounds

    @property
    def f_min(self) -> float | None:
        """The least value within `bounds`, or None where the shift leaves it unknown."""
        return self._minimum[0]

    @property
    def x_min(self) -> _Floats | None:
        """A point within `bounds` whose value is `f_min`, or None with it."""
        return self._minimum[1]

    def __call__(self, x: ArrayLike) -> Any:
        points = _reals(x, "x")
        if points.ndim not in (1, 2) or len(points) != self.dim:
            raise ValueError(
                f"{self.name} takes x of shape ({self.dim},) or ({self.dim}, S), not {points.shape}"
            )
        noisy = self._name == "quartic_noise"
        noise_key = int.from_bytes(os.urandom(8), "little") if noisy else 0
        if points.ndim == 1:
            return float(self._formula.evaluate(points[:, None], noise_key)[0])
        return self._formula.evaluate(points, noise_key)

    def __reduce__(self) -> tuple[Callable[[], Function], tuple[()]]:
        return partial(globals()[self.name], self.dim, shift=self._brief_shift()), ()

    def __repr__(self) -> str:
        shift = self._brief_shift()
        if isinstance(shift, float):
            shown = f", shift={shift!r}" if shift else ""
        elif self.dim <= 10:
            shown = f", shift={shift.tolist()}"
        else:
            shown = f", shift=[{shift[0]}, {shift[1]}, ..., {shift[-1]}]"
        return f"fsp.functions.{self.name}(dim={self.dim}{shown})"

    def _brief_shift(self) -> float | _Floats:
        return float(self._shift[0]) if np.all(self._shift == self._shift[0]) else self._shift


def names() -> list[str]:
    """The names of all the factories, in alphabetical order.

    Examples:
        >>> import fsp
        >>> "rastrigin" in fsp.functions.names()
        True
    """
    return [name for name in __all__ if name not in ("Function", "names")]


def sphere(dim: int = 3, *, shift: ArrayLike = 0.0) -> Function:
    """De Jong's first function: the sum of squares, on [-5.12, 5.12].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.sphere(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("sphere", dim, shift)
    return Function("sphere", shifts, (-5.12, 5.12), 0.0, 0.0)


def rosenbrock(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """De Jong's second function: a narrow curved valley, on [-2.048, 2.048].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.rosenbrock(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("rosenbrock", dim, shift, least=2)
    return Function("rosenbrock", shifts, (-2.048, 2.048), 0.0, 1.0)


def step(dim: int = 5, *, shift: ArrayLike = 0.0) -> Function:
    """De Jong's third function: the sum of floor(x_i), on [-5.12, 5.12].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.step(dim=2).f_min, 4)
        -12.0
    """
    shifts = _shifts("step", dim, shift)
    function = Function("step", shifts, (-5.12, 5.12), 0.0, 0.0)
    # The stairs go down for ever, so the lowest corner is a minimum under any shift.
    corner = _frozen(function.bounds[:, 0])
    function._minimum = (function(corner), corner)
    return function


def quartic_noise(dim: int = 30, *, shift: ArrayLike = 0.0) -> Function:
    """De Jong's fourth function, on [-1.28, 1.28]. `f_min` leaves out its N(0, 1) noise.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.quartic_noise(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("quartic_noise", dim, shift)
    return Function("quartic_noise", shifts, (-1.28, 1.28), 0.0, 0.0)


def foxholes(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """De Jong's fifth function: 25 holes in a plain, on [-65.536, 65.536]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.foxholes(dim=2).f_min, 4)
        0.998
    """
    shifts = _shifts("foxholes", dim, shift, only=2)
    x_min = (-31.97833483565697, -31.978334837300796)
    return Function("foxholes", shifts, (-65.536, 65.536), 0.9980038377944502, x_min)


def axis_parallel_ellipsoid(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """The sum of i x_i^2, on [-5.12, 5.12].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.axis_parallel_ellipsoid(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("axis_parallel_ellipsoid", dim, shift)
    return Function("axis_parallel_ellipsoid", shifts, (-5.12, 5.12), 0.0, 0.0)


def rotated_ellipsoid(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """The sum of (x_1 + ... + x_i)^2, on [-65.536, 65.536].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.rotated_ellipsoid(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("rotated_ellipsoid", dim, shift)
    return Function("rotated_ellipsoid", shifts, (-65.536, 65.536), 0.0, 0.0)


def sum_of_powers(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """The sum of |x_i|^(i + 1), on [-1, 1].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.sum_of_powers(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("sum_of_powers", dim, shift)
    return Function("sum_of_powers", shifts, (-1.0, 1.0), 0.0, 0.0)


def rastrigin(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """A bowl with a local minimum near every integer point, on [-5.12, 5.12].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.rastrigin(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("rastrigin", dim, shift)
    return Function("rastrigin", shifts, (-5.12, 5.12), 0.0, 0.0)


def schwefel(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """The sum of -x_i sin(sqrt|x_i|), on [-500, 500]: the second-best minimum is far away.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.schwefel(dim=2).f_min, 4)
        -837.9658
    """
    shifts = _shifts("schwefel", dim, shift)
    f_min, x_min = -418.9828872724337 * len(shifts), 420.96874635998205
    return Function(
        "schwefel", shifts, (-500.0, 500.0), f_min, x_min, least_within=(-525.096, 666.299)
    )


def griewank(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """A wide bowl under a product of cosines, on [-600, 600].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.griewank(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("griewank", dim, shift)
    turns = 1 / (2 * np.pi * np.sqrt(_ordinals(len(shifts))))
    return Function("griewank", shifts, (-600.0, 600.0), 0.0, 0.0, constants=turns)


def ackley(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """A rippled funnel in a nearly flat plain, on [-32.768, 32.768].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.ackley(dim=2).f_min, 4)
        0.0
    """
    shifts = _shifts("ackley", dim, shift)
    return Function("ackley", shifts, (-32.768, 32.768), 0.0, 0.0)


def langermann(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """Five overlapping sets of damped rings, on [0, 10]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.langermann(dim=2).f_min, 4)
        -4.1558
    """
    shifts = _shifts("langermann", dim, shift, only=2)
    x_min = (2.7934022086450367, 1.5972325013283601)
    return Function("langermann", shifts, (0.0, 10.0), -4.155809291847785, x_min)


def michalewicz(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """Steep, narrow valleys (m = 10) in a flat plain, on [0, pi].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.michalewicz(dim=2).f_min, 4)
        -1.8013
    """
    shifts = _shifts("michalewicz", dim, shift)
    f_min, x_min = _michalewicz_minimum(len(shifts))
    return Function(
        "michalewicz", shifts, (0.0, np.pi), f_min, x_min, least_within=(-np.pi, 2 * np.pi)
    )


def branin(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """Three equal minima, on [-5, 10] x [0, 15].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.branin(dim=2).f_min, 4)
        0.3979
    """
    shifts = _shifts("branin", dim, shift, only=2)
    box = ((-5.0, 10.0), (0.0, 15.0))
    return Function("branin", shifts, box, 0.3978873577297383, (np.pi, 2.275))


def easom(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """One small hole in a flat plain, on [-100, 100]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.easom(dim=2).f_min, 4)
        -1.0
    """
    shifts = _shifts("easom", dim, shift, only=2)
    return Function("easom", shifts, (-100.0, 100.0), -1.0, np.pi)


def goldstein_price(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """A polynomial of degree eight with four local minima, on [-2, 2]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.goldstein_price(dim=2).f_min, 4)
        3.0
    """
    shifts = _shifts("goldstein_price", dim, shift, only=2)
    return Function("goldstein_price", shifts, (-2.0, 2.0), 3.0, (0.0, -1.0))


def six_hump_camel(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """Six local minima, two of them global, on [-3, 3] x [-2, 2].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.six_hump_camel(dim=2).f_min, 4)
        -1.0316
    """
    shifts = _shifts("six_hump_camel", dim, shift, only=2)
    box = ((-3.0, 3.0), (-2.0, 2.0))
    x_min = (0.08984201310031806, -0.7126564030207396)
    return Function("six_hump_camel", shifts, box, -1.0316284534898774, x_min)


def drop_wave(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """Rings of local minima about the origin, on [-5.12, 5.12]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.drop_wave(dim=2).f_min, 4)
        -1.0
    """
    shifts = _shifts("drop_wave", dim, shift, only=2)
    return Function("drop_wave", shifts, (-5.12, 5.12), -1.0, 0.0)


def shubert(dim: int = 2, *, shift: ArrayLike = 0.0) -> Function:
    """A periodic function with 18 global minima on [-10, 10]^2.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.shubert(dim=2).f_min, 4)
        -186.7309
    """
    shifts = _shifts("shubert", dim, shift, only=2)
    x_min = (-1.425128428319761, -0.8003211004719731)
    return Function("shubert", shifts, (-10.0, 10.0), -186.73090883102384, x_min)


def shekel(dim: int = 4, *, shift: ArrayLike = 0.0) -> Function:
    """Ten holes of different depths, on [0, 10]^4.

    Examples:
        >>> import fsp
        >>> round(fsp.functions.shekel(dim=4).f_min, 4)
        -10.5364
    """
    shifts = _shifts("shekel", dim, shift, only=4)
    x_min = (4.000746531592046, 4.000592934138532, 3.9996633980403224, 3.9995098005868077)
    return Function("shekel", shifts, (0.0, 10.0), -10.536409816692043, x_min)


def deceptive(dim: int = 10, *, shift: ArrayLike = 0.0) -> Function:
    """Slopes that lead away from a narrow minimum at x_i = i / (n + 1), on [0, 1].

    Examples:
        >>> import fsp
        >>> round(fsp.functions.deceptive(dim=2).f_min, 4)
        -1.0
    """
    shifts = _shifts("deceptive", dim, shift)
    peaks = _ordinals(len(shifts)) / (len(shifts) + 1)
    return Function("deceptive", shifts, (0.0, 1.0), -1.0, peaks, constants=peaks)


def _shifts(name: str, dim: int, shift: ArrayLike, *, least: int = 1, only: int = 0) -> _Floats:
    """Checks a factory's arguments, and gives one shift per variable."""
    if isinstance(dim, bool | np.bool_) or not hasattr(dim, "__index__") or np.ndim(dim):
        raise TypeError(f"dim must be an integer, not {dim!r}")
    n = operator.index(dim)
    if only and n != only:
        raise ValueError(f"{name} is defined for dim={only} only, not dim={n}")
    if not least <= n <= _MAX_DIM:
        raise ValueError(f"{name} needs a dim from {least} to {_MAX_DIM:,}, not {n}")
    shifts = _reals(shift, "shift")
    if shifts.shape not in ((), (n,)):
        raise ValueError(f"shift must be a number or have shape ({n},), not {shifts.shape}")
    if not np.all(np.isfinite(shifts)):
        raise ValueError("shift must be finite")
    return np.zeros(n) + shifts


def _reals(values: ArrayLike, name: str) -> _Floats:
    array = np.asarray(values)
    if array.dtype == object and all(hasattr(item, "__float__") for item in array.flat):
        return array.astype(np.float64)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}")
    return array.astype(np.float64, copy=not array.flags.aligned)


def _frozen(values: ArrayLike) -> _Floats:
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def _ordinals(n: int) -> _Floats:
    return np.arange(1, n + 1, dtype=np.float64)


def _michalewicz_minimum(n: int) -> tuple[float, _Floats]:
    """The variables are separate, and each is best on one of the two ridges nearest pi / 2."""
    i = _ordinals(n)
    ridges = np.maximum(np.floor(i / 4 - 0.5) + np.array([[0], [1]]), 0)
    x = np.pi * np.sqrt((ridges + 0.5) / i)
    for _ in range(5):  # Newton's method on the logarithm of the term
        rate = 2 * i * x / np.pi
        outer, inner = 1 / np.tan(x), 1 / np.tan(rate * x / 2)
        slope = outer + 20 * rate * inner
        curvature = 20 * (rate / x * inner - rate**2 * (1 + inner**2)) - (1 + outer**2)
        x -= slope / curvature
    terms = -np.sin(x) * np.sin(i * x**2 / np.pi) ** 20
    return math.fsum(terms.min(axis=0)), np.where(terms[0] <= terms[1], x[0], x[1])
