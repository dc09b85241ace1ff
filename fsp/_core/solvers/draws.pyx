from libc.math cimport fabs

from fsp._core.engine.strategy cimport Domain, half_of
from fsp._core.solvers.scaling cimport DEEP, clip_to_box, scale_one
from fsp._core.solvers.solver cimport SharedState, has_tiny_start, is_value
from fsp._core.support.rng cimport below, log_uniform, uniform
from fsp._core.support.scalar cimport between, clip, exp


cdef const double LEAST_DECADES = 0.5  # that a sample spans either way, on an open side
cdef const double MOST_DECADES = 7  # the triangular draws seldom go more than half as far
cdef const double MOST_FLIPS = 0.5  # the chance of the other sign; half of the samples have none
cdef const double BEST_CENTRE_SHARE = 0.5  # of samples lie around the best, and not the start


cdef Reach draw_reach(SolverContext* context, const Scaling* scaling) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef Reach reach = Reach(NULL, 0, False, 0)
    if scaling.warped_count:
        reach.centre = shared.domain.centre
        if uniform(&context.stream) < BEST_CENTRE_SHARE and is_value(shared.best_merit):
            reach.centre = shared.best
        reach.decades = log_uniform(&context.stream, LEAST_DECADES, MOST_DECADES)
        reach.flips = MOST_FLIPS * max(2 * uniform(&context.stream) - 1, 0.0)
        reach.mixes_starts = shared.domain.start_count > 1 and below(&context.stream, 2)
    return reach


cdef double draw_place(
    SolverContext* context, const Scaling* scaling, const Reach* reach, int64_t d,
) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    cdef double share = uniform(&context.stream)
    if reach.centre == NULL or not domain.open[d]:
        return between(scaling.near_lower[d], scaling.near_upper[d], share)
    cdef double scale = half_of(domain, d), x = reach.centre[d]
    if reach.mixes_starts:
        x = domain.starts[below(&context.stream, domain.start_count) * context.n + d]
        return clip_to_box(scaling, d, scale_one(scaling, d, x))
    cdef double start = domain.centre[d]
    if scaling == &context.shared.scalings[DEEP] and has_tiny_start(context.shared, d):
        start, scale = 0, 1
    # A centre that has run off, or has no size, is no guide.
    if not 1e-9 * scale < fabs(x) < 1e9 * scale:
        x = start or (scale if uniform(&context.stream) < 0.5 else -scale)
    x *= exp(2.3 * reach.decades * (share + uniform(&context.stream) - 1))
    if uniform(&context.stream) < reach.flips:
        x = -x
    if not domain.least[d] < x < domain.most[d]:  # as far inside the bound as it lay outside
        x = 2 * clip(x, domain.least[d], domain.most[d]) - x
    return clip_to_box(scaling, d, scale_one(scaling, d, x))


cdef void draw_point(
    SolverContext* context, const Scaling* scaling, const Reach* reach, double* row,
) noexcept nogil:
    cdef int64_t d
    for d in range(context.n):
        row[d] = draw_place(context, scaling, reach, d)
