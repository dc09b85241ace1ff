from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, Strategy


cdef enum:
    ITERATION = 15  # points for each variable, as in a generation of SciPy's DE

cdef extern Strategy* create_adaptive(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
