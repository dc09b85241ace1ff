# The end of a search whose objective is random: it chooses a point, and estimates its mean.
#
# The lowest draw of a search is a lucky one. So a few candidates race, by successive halving, and
# the winner is then drawn afresh: those draws had no part in the choice, so their mean is unbiased.
# A draw at or below the target only starts a check, after which the search may go on.
#
# Outside SEARCHING the selection proposes in the strategy's place, in rounds of the same shape.
from libc.stdint cimport int64_t

from fsp._core.engine.ledger cimport Ledger
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch, Domain, Strategy
from fsp._core.phases.retreat cimport Retreat
from fsp._core.phases.shortlist cimport Shortlist
from fsp._core.phases.tally cimport Tally


cdef enum Phase:
    SEARCHING, CHECKING, RACING, ESTIMATING

cdef enum:
    MOST_CANDIDATES = 8

cdef struct Selection:
    Strategy base
    Strategy* strategy
    const Domain* domain
    Ledger* ledger
    double target  # the ledger has none, since one draw must not end the search
    Shortlist shortlist
    int64_t phase
    int64_t reason  # the status that the search will end with
    int64_t spent  # evaluations, those of checks too
    int64_t touched  # whether a draw has reached the target since the last check
    bint round_ended  # by the strategy; set by the engine, and cleared by `direct_selection`
    # The candidates, the most trusted first.
    double* candidates
    int64_t count, recommended
    int64_t fallback  # the first that is known to be feasible
    Tally* tallies  # of a check or the race
    double* means  # of the limited outputs: a row for each tally, and then for `fresh`
    Retreat retreat  # open if there are means
    Tally fresh  # of the winner, since it won
    int64_t[MOST_CANDIDATES] alive  # those still in the running; the first is the winner at the end
    int64_t alive_count
    int64_t end  # the nfev at which this check, or the selection, has had its share
    int64_t race_end
    int64_t hurried  # whether the time is up
    # A stage's draws go to the living candidates in turn.
    int64_t planned, drawn, round_start
    # The lowest draw, which the estimate replaces in the ledger. Its value is NaN until then.
    double* lowest_x
    double lowest_value, lowest_violation

# The evaluations to keep for the selection of a search that has so many in all.
cdef extern int64_t selection_size(int64_t evaluations) noexcept nogil
# The same for this maxfev, which may be MOST_COUNT.
cdef extern int64_t reserve_for(int64_t maxfev) noexcept nogil
cdef extern Selection* create_selection(
    Store* store, Strategy* strategy, const Domain* domain, Ledger* ledger, double target,
) noexcept nogil
# Takes note of the strategy's points, once the ledger has counted them.
cdef extern void note_candidates(
    Selection* self, const Batch* batch, int64_t first, int64_t count,
) noexcept nogil
# Counts the selection's own points, in place of `count_batch`.
cdef extern void take_draws(
    Selection* self, const Batch* batch, int64_t first, int64_t count,
) noexcept nogil
# Takes over from a search that has stopped, or that has touched the target. Returns whether it has
# begun a round in place of the one at hand.
cdef extern bint direct_selection(Selection* self) noexcept nogil
# A part of `direct_selection`, for while points are out: sets the ledger's `time_share`.
cdef extern void share_time(Selection* self) noexcept nogil
# Whether a check of the target would begin, once so many more points are committed.
cdef extern bint is_check_due(const Selection* self, int64_t pending) noexcept nogil
# Once the search has stopped for good: gives the ledger the estimate, and returns the point that
# the caller must copy to best_x, or NULL.
cdef extern const double* conclude_selection(Selection* self) noexcept nogil
# For a search that may go on after all: drops the selection, and gives the ledger its lowest draw
# back.
cdef extern void cancel_selection(Selection* self) noexcept nogil
# The standard deviation of the winner's draws, or NaN.
cdef extern double winner_deviation(const Selection* self) noexcept nogil
