"""What a checkpoint keeps of a search's residuals and derivatives, and of a fit's errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from fsp._core.bindings.native import Run, export_best_outputs
from fsp._problem.derivatives import (
    CONSTRAINT_GRADIENTS,
    GRADIENT,
    JACOBIAN,
    RESIDUALS,
    Derivatives,
)
from fsp._problem.fit import FitErrors
from fsp._storage.container import Arrays, Container
from fsp._types import Floats

_ALL = RESIDUALS | GRADIENT | JACOBIAN | CONSTRAINT_GRADIENTS
_MOST_RESIDUALS = 2**29
_ARRAYS = 3  # the first fields of a FitErrors


def export_derivatives(given: Derivatives | None, run: Run) -> Arrays:
    if given is None:
        return {}
    counts = [given.flags, run.residual_count, given.njev, given.jac is True]
    arrays: Arrays = {"derivatives": np.array(counts, np.int64)}
    if given.loss is not None:
        arrays["derivatives.loss"] = given.loss.fingerprint()
    if given.mask.hidden is not None:
        arrays["derivatives.mask"] = given.mask.hidden.astype(np.int64)
    if (outputs := export_best_outputs(run)) is not None:
        arrays["derivatives.best"] = np.concatenate([run.best_x, [run.best_value], outputs])
    return arrays


def import_derivatives(file: Container) -> Derivatives | None:
    """Without the user's functions, which no file can hold."""
    if "derivatives" not in file.layout:
        return None
    flags, count, njev, is_paired = file.read("derivatives", "i8", 4).tolist()
    is_sound = 0 <= count <= _MOST_RESIDUALS * (flags & RESIDUALS) and njev >= 0
    if not (0 < flags <= _ALL and is_sound and (flags & GRADIENT or not is_paired)):
        raise ValueError("the field derivatives is out of range")
    found = Derivatives(flags, True if is_paired else None, residual_count=count, njev=njev)
    if "derivatives.loss" in file.layout:
        found.saved_loss = file.read("derivatives.loss", "f8").tolist()
    if "derivatives.mask" in file.layout:
        found.mask.hidden = file.read("derivatives.mask", "i8") != 0
    return found


def read_best_outputs(file: Container, x: Floats) -> Floats | None:
    """Format 1 has those of the lowest point, which need not be the best."""
    if "derivatives.best" not in file.layout:
        return None
    best = file.read("derivatives.best", "f8")
    return best[len(x) + 1 :] if np.array_equal(best[: len(x)], x) else None


def export_errors(errors: FitErrors | None) -> tuple[dict[str, Any], Arrays]:
    if errors is None:
        return {}, {}
    arrays = {f"errors.{name}": getattr(errors, name).ravel() for name in errors._fields[:_ARRAYS]}
    return {"errors": errors[_ARRAYS:]}, arrays


def import_errors(file: Container, n: int, m: int) -> FitErrors | None:
    if "errors" not in file.header:
        return None
    match file.header["errors"]:
        case [list(lost), list(held), int() | None as dof, str(remark), bool(wrong), bool(stale)]:
            if all(type(i) is int and 0 <= i < n for i in lost + held):
                shapes = [(m,), (m or 2 * n * bool(lost), n), (n, n)]
                residuals, jac, cov = (
                    file.read(f"errors.{name}", "f8", int(np.prod(shape))).reshape(shape)
                    for name, shape in zip(FitErrors._fields, shapes, strict=False)
                )
                return FitErrors(residuals, jac, cov, lost, held, dof, remark, wrong, stale)
    raise ValueError("its errors are malformed")


def compare_derivatives(saved: Derivatives | None, given: Derivatives | None) -> str | None:
    """The constraints' gradients may come and go, since the search can do without them."""
    was, now = saved or Derivatives(0), given or Derivatives(0)
    if (was.flags ^ now.flags) & RESIDUALS:
        return "it is for least_squares" if was.flags & RESIDUALS else "it is not for least_squares"
    loss = [] if now.loss is None else now.loss.fingerprint().tolist()
    if len(loss) != len(was.saved_loss) or not np.allclose(loss, was.saved_loss, 1e-12, 0):
        return "it is for another loss or f_scale"
    if (was.flags & GRADIENT, was.jac is True) != (now.flags & GRADIENT, now.jac is True):
        kind = "jac=True" if was.jac is True else "a jac" if was.flags & GRADIENT else "no jac"
        return f"it is for other settings: {kind}"
    return None


def join_derivatives(saved: Derivatives | None, given: Derivatives | None) -> Derivatives | None:
    """The file's state, with the caller's functions."""
    if saved is None or given is None:
        return saved
    return replace(saved, jac=given.jac, names=given.names, loss=given.loss, blamed=given.blamed)
