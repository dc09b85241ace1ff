"""The variants' settings. Each class names a compiled strategy."""

import sys
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from fsp._checks import number_within, unknown_name, whole_number
from fsp._core.bindings.native import setting_rules
from fsp._types import Floats, Spec

# Stands for a field's default, which the core's table of rules fills in: see rules.pyx.
DEFAULT: Any = object()
BY_NAME: dict[str, type["Variant"]] = {}


class Variant:
    """The base of the frozen dataclasses that `variant=` takes."""

    _name: ClassVar[str]
    _rules: ClassVar[dict[str, tuple[float | None, float, float, bool]]]
    # Raise it when the strategy's named fields, or their meaning, change: see docs/formats.md.
    _work_version: ClassVar[int] = 1

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            cls._name, cls._rules = name, setting_rules(name)
            for setting in [key for key, value in vars(cls).items() if value is DEFAULT]:
                setattr(cls, setting, cls._rules[setting][0])
            BY_NAME[name] = cls

    def __post_init__(self) -> None:
        for name, (default, _, _, _) in self._rules.items():
            if (value := getattr(self, name, default)) is not default:
                self._set(name, self._checked(name, value))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _checked(self, name: str, value: Any) -> object:
        """The value as a plain number. Whole settings have ints for their range."""
        _, least, most, above = self._rules[name]
        if isinstance(least, int):
            return whole_number(name, value, least, int(most))
        return number_within(name, value, least, most, above=above)

    def _settings(self) -> dict[bytes, float]:
        """None leaves a setting to the strategy."""
        return {k.encode(): v for k, v in vars(self).items() if isinstance(v, (int, float))}

    def _spec(self, n: int) -> Spec:
        return self._name.encode(), self._settings(), None, (), self._ablation()

    def _ablation(self) -> Floats | None:
        """See fsp/_ablation.py."""
        return None

    def _in_units(self, units: Sequence[float]) -> "Variant":
        """A copy whose widths are multiplied by `units`, one for each variable."""
        return self

    def _with_batch(self, batch: int) -> "Variant":
        """Fills in a batch size that the user left open."""
        return self

    def _batch(self) -> int | None:
        return None


class _Fishing(Variant):
    """What the paper's search and its extensions have in common."""

    width: float | Sequence[float] | None

    def _checked(self, name: str, value: Any) -> object:
        if name == "width" and (isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0):
            _, least, most, above = self._rules[name]
            return tuple(number_within(name, width, least, most, above=above) for width in value)
        return super()._checked(name, value)

    def _widths(self, n: int) -> Floats | None:
        widths = np.array(self.width) if isinstance(self.width, tuple) else None
        if widths is not None and len(widths) != n:
            raise ValueError(f"width has {len(widths)} entries, for {n} variables")
        return widths

    def _spec(self, n: int) -> Spec:
        name, settings, _, fishermen, ablation = super()._spec(n)
        return name, settings, self._widths(n), fishermen, ablation

    def _in_units(self, units: Sequence[float]) -> Variant:
        if self.width is None:
            return self
        widths: Any = self._widths(len(units)) if isinstance(self.width, tuple) else self.width
        with np.errstate(over="ignore", under="ignore"):
            widths = np.multiply(widths, units).clip(sys.float_info.min, sys.float_info.max)
        scaled = copy(self)
        scaled._set("width", tuple(widths.tolist()))
        return scaled


@dataclass(frozen=True)
class Classic(_Fishing, name="classic"):
    """The Fisherman Search Procedure, as in section 2 of the paper.

    It is here to reproduce the paper: `Adaptive` needs far fewer evaluations. Like the paper's
    other variants it needs finite bounds, and `iterations` and `patience` end it even if some of
    `maxfev` is left.

    Attributes:
        points: N, the number of capture points.
        throws: L, the throws from each capture point in an iteration.
        knots: M, the knots in a net.
        width: c, how far a net reaches, in the variables' own units: a number, or one for each
            variable. On a log scale, in decades. None is 5% of each side.
        iterations: T, the most iterations.
        patience: Iterations without a better g_best that end the search. None is 10% of T.
        shrink: Multiplies a capture point's width after an iteration in which it improved.
        widen: The multiple of the first width that follows an iteration in which it did not.

    Examples:
        >>> import fsp
        >>> variant = fsp.Classic(points=10, knots=50, width=0.5)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    points: int = DEFAULT
    throws: int = DEFAULT
    knots: int = DEFAULT
    width: float | Sequence[float] | None = DEFAULT
    iterations: int = DEFAULT
    patience: int | None = DEFAULT
    shrink: float = DEFAULT
    widen: float = DEFAULT


@dataclass(frozen=True)
class Shrinking(_Fishing, name="shrinking"):
    """The paper's extension 1: a failed throw ends a capture point's iteration.

    Each improving throw multiplies the knots and the width by `shrink`; both reset at the next
    iteration. The other settings are those of `Classic`.

    Examples:
        >>> import fsp
        >>> variant = fsp.Shrinking(points=10, shrink=0.9)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    points: int = DEFAULT
    throws: int = DEFAULT
    knots: int = DEFAULT
    width: float | Sequence[float] | None = DEFAULT
    iterations: int = DEFAULT
    patience: int | None = DEFAULT
    shrink: float = DEFAULT


