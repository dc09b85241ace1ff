from fsp._core.engine.engine cimport Engine
from fsp._core.engine.store cimport Failure
from fsp._core.evaluation.objective cimport Objective
from fsp._core.evaluation.watch cimport Watch


# Runs the search until the ledger ends it or watch.halt is set. Fails only before it starts.
cdef extern Failure drive(Engine* engine, const Objective* objective, Watch* watch) noexcept nogil
