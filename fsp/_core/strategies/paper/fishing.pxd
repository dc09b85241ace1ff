# The loop of the paper's section 2, which the classic search and its extensions share. They
# differ in two policies.
#
# Capture points are independent within an iteration, so they throw in step: a round is one throw
# from every point that is still fishing.
from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, Strategy


cdef extern Strategy* create_fishing(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
