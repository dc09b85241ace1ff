# The core's robust losses, for _fit/losses.py.
from fsp._core.bindings.c_types cimport (
    FSP_LOSS_ARCTAN, FSP_LOSS_CAUCHY, FSP_LOSS_HUBER, FSP_LOSS_SOFT_L1)
from fsp._core.bindings.losses cimport LossTerms, find_loss_terms

ROBUST_LOSSES = {
    "soft_l1": FSP_LOSS_SOFT_L1,
    "huber": FSP_LOSS_HUBER,
    "cauchy": FSP_LOSS_CAUCHY,
    "arctan": FSP_LOSS_ARCTAN,
}


def evaluate_loss(int loss, const double[:] z not None):
    """Three rows: the loss at each z, and its first and second derivatives."""
    cdef Py_ssize_t i, count = z.shape[0]
    cdef LossTerms terms
    rows = new_array(3, count)
    cdef double* out = data_of(rows)
    for i in range(count):
        terms = find_loss_terms(loss, z[i])
        out[i], out[count + i], out[2 * count + i] = terms.rho, terms.first, terms.second
    return rows
