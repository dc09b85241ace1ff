"""Extension 1: a failed throw ends the point's iteration, and a good one shrinks the net."""
from libc.stdint cimport int64_t

from fsp._core.engine.strategy cimport Batch
from fsp._core.strategies.paper.fishing cimport Fishing, create_fishing


cdef bint shrink_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if improved:
        self.width_factor[i] *= self.shrink
        self.knot_count[i] *= self.shrink
    return improved


cdef void reset_net(Fishing* self, int64_t i) noexcept nogil:
    self.width_factor[i], self.knot_count[i] = 1, self.knots


cdef Strategy* create_shrinking(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    return <Strategy*>create_fishing(
        store, domain, settings, sizeof(Fishing), shrink_net, reset_net)
