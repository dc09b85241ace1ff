"""Extension 2: throws go on while they improve, and points that did not improve restart."""
from libc.stdint cimport int64_t

from fsp._core.engine.settings cimport whole_setting
from fsp._core.engine.strategy cimport Batch
from fsp._core.strategies.paper.fishing cimport PLACING, Fishing, create_fishing, place_at_random
from fsp._core.strategies.visited cimport Visited, find_unexplored, open_visited, record_visit
from fsp._kernel.table cimport padded


cdef enum:
    # Most points restart after a throw or two, so a look-up of visited points must cost less.
    MOST_VISITED_NUMBERS = 2048

cdef struct Restarting:
    Fishing fishing
    bint guided
    Visited visited


cdef bint narrow_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if improved:
        self.width_factor[i] *= self.shrink
    return improved


cdef void restart_if_stuck(Fishing* fishing, int64_t i) noexcept nogil:
    cdef Restarting* self = <Restarting*>fishing
    cdef double* position = fishing.position + i * fishing.domain.n
    cdef int64_t j
    if self.guided and i == 0:
        for j in range(fishing.base.population_size):
            record_visit(&self.visited, position + j * fishing.domain.n, &fishing.stream)
    fishing.width_factor[i] = 1
    if fishing.improved[i]:
        return
    fishing.task[i] = PLACING
    if self.guided:
        find_unexplored(&self.visited, position, &fishing.stream)
        record_visit(&self.visited, position, &fishing.stream)
    else:
        place_at_random(fishing, i)


cdef Strategy* create_restarting(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    cdef Restarting* self = <Restarting*>create_fishing(
        store, domain, settings, sizeof(Restarting), narrow_net, restart_if_stuck)
    if self == NULL:
        return NULL
    self.guided = whole_setting(settings, "unexplored")
    if self.guided:
        open_visited(&self.visited, store, domain)
        self.visited.room = min(self.visited.room, padded(MOST_VISITED_NUMBERS // domain.n + 1))
    return <Strategy*>self
