# What an adaptive batch works with.
#
# A context is one capture point at work. Each kind of batch offers a `start_...` that puts the
# first points in `rows`, and a `step_...` that reads their costs and puts out the next, or returns
# False when it has finished.
#
# A cost is a rank (see ledger.pxd), except that unmet equalities add a penalty to the value
# instead of making the point infeasible. Costs from WORST_FEASIBLE up can be compared, but not
# subtracted.
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.strategy cimport Domain
from fsp._core.solvers.scaling cimport Scaling
from fsp._kernel.table cimport Kernel


cdef enum:  # parts that the private setting "_without" leaves out, to measure what each earns
    NO_DESCENT = 1
    NO_FEASIBLE_DESCENT = 2
    NO_LEAPS = 4
    NO_COORDINATES = 8
    NO_WIDE_BATCH = 16
    NO_NARROW_BATCH = 32
    NO_DIFFERENCES = 64
    NO_DECADES = 128

# What all lines know of the problem.
cdef struct SharedState:
    const Domain* domain
    Scaling[3] scalings  # by kind
    int64_t batch  # this many points take no more rounds than one
    int64_t without
    bint has_decades  # whether the logarithmic scaling differs from the linear one
    bint favours_decades
    int64_t continuous_count
    int64_t* continuous  # the variables that are not whole, and have digits for differences
    double* best  # g_best, in the user's coordinates
    double best_rank
    double spread  # a typical difference between values at random points; above 0
    double noise, noise_level  # the difference between two values at one point, and their size
    int64_t separable  # the objective looks like a sum of one term for each variable
    double* penalties  # for each equality

cdef struct SolverContext:
    SharedState* shared
    const Kernel* kernel
    int64_t n, stride, margin_count
    int64_t scaling_kind
    uint64_t stream
    int64_t room, count  # of rows
    double* rows
    double* costs
    double* values  # these two only where there are constraints
    double* margins
    double* penalties  # the shared', as they were when this batch started
    double* best  # the point of least cost since the scheduler last cleared it; user's coordinates
    double best_cost, best_rank
    double to_beat  # g_best's rank when this batch started; +inf to run to the end regardless


cdef inline const Scaling* scaling_of(const SolverContext* context) noexcept nogil:
    return &context.shared.scalings[context.scaling_kind]


cdef inline double* row_of(const SolverContext* context, int64_t j) noexcept nogil:
    return context.rows + j * context.stride


cdef inline bint is_value(double cost) noexcept nogil:
    return -WORST_FEASIBLE < cost < WORST_FEASIBLE


cdef inline bint is_noisy(const SharedState* shared) noexcept nogil:
    return shared.noise > 1e-7 * shared.spread


cdef inline double resolution(const SharedState* shared, double cost) noexcept nogil:
    """LSHADE in cost below this mean nothing."""
    cdef double size = fabs(cost)
    cdef double noise = shared.noise
    if size < shared.noise_level:
        noise *= size / shared.noise_level
    return 4e-16 * size + noise


# Sorts indices so that their costs rise; ties keep their order. `spare` is as long as `order`.
cdef extern void sort_by_cost(
    int64_t* order, int64_t* spare, const double* costs, int64_t count,
) noexcept nogil
