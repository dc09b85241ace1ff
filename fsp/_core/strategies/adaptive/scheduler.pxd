# Shares the budget among the kinds of episode, and measures how long none has paid.
#
# The kinds get points in proportion to their weights. One that finds a better basin earns credit,
# which adds to its weight and fades as it stops finding any.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Standstill
from fsp._core.solvers.scaling cimport VERBATIM
from fsp._core.solvers.solver cimport SharedState, SolverContext
from fsp._core.strategies.adaptive.slot cimport Slot


cdef enum:
    MOST_KINDS = 16
    MOST_PATIENCE = 10_000  # points for each of n + 2 in all, so that every search ends
    SEPARABLE_TURNS = 3  # of Brent-STEP at full depth; more only repeat themselves
    INFORMED_FACTOR = 40  # on the weight of fresh descents that get derivatives, which cost little

cdef extern from *:
    const double VIOLATION_GAIN "0.0001"  # of an infeasible merit: about 0.5% of the violation

cdef enum:  # the rows of the table of episodes
    OPENING  # only once, and first but for FIRST_DESCENT
    FIRST_DESCENT  # once, if there is a gradient, which needs no sample before it
    GUESS  # once, if the user gave a start and the opening went elsewhere
    MULTISTART  # its descents start anywhere, so they show whether there are other basins
    BASIN_HOP
    CMAES_RESTART  # it shows whether the basins lie in one funnel
    LOCAL_CMAES, AXES_EPISODE, LSHADE_EPISODE, INTEGER_EPISODE

# A kind of episode, as the scheduler sees it.
cdef struct Terms:
    double weight  # before any credit; 0 leaves it out
    double cost  # points for each variable that it is expected to take, which delays its first turn
    double credit  # at the start
    # Factors on the weight, where the problem is so:
    double constrained, separable, noisy, without_funnel, informed
    # If not 0, the weight while the best has untried integer neighbours, or the search is blind.
    double neighbour_weight

cdef struct Scheduler:
    const SharedState* shared
    int64_t points, evaluations  # so far; points include those that broke an inequality
    int64_t last_gain  # `points` when an episode last found a better basin
    double* last_improving  # the best point at that time
    double last_improving_merit
    int64_t funnel  # 1 if the first restart of CMA-ES did much better than the descents, -1 if not
    int64_t rugged  # episodes have ended in different places
    int64_t neighbours_left  # of the best, one integer step away, that no descent has followed up
    int64_t neighbour_count  # of any point
    int64_t confirmations  # fresh descents that have found the last improving point's value again
    bint informed  # descents get residuals or gradients, which makes them far cheaper
    int64_t kind_count
    const Terms* terms[MOST_KINDS]
    double[MOST_KINDS] spent
    double[MOST_KINDS] credits
    int64_t[MOST_KINDS] counts
    double[VERBATIM] scaling_credits

# `terms` and `kind_count` must be filled in.
cdef extern void open_scheduler(
    Scheduler* self, Store* store, const SharedState* shared,
) noexcept nogil
# Returns the kind that is most due, and charges it.
cdef extern int64_t assign_episode(Scheduler* self) noexcept nogil
cdef extern int64_t choose_scaling(const Scheduler* self, SolverContext* context) noexcept nogil
cdef extern void settle_episode(Scheduler* self, const Slot* slot) noexcept nogil
cdef extern Standstill measure_standstill(const Scheduler* self, bint episode_ended) noexcept nogil


cdef inline double remaining(const Scheduler* self) noexcept nogil:
    """The budget is a plan, which a member of a cooperative may outlast when others stop early."""
    return self.shared.domain.budget - self.evaluations % self.shared.domain.budget


cdef inline bint has_rugged_floor(const Scheduler* self) noexcept nogil:
    """No funnel, and too many basins for a fresh descent to have found the best one again."""
    return self.funnel < 0 and self.confirmations == 0
