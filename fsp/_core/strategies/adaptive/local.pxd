# The course of the variant "local", in place of the scheduler's: a descent from x0, and no more if
# that converges.
#
# A descent can also end at a kink, in noise or by its own budget, and none moves an integer. So
# other solvers then try from the best point, until none of them gains.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.strategies.adaptive.portfolio cimport Portfolio
from fsp._core.strategies.adaptive.slot cimport Slot


cdef struct LocalCourse:
    int64_t stage
    int64_t neighbour  # the next one to try
    double merit  # of the best point, when the last episode began

cdef extern void open_local_course(
    LocalCourse* self, Store* store, Portfolio* portfolio,
) noexcept nogil
# Begins the slot's next episode. False if the search has ended.
cdef extern bint continue_locally(
    LocalCourse* self, Portfolio* portfolio, Slot* slot,
) noexcept nogil
