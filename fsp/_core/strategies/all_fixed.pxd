from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Strategy


cdef extern Strategy* create_all_fixed(Store* store) noexcept nogil
