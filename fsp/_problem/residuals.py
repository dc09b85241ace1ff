"""A fit's residuals, which the core gets as real numbers without gaps, and their robust loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._checks import real_number, unknown_name
from fsp._core.bindings.native import LOSSES, Record, soften
from fsp._problem.values import as_reals
from fsp._types import Floats

_MOVING_MASK = (
    "fun returned {} residuals that are not masked, and {} before: the mask must not depend on the "
    "parameters. NumPy also masks what is not finite, so give an x0 where the model is finite"
)


def split_complex(given: Any, axis: int) -> Any:
    """The real and the imaginary part of each complex entry, along a new axis."""
    if isinstance(given, (list, tuple)):
        kinds = set(map(type, given))
        if any(hasattr(kind, "mask") for kind in kinds):
            given = np.ma.stack(given)
        elif not kinds <= {float, np.float64} and any(map(np.iscomplexobj, given)):
            given = np.array(given)
    if getattr(getattr(given, "dtype", None), "kind", "") != "c" and type(given) is not complex:
        return given
    stack = np.ma.stack if hasattr(given, "mask") else np.stack
    return stack([np.real(given), np.imag(given)], axis)


def read_residuals(given: Any, source: str, axis: int = -1) -> Floats:
    """A masked array stays one. `axis` is where the parts of complex numbers go."""
    if type(given) is np.ndarray and given.dtype == np.float64:
        return given
    given = split_complex(given, axis)
    if isinstance(given, np.ndarray) and hasattr(given, "mask"):
        return np.ma.array(as_reals(np.asarray(given), source), mask=np.ma.getmaskarray(given))
    return as_reals(given, source)


class Mask:
    """That of the first residuals. Masked arithmetic also masks an overflow, and leaving that out
    would lower the sum. So a point that masks more has failed."""

    def __init__(self, hidden: NDArray[np.bool_] | None = None) -> None:
        self.hidden = hidden

    def remove(self, per_residual: int, record: Record) -> Record:
        """The outputs are the residuals, and perhaps their slopes: so many numbers for each."""
        outputs: Any = record.outputs
        if outputs is None:
            return record
        hidden = outputs.mask[: len(outputs) // per_residual]
        if self.hidden is None or len(hidden) != len(self.hidden):
            self.hidden = hidden
        if (self.hidden > hidden).any():
            raise ValueError(_MOVING_MASK.format((~hidden).sum(), (~self.hidden).sum()))
        if (hidden > self.hidden).any():
            return record._replace(value=math.nan, outputs=None)
        return record._replace(outputs=outputs.compressed())

    def select_rows(self, slopes: Any) -> Any:
        """Those of a Jacobian that go with the residuals which the core gets."""
        if hasattr(slopes, "keys"):
            return {name: self.select_rows(column) for name, column in slopes.items()}
        slopes = slopes.toarray() if hasattr(slopes, "toarray") else slopes
        if isinstance(slopes, np.ndarray) and slopes.dtype.kind == "c":
            slopes = split_complex(slopes, 1).reshape(-1, *slopes.shape[1:])
        if self.hidden is None or np.shape(slopes)[:1] != self.hidden.shape:
            return slopes
        return np.asarray(slopes)[~self.hidden]


@dataclass(frozen=True)
class Loss:
    """As SciPy's `least_squares` defines it."""

    # A name, or a function of z = (residual / f_scale) ** 2 that gives rho and two derivatives.
    rho: str | Callable[[Floats], Any]
    scale: float

    def tabulate(self, residuals: Floats) -> Floats:
        """For the core, which has the named ones itself."""
        assert callable(self.rho)
        with np.errstate(all="ignore"):
            terms = as_reals(self.rho((residuals / self.scale) ** 2), "loss")
        if terms.shape != (3, len(residuals)):
            raise ValueError(
                f"loss must return shape (3, {len(residuals)}), with rho and its first two "
                f"derivatives, not shape {terms.shape}"
            )
        return terms

    def fingerprint(self) -> Floats:
        """Tells losses apart in a checkpoint, which cannot hold a function."""
        return soften(self.scale * np.array([0.5, 3.0]), self)


def read_loss(loss: Any, f_scale: Any) -> Loss | None:
    """None for the plain sum of squares."""
    scale = real_number("f_scale", f_scale)
    if not 0 < scale < math.inf:
        raise ValueError(f"f_scale must be a finite number above 0, not {f_scale!r}")
    if callable(loss):
        return Loss(loss, scale)
    if not isinstance(loss, str):
        raise TypeError(f"loss must be a name or a callable, not {type(loss).__name__}")
    if loss not in LOSSES:
        raise unknown_name("loss", loss, LOSSES)
    return None if loss == "linear" else Loss(loss, scale)
