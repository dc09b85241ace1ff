from libc.stdint cimport int64_t

from fsp._core.engine.settings cimport Settings
from fsp._core.engine.status cimport Status
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch, Domain, Endpoints, Request, Strategy
from fsp._core.engine.async_strategy cimport AsyncStrategy
from fsp._core.solvers.solver cimport SharedState
from fsp._core.strategies.adaptive.basins cimport Basins
from fsp._core.strategies.adaptive.local cimport LocalCourse
from fsp._core.strategies.adaptive.portfolio cimport Portfolio
from fsp._core.strategies.adaptive.round cimport Round
from fsp._core.strategies.adaptive.slot cimport MOST_SOLVERS, Slot
from fsp._core.strategies.adaptive.diagnostics cimport Diagnostics


cdef enum:
    MOST_SLOTS = 12
    ITERATION = 15  # points for each variable, as in a generation of SciPy's DE
    # Solvers that ask only for known points would never fill a round. Each such row or empty step
    # adds 1 to a debt, and each new point pays off some. Over the limit, new points are drawn.
    MOST_DEBT = 4000
    REPAYMENT = 20
    REPAIRS_PER_POINT = 6  # rounds of repair that count as one point towards stopping

cdef struct SteadyState:  # of an asynchronous search; see steady_state.pxd
    # For each trial:
    int64_t* keys
    int64_t* owners  # the solver that asked, or IDLE if the trial is not in use
    int64_t* waiters  # a bit for each slot that has had a row with this point
    int64_t* issued_at
    # For each slot:
    int64_t* missing  # rows that are out
    int64_t* sent_at  # when the last of them went
    int64_t clock  # evaluations that have come back
    double longest_wait  # for one of them, of late
    int64_t expected, most_out  # points out at once: as the user said, and the most so far
    int64_t tie_break  # the trial that wins a tie with the best
    int64_t refused_fillers  # points that no solver waited for, and that broke an inequality
    int64_t abandoned  # some point was given up
    # Scratch, for a solver's rows:
    double* costs
    int64_t* rows
    int64_t* order
    int64_t* spare

cdef struct Adaptive:
    AsyncStrategy base
    SharedState shared
    Portfolio portfolio
    LocalCourse local
    Basins basins
    Endpoints endpoints
    Round round
    Diagnostics diagnostics
    Slot* slots
    int64_t slot_count
    int64_t most_rows  # in a round
    bint has_filler  # one more slot, which fills what the others leave
    int64_t round_number, points, iteration_start, debt
    int64_t opened  # the opening sample is complete
    int64_t episode_ended  # while this round was planned
    int64_t[MOST_SOLVERS] evaluations, gains
    SteadyState* steady  # NULL in a search by rounds

cdef extern Adaptive* create_adaptive(
    Store* store, const Domain* domain, Settings* settings, int64_t most_slots,
) noexcept nogil
cdef extern int64_t most_in_round(int64_t n, int64_t budget, int64_t batch) noexcept nogil
# For `Strategy.request`. In an asynchronous search, j is a trial.
cdef extern Request request_of_solver(Strategy* base, int64_t j) noexcept nogil
# Takes the results of the round's points into what all the episodes share.
cdef extern void learn_from_round(Adaptive* self, const Batch* batch) noexcept nogil
# For the points of a round or a trial, which `turn` numbers. True if an iteration has ended.
cdef extern bint count_progress(Adaptive* self, int64_t points, int64_t turn) noexcept nogil
cdef extern Status judge_progress(const Adaptive* self, bint is_exhausted) noexcept nogil
# For a slot that has all its results, or none to wait for.
cdef extern void advance_slot(Adaptive* self, Slot* slot) noexcept nogil
# NULL if there is no filler, or if its rows are out.
cdef extern Slot* start_filler(Adaptive* self, int64_t missing) noexcept nogil
