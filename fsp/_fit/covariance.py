"""The covariance of a fit's parameters, and which of them the data do not determine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._types import Floats

_MOST_ERROR = 0.03  # of a column; with more, its variable has no measurable effect
_MARGIN = 10  # on the columns' error, which a singular value must exceed
_LEAST_SHARE = 1e-3  # of a variable in a flat direction, which always leaves it undetermined


class Spread(NamedTuple):
    """For residuals of unit variance."""

    cov: Floats  # 0 for the undetermined
    undetermined: NDArray[np.bool_]
    rank: int
    shortfall: float  # the fall in the sum of squares that a Gauss-Newton step still expects


def _null_space(normals: Floats) -> Floats:
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    _, values, directions = np.linalg.svd(normals / np.where(lengths > 0, lengths, 1))
    return directions[np.count_nonzero(values > 1e-6) :].T


def find_spread(jacobian: Floats, errors: Floats, residuals: Floats, normals: Floats) -> Spread:
    """Inverts `jacobian.T @ jacobian` in the directions that the data determine.

    `errors` are the columns' relative errors. A direction counts as flat if they could explain its
    singular value. The parameters move only at right angles to the rows of `normals`.
    """
    n = jacobian.shape[1]
    is_lost = ~(errors < _MOST_ERROR)
    table = np.column_stack([jacobian, residuals])
    table[:, :n][:, is_lost] = 0
    sizes = np.abs(table[:, :n]).max(axis=0, initial=0)
    sizes[sizes == 0] = 1
    table[:, :n] /= sizes
    # One QR factorization shrinks the problem to n + 1 rows, and carries the residuals along.
    triangle = np.zeros((n + 1, n + 1))
    triangle[: len(table)] = np.linalg.qr(table, mode="r")
    lengths = np.linalg.norm(triangle[:, :n], axis=0)
    lengths[lengths == 0] = 1
    scales = lengths * sizes
    basis = _null_space(normals / scales) if len(normals) and n else np.eye(n)
    if not basis.size:
        return Spread(np.zeros((n, n)), np.zeros(n, bool), 0, 0.0)
    left, values, right = np.linalg.svd(triangle[:n, :n] / lengths @ basis, full_matrices=False)
    directions = basis @ right.T
    blur = np.linalg.norm(np.where(is_lost, 0, errors)[:, np.newaxis] * directions, axis=0)
    is_firm = values > _MARGIN * blur + 1e-14 * n
    # The columns' errors can turn a flat direction by about this much.
    tilt = _MARGIN * (blur[~is_firm].max(initial=0) + 1e-14 * n) / values[is_firm].min(initial=1)
    undetermined = np.linalg.norm(directions[:, ~is_firm], axis=1) > min(tilt, _LEAST_SHARE)
    factor = directions[:, is_firm] / values[is_firm] / scales[:, np.newaxis]
    factor[undetermined] = 0
    shortfall = float(np.sum((left[:, is_firm].T @ triangle[:n, n]) ** 2))
    return Spread(factor @ factor.T, undetermined, int(is_firm.sum()), shortfall)
