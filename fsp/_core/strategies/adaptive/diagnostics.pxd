# The short tasks that serve all episodes, in a slot of their own that goes first in every round:
# measuring the noise and the variables' resolution, and taking the best point to a bound or out
# along an open side.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SharedState
from fsp._core.strategies.adaptive.slot cimport Slot


cdef struct Diagnostics:
    Slot slot
    int64_t best_moved  # since it was last compared with the insets
    int64_t resolution_is_due
    double leapt_from  # the remoteness of the best point when it was last followed outward
    double* slope_point  # where to measure the resolution: the best of the opening sample

cdef extern void open_diagnostics(
    Diagnostics* self, Store* store, SharedState* shared,
) noexcept nogil
# Steps the task under way, or starts one. For a slot that awaits no results; False if it is idle.
cdef extern bint advance_diagnostics(Diagnostics* self) noexcept nogil
# Has a fit's roughness measured again, with no fine steps. Printed to so many digits, a residual
# near 0 moves in fine steps while the others seem not to move at all.
cdef extern void confirm_roughness(SharedState* shared) noexcept nogil
