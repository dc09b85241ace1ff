# The interface of every solver, and what a solver works with.
#
# A solver is a state machine. `start` puts its first points in the context's `rows`. The caller
# evaluates them and passes the results to `take_result`. Then `step` reads their `costs` and puts
# out the next points, or returns False because the solver has finished.
#
# A cost is a merit (see ledger.pxd), except that unmet equalities add a penalty to the value
# instead of making the point infeasible. Costs from WORST_FEASIBLE up can be compared, but not
# subtracted.
#
# Many objectives fail on a bound itself, as log(x) does at 0. So the solvers' box keeps a small
# inset off each bound, until the values have been seen to fall all the way there.
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

from fsp._core.engine.ledger cimport WORST_FEASIBLE
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport RESIDUALS, Domain, Request, half_of
from fsp._core.solvers.ablation cimport Ablation
from fsp._core.solvers.archive cimport Archive
from fsp._core.solvers.noise cimport Noise, deviation_at, failures_are_scattered, is_unmeasured
from fsp._core.solvers.quadratic_model cimport QuadraticModel
from fsp._core.solvers.scaling cimport VERBATIM, Scaling, tiny_start, to_user
from fsp._core.support.scalar cimport copy
from fsp._kernel.table cimport Kernel


cdef enum:
    EARLY_STOP = 30  # times its recent gain: further above the best, a solver gives up
    LEAST_PROGRESS = 10  # resolutions that a descent must gain in a window of steps
    MODEL_BUDGET = 300  # evaluations for each variable; more suggest a cheap objective
    INTEGER_MODEL_BUDGET = 1000  # more, since no other descent moves integers
    MEASURING_BUDGET = 20  # for each variable; a smaller budget cannot spare points for the noise
    RESOLUTION_BUDGET = 60  # the same, for the resolution of each variable
    HOPELESS_REPAIRS = 100  # failures beyond the successes' count, and repairs stop

cdef extern from *:
    const double SAME_FIT "1e-05"  # of the value: descents this close found one minimum
    const double LOCAL_TOLERANCE "1e-13"  # of the value, at which a local search has converged
    const double LOCAL_FIT_TOLERANCE "1e-10"  # of a sum of squares, whose model is known to be good
    const double ERRORDEF_TOLERANCE "1e-07"  # of errordef, which is 0.03% of a standard error

cdef enum:  # how much room an inequality leaves; see interior.pxd
    ROOMY
    OPPOSED
    FOLDED

cdef enum:  # what is known of a variable of a fit
    NONLINEAR = 0
    LINEAR_TERM = -1  # the residuals are linear in all such variables together
    LINEARITY_TESTS = 3

# What all the solvers of one search know of the problem.
cdef struct SharedState:
    const Domain* domain
    Ablation ablation
    Scaling[VERBATIM + 1] scalings  # by kind
    int64_t batch  # this many points take no more rounds than one
    bint is_local  # the search is one descent, which ends at its `tolerance`
    bint may_use_models
    bint has_decades  # whether the logarithmic scaling differs from the linear one
    bint favours_decades, has_zero_bound
    int64_t favours_depth  # the opening sample was flat, except close to bounds of zero
    double* insets  # in the user's units; a lower and an upper for each variable
    int64_t continuous_count
    int64_t* continuous  # the variables that are not whole, and have digits for differences
    double* best  # the best point so far, in the user's coordinates
    double best_merit
    double spread  # a typical difference between values at random points; above 0
    int64_t knows_spread  # from the opening sample, or from a gradient that came before it
    int64_t separable  # the objective looks like a sum of one term for each variable
    double* penalties  # for each equality
    Archive archive
    QuadraticModel model  # only where the archive has room
    Noise noise
    # A solver's request to have the noise measured, in the user's coordinates:
    int64_t measuring
    double* measuring_point
    double measuring_cost
    double* measuring_direction
    int64_t* doubted_constraints  # whether each did not look smooth
    # Of the inequalities:
    double* constraint_sizes  # the largest in the opening sample, of either sign
    int64_t* implicit_equalities
    int64_t* involve_integers  # whether each has been seen to
    int64_t has_implicit_equality, has_interior
    int64_t is_cramped  # no point of the opening sample met them
    # Descents in a row whose violated ones had no gradient, as flags have none.
    int64_t flat_constraints
    int64_t counts_nonzeros  # one of them has fallen by a jump as a variable became zero
    int64_t repairs, failed_repairs
    int64_t doubted_derivatives  # flags of those that disagreed with the values
    # Whether each variable is rounded, as on a log scale with a step. Its slope holds only on
    # average.
    int64_t* stepped
    int64_t has_stepped
    # Of a fit, for each variable:
    int64_t* linearity  # the tests that it has left, or else what they found
    int64_t* idle  # whether it does nothing at the best point
    int64_t unboundedness  # as in Findings

