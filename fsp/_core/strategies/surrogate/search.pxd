# The default search where runs are few, or outputs have limits. It keeps a table of its runs, and
# chooses each point by models of them.
from libc.stdint cimport int64_t

from fsp._core.engine.async_strategy cimport AsyncStrategy
from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Batch, Domain, Progress, Strategy, count_constraints
from fsp._core.strategies.surrogate.episodes cimport Episode, SurrogateSearch


cdef enum:
    MOST_MODELLED = 300  # variables; a step takes cubic time
    # With more evaluations, Adaptive finds as much, and in far less time.
    SMALL_BUDGET = 200
    SMALL_SHARE = 50  # for each variable, if all are continuous

cdef extern Strategy* create_surrogate_search(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil

# The rest is for a strategy that extends this one. It sets `issue`, `take` and `abandon` first.
cdef extern Strategy* open_surrogate_search(
    SurrogateSearch* self, Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
cdef extern bint issue_point(
    AsyncStrategy* base, int64_t id, int64_t out, double* point,
) noexcept nogil
# For a point that has been chosen. `episode` may be NULL.
cdef extern bint send_point(
    SurrogateSearch* self, Episode* episode, int64_t id, int64_t out, double* point,
) noexcept nogil
cdef extern Progress take_point(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil
cdef extern void abandon_point(AsyncStrategy* base, int64_t id, const Batch* batch) noexcept nogil
cdef extern bint is_far_out(const Domain* domain, const double* point) noexcept nogil
# After a change of the scalarization: ranks the runs anew, and descends from the best or, with a
# radius of 0, from a new sample.
cdef extern void rescalarize(SurrogateSearch* self, double radius) noexcept nogil


cdef inline bint has_small_budget(const Domain* domain) noexcept nogil:
    cdef int64_t d, most = SMALL_SHARE * domain.n
    for d in range(domain.n):
        most += SMALL_BUDGET * domain.whole[d]
    return domain.is_spent and domain.budget <= min(most, SMALL_BUDGET)


cdef inline bint suits_surrogate_search(const Domain* domain, bint is_local) noexcept nogil:
    """Adaptive makes more of derivatives, free constraints and open sides than models could."""
    return domain.n <= MOST_MODELLED and not domain.is_shared and (domain.limits != NULL or (
        has_small_budget(domain) and domain.open == NULL and not domain.derivatives
        and not (is_local or domain.errordef or count_constraints(domain))))
