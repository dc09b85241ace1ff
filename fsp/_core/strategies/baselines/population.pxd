# The baselines in which every member tries one point in an iteration, and remembers its best. They
# differ in how they breed the next trials.
from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, Strategy


# Particle swarm optimization with an inertia weight and a constriction factor (PSO-w-cf).
cdef extern Strategy* create_pso(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
# Differential evolution (Storn and Price, 1997), with Storn's strategy 4: best/2/exp.
cdef extern Strategy* create_de(
    Store* store, const Domain* domain, Settings* settings,
) noexcept nogil
