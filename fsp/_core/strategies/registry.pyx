"""Finds a variant's strategy by name."""
from libc.string cimport strcmp

from fsp._core.engine.settings cimport Settings
from fsp._core.engine.store cimport BAD_VARIANT, fail
from fsp._core.engine.strategy cimport Create
from fsp._core.strategies.adaptive.adaptive cimport create_adaptive
from fsp._core.strategies.all_fixed cimport create_all_fixed
from fsp._core.strategies.baselines.de cimport create_de
from fsp._core.strategies.baselines.grasp cimport create_grasp
from fsp._core.strategies.baselines.pso cimport create_pso
from fsp._core.strategies.paper.classic cimport create_classic
from fsp._core.strategies.paper.cooperative cimport create_cooperative
from fsp._core.strategies.paper.restarting cimport create_restarting
from fsp._core.strategies.paper.roaming cimport create_roaming
from fsp._core.strategies.paper.shrinking cimport create_shrinking


cdef Create find(const char* name) noexcept nogil:
    if strcmp(name, "adaptive") == 0:
        return create_adaptive
    if strcmp(name, "classic") == 0:
        return create_classic
    if strcmp(name, "shrinking") == 0:
        return create_shrinking
    if strcmp(name, "restarting") == 0:
        return create_restarting
    if strcmp(name, "roaming") == 0:
        return create_roaming
    if strcmp(name, "cooperative") == 0:
        return create_cooperative
    if strcmp(name, "grasp") == 0:
        return create_grasp
    if strcmp(name, "pso") == 0:
        return create_pso
    if strcmp(name, "de") == 0:
        return create_de
    return NULL


cdef Strategy* build_strategy(
    Store* store, const Domain* domain, const Variant* variant,
) noexcept nogil:
    cdef Create create = find(variant.name)
    cdef Settings settings = Settings(variant, 0)
    cdef Strategy* strategy = NULL
    if create != NULL and domain.n == 0:
        return create_all_fixed(store)
    if create != NULL:
        strategy = create(store, domain, &settings)
    if create == NULL or settings.accepted != variant.setting_count:
        fail(store, BAD_VARIANT)
    return NULL if store.failure else strategy
