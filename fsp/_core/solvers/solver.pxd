# The interface of every solver, and what a solver works with.
#
# A solver is a state machine. `start` puts its first points in the context's `rows`. The caller
# evaluates them and passes the results to `take_results`. Then `step` reads their `costs` and puts
# out the next points, or returns False because the solver has finished.
#
# A cost is a rank (see ledger.pxd), except that unmet equalities add a penalty to the value
# instead of making the point infeasible. Costs from WORST_FEASIBLE up can be compared, but not
# subtracted.
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch, Domain
from fsp._core.solvers.scaling cimport Scaling
from fsp._core.strategies.adaptive.tuning cimport Tuning
from fsp._kernel.table cimport Kernel


# What all the solvers of one search know of the problem.
cdef struct SharedState:
    const Domain* domain
    Tuning tuning
    Scaling[3] scalings  # by kind
    int64_t batch  # this many points take no more rounds than one
    bint has_decades  # whether the logarithmic scaling differs from the linear one
    bint favours_decades
    int64_t continuous_count
    int64_t* continuous  # the variables that are not whole, and have digits for differences
    double* best  # the best point so far, in the user's coordinates
    double best_rank
    double spread  # a typical difference between values at random points; above 0
    double noise, noise_level  # the difference between two values at one point, and their size
    int64_t separable  # the objective looks like a sum of one term for each variable
    double* penalties  # for each equality

# One solver's view. Solvers that take turns share a context; those that run side by side do not.
cdef struct SolverContext:
    SharedState* shared
    const Tuning* tuning
    const Kernel* kernel
    int64_t n, stride, margin_count
    int64_t scaling_kind
    uint64_t stream
    int64_t room, count  # of rows
    double* rows  # in scaled coordinates, `stride` apart
    double* costs
    double* values  # these two only where there are constraints
    double* margins
    double* penalties  # the shared ones, as they were when the episode began
    const double* multipliers  # Lagrange's, if a solver of this context estimates them
    double* best  # the point of least cost in this episode, in the user's coordinates
    double best_cost, best_rank
    double to_beat  # a solver gives up once this cost is out of reach; +inf to run to the end

# Where and how a solver starts. Its .pxd says which of these it reads.
cdef struct Start:
    const double* x  # in the user's coordinates
    double cost  # at x
    double radius  # of the first steps, as a share of each side
    int64_t size  # of a population
    int64_t budget  # in points

# The first member of each solver's own struct.
cdef struct Solver:
    void (*start)(Solver* self, SolverContext* context, const Start* start) noexcept nogil
    bint (*step)(Solver* self, SolverContext* context) noexcept nogil

# Takes all the solver's memory, and declares its state. The caller checks the store.
ctypedef Solver* (*CreateSolver)(Store* store, SolverContext* context) noexcept nogil

# The caller has set `tuning` and `batch`. `seed` draws a point to stand for the best until there
# is one.
cdef extern void open_shared_state(
    SharedState* shared, Store* store, const Domain* domain, uint64_t seed,
) noexcept nogil
cdef extern void open_context(
    SolverContext* context, Store* store, SharedState* shared, int64_t room,
) noexcept nogil
# Takes the results of the rows from `first` on. With `needs_best`, one of these points becomes the
# context's best even if none has a value.
cdef extern void take_results(
    SolverContext* context, const Batch* batch, int64_t first, bint needs_best,
) noexcept nogil


cdef inline const Scaling* scaling_of(const SolverContext* context) noexcept nogil:
    return &context.shared.scalings[context.scaling_kind]


cdef inline double* row_of(const SolverContext* context, int64_t j) noexcept nogil:
    return context.rows + j * context.stride


cdef inline bint is_value(double cost) noexcept nogil:
    return -WORST_FEASIBLE < cost < WORST_FEASIBLE


cdef inline bint is_noisy(const SharedState* shared) noexcept nogil:
    return shared.noise > shared.tuning.noisy_share * shared.spread


cdef inline double resolution(const SharedState* shared, double cost) noexcept nogil:
    """Differences in cost below this mean nothing."""
    cdef double size = fabs(cost)
    cdef double noise = shared.noise
    if size < shared.noise_level:  # noise is taken to shrink with the values, until measured again
        noise *= size / shared.noise_level
    return 4e-16 * size + noise
