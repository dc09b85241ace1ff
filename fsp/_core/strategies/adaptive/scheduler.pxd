# Shares the budget among the kinds of episode, and says when more search has stopped paying.
#
# The kinds get points in proportion to their weights. One that finds a better basin earns credit,
# which adds to its weight and fades as it stops finding any.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState, SolverContext
from fsp._core.strategies.adaptive.slot cimport EPISODE_COUNT, Slot


cdef struct Scheduler:
    const SharedState* shared
    double combinations  # points in the box
    int64_t points, evaluations  # so far; points include those that broke an inequality
    int64_t last_gain  # `points` when a episode last found a better basin
    double* landmark  # g_best at that time
    double landmark_rank
    int64_t rugged  # episodes have ended in different places
    int64_t neighbours_left  # of g_best, one integer step away, that no descent has followed up
    # For each kind of episode:
    double[EPISODE_COUNT] spent
    double[EPISODE_COUNT] credits
    int64_t[EPISODE_COUNT] counts
    double[2] scaling_credits

cdef extern void allocate_scheduler(
    Scheduler* self, Store* store, const SharedState* shared,
) noexcept nogil
cdef extern int64_t assign_episode(Scheduler* self) noexcept nogil
cdef extern int64_t choose_scaling(const Scheduler* self, SolverContext* context) noexcept nogil
cdef extern void settle_episode(Scheduler* self, const Slot* slot) noexcept nogil
cdef extern bint has_stopped_paying(const Scheduler* self, bint episode_ended) noexcept nogil


cdef inline double remaining(const Scheduler* self) noexcept nogil:
    """The budget is a plan, which a fisherman may outlast when others stop early."""
    return self.shared.domain.budget - self.evaluations % self.shared.domain.budget
