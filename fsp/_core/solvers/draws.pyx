from libc.math cimport fabs

from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.scaling cimport scale_one
from fsp._core.solvers.solver cimport SharedState, is_value
from fsp._core.strategies.adaptive.tuning cimport Tuning
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport between, clip, exp, half_side, log


cdef inline bint has_tiny_start(const SolverContext* context, int64_t d) noexcept nogil:
    """It may be what rounding left of a zero. All the values near it would then tie."""
    cdef const Domain* domain = context.shared.domain
    return half_side(domain.lower[d], domain.upper[d]) < context.tuning.tiny_start


cdef double draw_lifts(SolverContext* context, const Scaling* scaling) noexcept nogil:
    """A third of the samples lift no variable, and a third lift all that may be."""
    cdef int64_t i
    for i in range(scaling.warped_count):
        if has_tiny_start(context, scaling.warped[i]):
            return clip(3 * uniform(&context.stream) - 1, 0, 1)
    return 0


cdef Reach draw_reach(SolverContext* context, const Scaling* scaling) noexcept nogil:
    cdef const SharedState* shared = context.shared
    cdef const Tuning* t = context.tuning
    cdef Reach reach = Reach(NULL, 0, False, 0, 0)
    if scaling.warped_count:
        reach.centre = shared.domain.centre
        if uniform(&context.stream) < t.best_centre_share and is_value(shared.best_rank):
            reach.centre = shared.best
        reach.decades = t.least_decades * exp(
            log(t.most_decades / t.least_decades) * uniform(&context.stream))
        reach.flips = t.most_flips * max(2 * uniform(&context.stream) - 1, 0.0)
        reach.mixes_starts = shared.domain.start_count > 1 and below(&context.stream, 2)
        reach.lifts = draw_lifts(context, scaling)
    return reach


cdef double draw_place(
    SolverContext* context, const Scaling* scaling, const Reach* reach, int64_t d,
) noexcept nogil:
    cdef const Domain* domain = context.shared.domain
    cdef double share = uniform(&context.stream)
    if reach.centre == NULL or not domain.open[d]:
        return between(scaling.near_lower[d], scaling.near_upper[d], share)
    cdef double scale = half_side(domain.lower[d], domain.upper[d]), x = reach.centre[d]
    if reach.mixes_starts:
        x = domain.starts[below(&context.stream, domain.start_count) * context.n + d]
        return clip(scale_one(scaling, d, x), scaling.lower[d], scaling.upper[d])
    # A centre that has run off, or has no size, is no guide.
    cdef bint is_tiny = has_tiny_start(context, d)
    if not 1e-9 * scale < fabs(x) < 1e9 * (1 if is_tiny else scale):
        x = domain.centre[d] or (scale if uniform(&context.stream) < 0.5 else -scale)
    if is_tiny and fabs(x) < context.tuning.tiny_start and uniform(&context.stream) < reach.lifts:
        x = 1 - 2 * below(&context.stream, 2)
    x *= exp(2.3 * reach.decades * (share + uniform(&context.stream) - 1))
    if uniform(&context.stream) < reach.flips:
        x = -x
    if not domain.least[d] < x < domain.most[d]:  # as far inside the bound as it lay outside
        x = 2 * clip(x, domain.least[d], domain.most[d]) - x
    return clip(scale_one(scaling, d, x), scaling.lower[d], scaling.upper[d])


cdef void draw_point(
    SolverContext* context, const Scaling* scaling, const Reach* reach, double* row,
) noexcept nogil:
    cdef int64_t d
    for d in range(context.n):
        row[d] = draw_place(context, scaling, reach, d)
