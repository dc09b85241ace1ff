"""Type aliases shared across the package."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# A variant as the engine reads it: name, settings, a width for each variable, fishermen, tuning.
Spec: TypeAlias = tuple[
    bytes, dict[bytes, float], "Floats | None", tuple["Spec", ...], "Floats | None"
]
