# The kinds of episode: which solver each begins with, from where, how large and how often.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState
from fsp._core.strategies.adaptive.scheduler cimport MOST_KINDS, Scheduler, Terms
from fsp._core.strategies.adaptive.slot cimport Slot, SolverType
from fsp._core.strategies.visited cimport Visited


cdef extern from *:
    const double BASIN_PROBE_RADIUS "0.0001"  # of a side: a descent stays in its basin

cdef struct Portfolio

# Starts the episode's first solver. `slot.solver` is already that of the kind's row.
ctypedef void (*Begin)(Portfolio* self, Slot* slot) noexcept nogil

cdef struct EpisodeKind:
    int64_t solver
    Begin begin
    Terms terms
    bint interruptible  # it gives way to a last descent when the budget is nearly spent
    # The descent that follows a sample has wide probes this often, and else probes of `radius`.
    double wide_share, radius

cdef struct Portfolio:
    SharedState* shared
    Scheduler scheduler
    EpisodeKind[MOST_KINDS] kinds
    Visited visited
    double restart_population  # in the last restart of CMA-ES
    double searched_merit  # of the best point that an integer search has seen
    int64_t interior_searches
    int64_t clean_descents  # along implicit equalities, with every point repaired
    int64_t had_room  # a descent has moved inside the inequalities without any repair
    int64_t checked  # the user's derivatives, before the first descent
    int64_t unfinished  # the descent that found the best point was cut short
    double* judged  # the best of the finished episodes' judgements
    double judged_cost
    double* place  # scratch

cdef extern void open_portfolio(Portfolio* self, Store* store, SharedState* shared) noexcept nogil
cdef extern SolverType solver_type(int64_t number, bint constrained) noexcept nogil
# Whether quadratic models, at up to a millisecond for each evaluation, are worth their time now.
cdef extern bint models_pay(const Portfolio* self) noexcept nogil
# For `Strategy.recommend`: the solvers' judgements, and then the best draw.
cdef extern int64_t recommend_points(
    Portfolio* self, Slot* slot, int64_t room, double* rows,
) noexcept nogil
