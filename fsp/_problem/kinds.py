"""The kinds of variable that `bounds` may hold beside plain pairs."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from fsp._checks import number_within, read_flag
from fsp._core.bindings.native import nearest_multiples
from fsp._problem.box import read_pair
from fsp._problem.options import find_option, find_repeat, record_text

_MOST_STEPS = 1e15  # from zero; further out, doubles cannot tell neighbouring steps apart
When: TypeAlias = Mapping[str, Any] | None


class _Kind:
    when: When

    def _read_when(self) -> None:
        """Its names and options are checked later, against the other variables."""
        if self.when is None:
            return
        if not isinstance(self.when, Mapping) or not all(isinstance(k, str) for k in self.when):
            raise TypeError(f'when must be a dict like {{"kernel": ["rbf"]}}, not {self.when!r}')
        when = {}
        for name, given in self.when.items():
            is_list = np.iterable(given) and not isinstance(given, (str, bytes, Mapping))
            when[name] = tuple(given) if is_list else (given,)
            if not when[name]:
                raise ValueError(f"when lists no option of {name!r}")
        object.__setattr__(self, "when", when or None)

    def __repr__(self) -> str:
        shown = {k: v for k, v in vars(self).items() if k[0] != "_" and (k != "when" or v)}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"


@dataclass(frozen=True, repr=False)
class Real(_Kind):
    """A real variable from `low` to `high`, both included. None leaves a side open.

    Attributes:
        low: The least value, or None.
        high: The greatest value, or None.
        log: Search its logarithm, so that each decade gets the same attention. Needs `low > 0`.
        step: The finest change that matters. Its values are the multiples of this, counted from
            zero and not from `low`.
        when: The options for which it exists, as in `{"kernel": ["rbf", "poly"]}`. For all others
            it is left out of the dict. Each name is that of a `Choice` or an `Integer`.

    Examples:
        >>> import fsp
        >>> bounds = {"dose": fsp.Real(0, 2, step=0.25)}
        >>> fsp.minimize(lambda p: abs(p["dose"] - 0.8), bounds).params
        {'dose': 0.75}
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        self._read_when()
        low, high = read_pair((self.low, self.high), "the bounds of a Real")
        if read_flag("log", self.log) and low <= 0:
            raise ValueError(
                f"a log scale needs bounds above zero, not ({self.low!r}, {self.high!r})"
            )
        step = None if self.step is None else number_within("step", self.step, 0, above=True)
        _set(self, low=_or_none(low), high=_or_none(high), log=bool(self.log), step=step)
        if step is None:
            return
        far = max((abs(side) for side in (low, high) if math.isfinite(side)), default=0)
        if not self.log and far / step > _MOST_STEPS:
            raise ValueError(
                f"step={step} is too fine for a bound of size {far}: the limit is "
                f"{_MOST_STEPS:g} steps from zero"
            )
        if not all(low <= side <= high for side in self._sides()):
            raise ValueError(f"the bounds ({low}, {high}) hold no multiple of step={step}")

    def _sides(self) -> tuple[float, float]:
        """The least and the greatest value."""
        low, high = _opened(self.low, self.high)
        if self.step is not None:
            low, high = nearest_multiples((low, high), self.step, low, high).tolist()
        return low, high


@dataclass(frozen=True, repr=False)
class Integer(_Kind):
    """A whole number from `low` to `high`, both included. None leaves a side open.

    It arrives as an int if the variables have names, and otherwise as a float in the array.
    With `when`, it exists only for some options of other variables, as a `Real` does.

    Examples:
        >>> import fsp
        >>> fsp.minimize(lambda p: abs(p["layers"] - 3.8), {"layers": fsp.Integer(1, 9)}).params
        {'layers': 4}
    """

    low: int | None
    high: int | None
    _: KW_ONLY
    when: When = field(default=None, hash=False)

    def __post_init__(self) -> None:
        self._read_when()
        given = self.low, self.high
        sides = [_or_none(end) for end in read_pair(given, "the bounds of an Integer")]
        if any(side is not None and not side.is_integer() for side in sides):
            raise ValueError(f"the bounds of an Integer must be whole numbers, not {given}")
        low, high = (None if side is None else int(side) for side in sides)
        _set(self, low=low, high=high)

    def _sides(self) -> tuple[float, float]:
        return _opened(self.low, self.high)


@dataclass(frozen=True, repr=False)
class Choice(_Kind):
    """One of several options, which may be any objects.

    Their order means nothing to the search, unless `ordered` says that neighbours in the list are
    alike, as in a series of standard sizes.

    The objective gets the option itself, and `result.x` holds its index in `options`. A choice
    needs a name, so `bounds` must be a dict. With `when`, it exists only for some options of other
    variables, as a `Real` does.

    Examples:
        >>> import fsp
        >>> cost = {"steel": 3.0, "oak": 1.5, "glass": 2.0}
        >>> result = fsp.minimize(lambda p: cost[p["material"]], {"material": fsp.Choice([*cost])})
        >>> print(result.params, result.x)
        {'material': 'oak'} [1.]
    """

    options: Sequence[Any]
    _: KW_ONLY
    ordered: bool = False
    when: When = field(default=None, hash=False)
    # Taken once, since an objective may change an option that it is given.
    _records: tuple[str, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._read_when()
        given: Any = self.options
        if isinstance(given, np.ndarray) and given.ndim < 2:
            given = given.tolist()
        is_set = isinstance(given, Set) and not hasattr(given, "mapping")  # keys have one
        if is_set or isinstance(given, (str, bytes, Mapping)) or not isinstance(given, Iterable):
            raise TypeError(f"a Choice takes a list of options, not {type(given).__name__}")
        if not isinstance(self.ordered, (bool, np.bool_)):
            raise TypeError(f"ordered must be True or False, not {self.ordered!r}")
        options = tuple(given)
        if not options:
            raise ValueError("a Choice needs at least one option, but its list is empty")
        records = tuple(map(record_text, options))
        _set(self, options=options, ordered=bool(self.ordered), _records=records)
        if (index := find_repeat(options, records)) is not None:
            raise ValueError(f"a Choice lists the option {options[index]!r} twice")

    def _sides(self) -> tuple[float, float]:
        return 0.0, len(self.options) - 1.0

    def _index(self, value: Any) -> int | None:
        return find_option(self.options, self._records, value)


Variable: TypeAlias = Real | Integer | Choice


def _set(variable: Variable, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(variable, name, value)


def _or_none(side: float) -> float | None:
    return side if math.isfinite(side) else None


def _opened(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


# So that pickles name only what is public.
Real.__module__ = Integer.__module__ = Choice.__module__ = "fsp"
