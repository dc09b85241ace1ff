# The quadratic program of SQP, in variables that make its Hessian the identity: the nearest point
# of a polyhedron. It is solved by the dual active-set method of Goldfarb and Idnani (1983). All of
# it is scratch: the caller fills in the problem before each use.
from libc.math cimport fabs
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._kernel.table cimport Kernel


cdef struct QP:
    const Kernel* kernel
    int64_t n, stride, count
    # low[k] <= normals[k] . point <= high[k]; each normal is of length 1, or 0 to be ignored
    double* normals
    double* low
    double* high
    double* point  # the point to solve_qp, and then the answer
    double* multipliers  # for each constraint; positive at `high`
    double dependence  # a normal with less than this outside the active ones' span depends on them
    int64_t active_count
    int64_t* active
    double* signs  # of the active constraints
    double* basis  # orthonormal rows that span the active normals
    double* triangle  # row i: active normal i in that basis
    double* shares

cdef extern void allocate_qp(
    QP* self, Store* store, const Kernel* kernel, int64_t n, int64_t count,
) noexcept nogil
cdef extern bint solve_qp(QP* self) noexcept nogil  # False if the polyhedron is empty


cdef inline bint is_in_conflict(const QP* self, int64_t i) noexcept nogil:
    """After a failure: whether `active[i]`, for i up to `active_count`, is among the causes."""
    return i == self.active_count or fabs(self.shares[i]) > 1e-3