# One solver's view. Solvers that take turns share a context; those that run side by side do not.
cdef struct SolverContext:
    SharedState* shared
    const Kernel* kernel
    int64_t n, stride, constraint_count
    int64_t scaling_kind
    uint64_t stream
    int64_t room, count  # of rows
    double* rows  # in scaled coordinates, `stride` apart
    double* costs
    double* values  # these two only where there are constraints
    double* constraint_values
    double* penalties  # the shared ones, as they were when the episode began
    const double* multipliers  # Lagrange's, if a solver of this context estimates them
    const double* iterate  # likewise: the scaled point around which it probes
    double* best  # the point of least cost in this episode, in the user's coordinates
    double best_cost, best_merit
    # Under random noise the best point is a lucky draw, so a solver may offer its own judgement.
    double* judged  # in the user's coordinates
    double judged_cost  # +inf if it has none
    int64_t has_best
    int64_t is_sound_fit  # the last Jacobian had full rank, and the residuals looked like noise
    int64_t has_stepped_inside  # SQP has gained with room for its probes in every inequality
    int64_t holds_stepped  # the descent takes those variables' slopes as 0
    double converged_at  # the cost at which a descent met its `tolerance`, or +inf
    double last_merit
    double to_beat  # a solver gives up once this cost is out of reach; +inf to run to the end
    # What a solver may ask for with its rows:
    int64_t repeats  # evaluate them even if their results are known
    int64_t wins_ties  # the first is to replace an equally good best point
    int64_t takes_repairs  # write back those that were moved onto implicit equalities
    int64_t waits  # there are none; call `step` again once the noise has been measured
    # The caller's: the rows that have results, the next that are out, and where in the round.
    int64_t answered, taken
    int64_t* sources

# Where and how a solver starts. Its .pxd says which of these it reads.
cdef struct Start:
    const double* x  # in the user's coordinates
    double cost  # at x
    double radius  # of the first steps, as a share of each side
    int64_t size  # of a population
    int64_t budget  # in points
    const double* shape  # rows of directions that the solver before it has learnt, or NULL

# The first member of each solver's own struct.
cdef struct Solver:
    void (*start)(Solver* self, SolverContext* context, const Start* start) noexcept nogil
    bint (*step)(Solver* self, SolverContext* context) noexcept nogil
    # The derivatives that it wants with row j, which must then be evaluated afresh. May be NULL.
    Request (*request)(Solver* self, const SolverContext* context, int64_t j) noexcept nogil

# Takes all the solver's memory, and declares its state. The caller checks the store.
ctypedef Solver* (*CreateSolver)(Store* store, SolverContext* context) noexcept nogil

# The caller has set `ablation`, `batch`, `is_local` and `may_use_models`. `seed` draws a point to
# stand for the best until there is one.
cdef extern void open_shared_state(
    SharedState* shared, Store* store, const Domain* domain, uint64_t seed,
) noexcept nogil
cdef extern void open_context(
    SolverContext* context, Store* store, SharedState* shared, int64_t room,
) noexcept nogil
cdef extern double constrained_cost(
    const SolverContext* context, double value, const double* constraint_values,
) noexcept nogil
# Narrows the inset of a bound: 2 * variable, plus 1 for the upper one.
cdef extern void set_inset(SharedState* shared, int64_t side, double gap) noexcept nogil
# Takes most of a scaled bound's inset away or, the next time, the rest. False if it had none.
cdef extern bint open_bound(SolverContext* context, int64_t d, bint upper) noexcept nogil
# Takes away the inset that keeps a variable from this scaled place, if any does.
cdef extern void admit_place(SolverContext* context, int64_t d, double place) noexcept nogil
# Makes the solver wait while the noise at x, in scaled coordinates, is measured. `direction` leads
# into the feasible region, with NaN for a variable that must not move, or is NULL.
cdef extern void wait_for_noise(
    SolverContext* context, const double* x, double cost, const double* direction,
) noexcept nogil


cdef inline const Scaling* scaling_of(const SolverContext* context) noexcept nogil:
    return &context.shared.scalings[context.scaling_kind]


cdef inline double* row_of(const SolverContext* context, int64_t j) noexcept nogil:
    return context.rows + j * context.stride


cdef inline double value_of(const SolverContext* context, int64_t j) noexcept nogil:
    """The objective's value. The cost would not do, since an equality's penalty has a kink."""
    return context.values[j] if context.constraint_count else context.costs[j]


cdef inline double level_of(const SolverContext* context, int64_t j, int64_t k) noexcept nogil:
    """Row j's constraint value k or, after the last of those, the objective's value."""
    cdef int64_t m = context.constraint_count
    return context.constraint_values[j * m + k] if k < m else value_of(context, j)


