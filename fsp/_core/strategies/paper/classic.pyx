"""The paper's section 2: all L throws are made, and the width adapts after each iteration."""
from libc.stdint cimport int64_t

from fsp._core.engine.strategy cimport Batch
from fsp._core.strategies.paper.fishing cimport Fishing, adapt_width, create_fishing


cdef bint throw_again(Fishing* self, int64_t i, const Batch* net, bint improved) noexcept nogil:
    return True


cdef Strategy* create_classic(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil:
    return <Strategy*>create_fishing(
        store, domain, settings, sizeof(Fishing), throw_again, adapt_width)
