from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fsp._core.models.region cimport Region, whiten_point
from fsp._core.models.runs cimport OBJECTIVE, excess_of, was_run
from fsp._core.solvers.metric cimport Reshaping, apply_shape, follow_hessian
from fsp._core.solvers.model_step cimport project_step
from fsp._core.support.rng cimport next_bits
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.triangles cimport divide, norm, set_identity, solve_cholesky


cdef void cover(Workspace* work, const double* u, double square, double weight) noexcept nogil:
    cdef double q = 1 + square / 3
    weight /= q * q * q
    if weight > 1e-12:
        work.region.kernel.add_squares(
            work.coverage, 1, &weight, u, 1, work.region.n, work.region.stride)


cdef double find_gap(Workspace* work, const Descent* descent) noexcept nogil:
    """By inverse iteration from a random start."""
    cdef const Region* region = &work.region
    cdef int64_t i, j, d, n = region.n, stride = region.stride
    cdef double* z = work.direction
    cdef double length = 1
    cdef bint needs_runs = was_run(&work.runs, region.centre)
    fill(work.coverage, 0, stride * stride)
    for i in range(min(work.runs.count, work.models.most_points)):
        j = region.order[i]
        cover(work, region.places + j * stride, region.squares[j],
              0.05 if work.models.is_wrong[j] or (
                  needs_runs and not was_run(&work.runs, j)) else 1)
    for i in range(work.pending_end):
        if work.owners[i] == descent.number + 1:
            whiten_point(region, work.pending + i * n, z)
            cover(work, z, region.kernel.dot(z, z, stride), 1)
    for d in range(n):
        work.coverage[d * stride + d] += 1e-3
        if work.step.held[d] == 0:
            cover(work, region.axes + d * stride, 0, 1e3 / (region.extents[d] * region.extents[d]))
    region.kernel.normals(next_bits(&work.stream), z, n)
    fill(z + n, 0, stride - n)
    cdef bint is_factored = region.kernel.cholesky(work.factor, work.coverage, n, stride)
    for i in range(3):
        if i and is_factored:
            solve_cholesky(region.kernel, work.factor, z, n, stride)
        length = norm(region.kernel, z, stride)
        divide(z, length, n)
    return 1 / length


cdef double rise_along(const Workspace* work, const double* z) noexcept nogil:
    """Of the objective and of the limits that are near, each in units of its own slope."""
    cdef const OutputModel* model
    cdef double along, rise = 0
    cdef int64_t k
    for k in range(work.runs.width):
        model = &work.models.each[k]
        if model.count:
            along = work.region.kernel.dot(model.gradient, z, work.region.stride)
            rise += (along if k == OBJECTIVE else 1.5 * excess_of(
                model.constant + along, model.lower, model.upper)) / model.slope
    return rise


cdef void explore(Workspace* work, const double* origin) noexcept nogil:
    """Of the two ways, it takes the one that is cut off less, or else that promises more."""
    cdef const Region* region = &work.region
    cdef int64_t d, side, stride = region.stride
    cdef double* step = work.step.step
    cdef double merit, best = -INFINITY
    for side in range(2):
        for d in range(region.n):
            step[d] = (0 if origin == NULL else origin[d]) + (2 * side - 1) * work.direction[d]
        project_step(&work.step, 2, True)
        merit = fabs(region.kernel.dot(step, work.direction, stride) - (
            0 if origin == NULL else region.kernel.dot(origin, work.direction, stride))
        ) - 0.1 * rise_along(work, step)
        if not merit <= best:
            best = merit
            copy(work.other, step, stride)
    copy(step, work.other, stride)


cdef inline Reshaping reshaping_in(const Workspace* work) noexcept nogil:
    return Reshaping(work.region.kernel, work.region.n, work.region.stride, work.coverage,
                     work.factor, work.direction, work.other)


cdef void reshape_region(Workspace* work, Descent* descent) noexcept nogil:
    cdef Reshaping reshaping = reshaping_in(work)
    # Across a limit that holds the step, the Lagrangian's curvature says little.
    cdef double rate = (1.8 if work.runs.domain.limits == NULL else 0.9) / (descent.size + 2)
    follow_hessian(&reshaping, descent.metric, work.step.lagrangian, rate,
                   0.1 * work.models.each[OBJECTIVE].slope)


cdef void flatten_region(Workspace* work, Descent* descent, const OutputModel* flag) noexcept nogil:
    cdef const Region* region = &work.region
    cdef int64_t n = region.n, stride = region.stride
    cdef Reshaping reshaping = reshaping_in(work)
    cdef double weight = 0.5 / (flag.slope * flag.slope)
    set_identity(work.coverage, n, stride)
    region.kernel.add_squares(work.coverage, 1, &weight, flag.gradient, 1, n, stride)
    descent.radius *= apply_shape(&reshaping, descent.metric)
