"""Extension 3: the point always moves to the throw's best knot, even a worse one."""
from libc.stdint cimport int64_t

from fsp._core.engine.strategy cimport Batch, best_row, read_row
from fsp._core.strategies.paper.fishing cimport Fishing, adapt_width, create_fishing


cdef bint follow_net(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    if not improved:
        read_row(net, self.domain.n, best_row(net), self.position + i * self.domain.n)
    return True


cdef Strategy* create_roaming(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    return <Strategy*>create_fishing(
        store, domain, settings, sizeof(Fishing), follow_net, adapt_width)