cdef inline int64_t rows_taken(const SolverContext* context) noexcept nogil:
    return min(context.answered + context.taken, context.room)


cdef inline void take_result(
    SolverContext* context, int64_t j, const double* point, double merit, double value,
    const double* constraint_values,
) noexcept nogil:
    """Takes the results of row j, which was evaluated at `point`."""
    cdef int64_t m = context.constraint_count
    cdef double cost = merit
    if m:
        context.values[j], cost = value, constrained_cost(context, value, constraint_values)
        copy(context.constraint_values + j * m, constraint_values, m)
    context.costs[j], context.last_merit = cost, merit
    context.best_merit = min(context.best_merit, merit)
    if cost < context.best_cost or not context.has_best:  # even a failed point is one to go on from
        context.best_cost, context.has_best = cost, True
        copy(context.best, point, context.n)


cdef inline bint is_value(double cost) noexcept nogil:
    return -WORST_FEASIBLE < cost < WORST_FEASIBLE


cdef inline double rounding_of(double cost) noexcept nogil:
    return 4e-16 * fabs(cost)


cdef inline double resolution(const SharedState* shared, double cost) noexcept nogil:
    """Differences in cost below this mean nothing."""
    return rounding_of(cost) + (deviation_at(&shared.noise, cost) if shared.noise.rough else 0)


cdef inline double resolution_in(const SolverContext* context, double cost) noexcept nogil:
    """The steps of variables are measured as roughness, which a descent that holds them lacks."""
    return rounding_of(cost) if context.holds_stepped else resolution(context.shared, cost)


cdef inline double tolerance(const SharedState* shared, double cost) noexcept nogil:
    """A gain that is not worth a step. Only a local search leaves the last digits."""
    if not shared.is_local or shared.ablation.no_tolerance:
        return 0
    if shared.domain.errordef:
        return ERRORDEF_TOLERANCE * shared.domain.errordef
    return fabs(cost) * (
        LOCAL_FIT_TOLERANCE if shared.domain.derivatives & RESIDUALS else LOCAL_TOLERANCE)


cdef inline bint leads_clearly(const SharedState* shared, double lead) noexcept nogil:
    """Whether a run of CMA-ES that beats the descents by so much has shown a funnel."""
    return lead > 0.005 * shared.spread


cdef inline bint has_tiny_start(const SharedState* shared, int64_t d) noexcept nogil:
    return half_of(shared.domain, d) < tiny_start(shared.is_local)


cdef inline int64_t most_retries(const SharedState* shared) noexcept nogil:
    """Nearby, after which a point is taken to lie in a region of failures."""
    return 0 if shared.ablation.no_retries else 2


cdef inline bint may_retry(const SharedState* shared, int64_t retries) noexcept nogil:
    return retries < most_retries(shared) and failures_are_scattered(&shared.noise)


cdef inline bint seems_costly(const SharedState* shared) noexcept nogil:
    """A small budget suggests an objective that repays a model, and so do asynchronous workers."""
    cdef const Domain* domain = shared.domain
    return domain.most_pending or domain.budget <= domain.n * (
        MODEL_BUDGET if shared.continuous_count == domain.n else INTEGER_MODEL_BUDGET)


cdef inline bint has_descent(const SharedState* shared) noexcept nogil:
    return shared.continuous_count > 0 and not shared.ablation.no_descent


cdef inline bint is_blind(const SharedState* shared) noexcept nogil:
    """Whether a feasible point is still to be found, with no gradient to lead there."""
    return shared.flat_constraints and shared.best_merit > WORST_FEASIBLE


cdef inline bint repairs_are_hopeless(const SharedState* shared) noexcept nogil:
    return shared.failed_repairs > HOPELESS_REPAIRS + shared.repairs


cdef inline void judge_best(SolverContext* context, const double* x, double cost) noexcept nogil:
    """`x` is scaled, and `cost` an estimate of its mean."""
    if context.shared.noise.random:
        to_user(scaling_of(context), x, context.judged)
        context.judged_cost = cost


cdef inline bint should_remeasure(const SolverContext* context, double cost) noexcept nogil:
    return (context.shared.noise.rough and is_value(cost)
            and is_unmeasured(&context.shared.noise, cost)
            and (cost != context.shared.noise.last_cost))


cdef inline double constraint_slope(
    const SharedState* shared, int64_t k, double rise, double run,
) noexcept nogil:
    """0 where it is of no use, as where a short probe has crossed a jump in an inequality."""
    if (k < shared.domain.inequalities and fabs(run) < 1e-5
            and fabs(rise) > 0.1 * shared.constraint_sizes[k]):
        return 0
    return rise / run if is_value(rise / run) else 0
