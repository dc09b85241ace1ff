# Runs a strategy's legs on threads, planning and all, and books them as a serial run would.
#
# This is for objectives so cheap that the planning takes as long as they do. A built-in finishes
# every leg, so its points are a prefix of the serial order. The legs of a compiled objective pause
# now and then, and are left unfinished if the search ends there.
from fsp._core.engine.store cimport Store
from fsp._core.evaluation.parallel cimport ParallelEvaluator


cdef struct SharedLegs

# NULL if this search cannot share legs, or if the store has failed.
cdef extern SharedLegs* open_shared_legs(Store* store, ParallelEvaluator* parallel) noexcept nogil
# False if there are no two legs that suit now.
cdef extern bint share_legs(SharedLegs* self) noexcept nogil
