"""Type aliases shared across the package."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, SupportsInt, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from typing_extensions import CapsuleType  # type checkers bring it along
else:
    CapsuleType = type(datetime.datetime_CAPI)  # it has no public name before Python 3.13

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.int64]  # of trials


class HasArray(Protocol):
    """Such as an array, a tensor or a data frame."""

    def __array__(self) -> NDArray[Any]: ...


class HasSides(Protocol):
    """Such as SciPy's `Bounds`."""

    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


class HasMap(Protocol):
    """An `Executor`, a `multiprocessing.Pool` or a Dask `Client`."""

    @property
    def map(self) -> Callable[..., Any]: ...


class LowLevel(Protocol):
    """SciPy's `LowLevelCallable`, which Python cannot call."""

    @property
    def function(self) -> object: ...
    @property
    def signature(self) -> str: ...


# One number, several, or a pair of a value and its derivatives.
Values: TypeAlias = SupportsFloat | HasArray | Iterable[object]
# The parameters are open, since x may be an array or a dict, and `args` follow it.
ObjectiveFunction: TypeAlias = Callable[..., Values] | LowLevel | CapsuleType
# The items are pairs, Real, Integer or Choice. To a type checker, a mix of them is just `object`.
Bounds: TypeAlias = Iterable[object] | Mapping[str, object] | HasArray | HasSides
Workers: TypeAlias = SupportsInt | HasMap | Callable[..., Iterable[object]] | None
# A path, a Result, a table such as a data frame, or a list of those.
Earlier: TypeAlias = os.PathLike[str] | Iterable[object] | HasArray | None
# A variant as the engine reads it: name, settings, a width for each variable, fishermen, ablation.
Spec: TypeAlias = tuple[
    bytes, dict[bytes, float], "Floats | None", tuple["Spec", ...], "Floats | None"
]
Objectives: TypeAlias = Sequence[str | int] | Mapping[Any, str]
