from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, Strategy


cdef extern Strategy* create_grasp(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
