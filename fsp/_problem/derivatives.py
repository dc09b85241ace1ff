"""Residuals and derivatives: what the user offers beside values."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fsp._checks import user_level
from fsp._core.bindings.native import DERIVATIVE_FLAGS
from fsp._problem.edges import EXCUSED
from fsp._problem.residuals import Loss, Mask
from fsp._problem.values import as_reals
from fsp._types import Floats

RESIDUALS, GRADIENT, JACOBIAN, CONSTRAINT_GRADIENTS = DERIVATIVE_FLAGS
_SCHEMES = ("2-point", "3-point", "cs")  # SciPy's names for differences, which we choose ourselves
_DOUBTS = {
    GRADIENT: "jac disagrees with the objective's values",
    CONSTRAINT_GRADIENTS: "a constraint's jac disagrees with its values",
}


def read_jac(jac: Any) -> Any:
    """A callable, True or None."""
    if callable(jac):
        return jac
    if isinstance(jac, (bool, np.bool_)):
        return bool(jac) or None
    if jac is None or (isinstance(jac, str) and jac in _SCHEMES):
        return None
    raise TypeError(f"jac must be a callable, True or None, not {jac!r}")


def read_slopes(given: Any, rows: int, n: int, names: Sequence[str] | None, source: str) -> Floats:
    """Shape (rows, n). With names, it may be a dict of columns, in which a missing one is 0."""
    if given is EXCUSED:
        return np.full((rows, n), np.nan)
    if isinstance(given, Mapping) and names is not None:
        for name in given.keys() - set(names):
            raise ValueError(f"{source} returned a slope for {name!r}, which is not a variable")
        slopes = np.zeros((rows, n))
        for name, column in given.items():
            slopes[:, names.index(name)] = as_reals(column, source)
        return slopes
    slopes = as_reals(given.toarray() if hasattr(given, "toarray") else given, source)
    if slopes.shape != (rows, n) and not (min(rows, n) == 1 and slopes.size == rows * n):
        wanted = (n,) if rows == 1 else (rows, n)
        raise ValueError(f"{source} must give shape {wanted}, not shape {slopes.shape}")
    return np.ascontiguousarray(slopes).reshape(rows, n)


@dataclass
class Derivatives:
    flags: int  # as the run was made with, which a checkpoint keeps
    jac: Any = None  # a function of an array, True if the objective returns it, or None
    names: Sequence[str] | None = None
    loss: Loss | None = None
    saved_loss: Sequence[float] = ()  # the fingerprint that a checkpoint had
    residual_count: int = 0  # that a checkpoint had
    njev: int = 0
    blamed: int = GRADIENT  # flags of the derivatives that are the user's own
    doubted: int = 0  # flags of those that the run has been seen to distrust
    mask: Mask = field(default_factory=Mask)

    def call_jac(self, x: Floats, rows: int) -> Floats:
        self.njev += 1
        slopes = self.mask.select_rows(self.jac(x)) if self.flags & RESIDUALS else self.jac(x)
        return read_slopes(slopes, rows, len(x), self.names, "jac")

    def report_doubts(self, doubted: int) -> str:
        """For the result's message. Each is also a warning, the first time."""
        sentences = ""
        for flag, doubt in _DOUBTS.items():
            if doubted & flag and self.blamed & flag:
                sentences += f" The search went on by differences, since {doubt}."
                if not self.doubted & flag:
                    self.doubted |= flag
                    message = f"{doubt}, so the search goes on without it"
                    warnings.warn(message, RuntimeWarning, stacklevel=user_level())
        self.doubted = doubted
        return sentences
