# Adaptive without rounds: each free worker gets a row of the oldest episode that has one.
#
# A solver is stepped as soon as its own rows are back, and some go on with most of them, as in
# partial evaluation of a generation. A row that they leave behind is still told when it comes,
# and can become the best point or a part of a model.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.strategies.adaptive.adaptive cimport Adaptive


cdef extern int64_t count_steady_slots(int64_t batch, int64_t n) noexcept nogil
cdef extern void open_steady_state(Adaptive* self, Store* store) noexcept nogil
