"""Type aliases shared across the package."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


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


Bounds: TypeAlias = Iterable[Any] | Mapping[str, Any] | HasSides
Workers: TypeAlias = int | HasMap | Callable[..., Iterable[Any]] | None
# A variant as the engine reads it: name, settings, a width for each variable, fishermen, tuning.
Spec: TypeAlias = tuple[
    bytes, dict[bytes, float], "Floats | None", tuple["Spec", ...], "Floats | None"
]