@dataclass(frozen=True)
class Restarting(_Fishing, name="restarting"):
    """The paper's extension 2: throws go on while they improve, and stuck points restart.

    Each improving throw multiplies the width by `shrink`, until the next iteration. `throws` caps
    an iteration's throws (None is 4,000). A capture point that did not improve restarts at
    random, or with `restart="unexplored"` far from where nets have been. The other settings are
    those of `Classic`.

    Examples:
        >>> import fsp
        >>> variant = fsp.Restarting(points=10, restart="unexplored")
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    points: int = DEFAULT
    throws: int | None = DEFAULT
    knots: int = DEFAULT
    width: float | Sequence[float] | None = DEFAULT
    iterations: int = DEFAULT
    patience: int | None = DEFAULT
    shrink: float = DEFAULT
    restart: Literal["random", "unexplored"] = "random"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.restart not in ("random", "unexplored"):
            raise unknown_name("restart", self.restart, ("random", "unexplored"))

    def _settings(self) -> dict[bytes, float]:
        return super()._settings() | {b"unexplored": self.restart == "unexplored"}


@dataclass(frozen=True)
class Roaming(_Fishing, name="roaming"):
    """The paper's extension 3: a capture point moves to each throw's best knot, even a worse one.

    Its memory keeps the best. The settings are those of `Classic`.

    Examples:
        >>> import fsp
        >>> variant = fsp.Roaming(points=10, throws=5)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    points: int = DEFAULT
    throws: int = DEFAULT
    knots: int = DEFAULT
    width: float | Sequence[float] | None = DEFAULT
    iterations: int = DEFAULT
    patience: int | None = DEFAULT
    shrink: float = DEFAULT
    widen: float = DEFAULT


@dataclass(frozen=True)
class Adaptive(Variant, name="adaptive"):
    """The default: a scheduled portfolio of BFGS, SQP, a trust region, CMA-ES, L-SHADE and others.

    Attributes:
        batch: Each round offers a multiple of this many points, for workers or a vectorized
            objective to evaluate together. None picks it from `workers` and `vectorized`. It
            shapes the search, so to repeat a run on other workers, pass on the result's `batch`.
        models: Whether to fit models where the budget is small or the values are rough: quadratics
            and, with a `maxfev` of up to 50 for each variable and 200 in all, a Gaussian process.
            They save evaluations, and cost about a millisecond for each. False suits an objective
            that takes microseconds.

    Examples:
        >>> import fsp
        >>> variant = fsp.Adaptive(batch=8, models=False)
        >>> result = fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1)
        >>> result.batch, result.fun < 1e-8
        (8, True)
    """

    _work_version: ClassVar[int] = 3

    batch: int | None = DEFAULT
    models: bool = True

    def __post_init__(self) -> None:
        if self.models not in (False, True):
            raise ValueError(f"models must be True or False, not {self.models!r}")
        if self.batch is not None:
            self._set("batch", self._checked("batch", self.batch))
        self._set("models", bool(self.models))

    def _with_batch(self, batch: int) -> Variant:
        return self if self.batch is not None else _with(self._name, batch, self.models)

    def _batch(self) -> int | None:
        return self.batch


@lru_cache(8)
def _with(name: str, batch: int, models: bool) -> Variant:
    return (Local if name == "local" else Adaptive)(batch, models)


@dataclass(frozen=True, repr=False)
class Local(Adaptive, name="local"):
    """One descent from x0. Users know it only by its name."""

    def __repr__(self) -> str:
        return repr(self._name)


@dataclass(frozen=True)
class Cooperative(Variant, name="cooperative"):
    """The paper's extension 4: each fisherman works a subregion of his own, and all share g_best.

    Attributes:
        fishermen: A variant, or its name, for each subregion.

    Examples:
        >>> import fsp
        >>> variant = fsp.Cooperative(["classic", fsp.Roaming(points=10)])
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    fishermen: Sequence[Variant | str] = ("classic",) * 4

    def __post_init__(self) -> None:
        if isinstance(self.fishermen, str) or not hasattr(self.fishermen, "__iter__"):
            raise TypeError(f"fishermen must be a list of variants, not {self.fishermen!r}")
        self._set("fishermen", tuple(map(read_variant, self.fishermen)))
        if not self.fishermen:
            raise ValueError("fishermen must hold at least one variant")

    def _members(self) -> list[Variant]:
        return [read_variant(fisherman) for fisherman in self.fishermen]

    def _spec(self, n: int) -> Spec:
        return b"cooperative", {}, None, tuple(man._spec(n) for man in self._members()), None

    def _in_units(self, units: Sequence[float]) -> Variant:
        return replace(self, fishermen=[man._in_units(units) for man in self._members()])

    def _with_batch(self, batch: int) -> Variant:
        return replace(self, fishermen=[man._with_batch(batch) for man in self._members()])

    def _batch(self) -> int | None:
        return max(man._batch() or 0 for man in self._members()) or None


@cache
def _default(name: str) -> Variant:
    return BY_NAME[name]()


def read_variant(variant: Any) -> Variant:
    if isinstance(variant, Variant):
        return variant
    if not isinstance(variant, str):
        raise TypeError(
            f"variant must be an instance such as fsp.Classic(), or one of the names "
            f"{', '.join(BY_NAME)}; not {variant!r}"
        )
    if variant not in BY_NAME:
        raise unknown_name("variant", variant, BY_NAME)
    return _default(variant)
