# The variants' names, their strategies, and the defaults and ranges of their settings. They stand
# only here: the Python classes and the C interface both read this table.
from libc.stdint cimport int64_t

from fsp._core.engine.settings cimport Settings, Variant
from fsp._core.engine.store cimport Store
from fsp._core.engine.strategy cimport Domain, Strategy


cdef enum VariantId:
    CLASSIC, SHRINKING, RESTARTING, ROAMING, ADAPTIVE, COOPERATIVE, GRASP, PSO, DE, LOCAL
    VARIANT_COUNT  # also stands for an unknown name

cdef extern const char* variant_name(int variant) noexcept nogil
# Fills in the rules and the defaults of the variant with this name.
cdef extern VariantId load_rules(const char* name, Settings* settings) noexcept nogil
# Puts the variant's own settings in place of the defaults. Returns the index of the first one that
# is unknown, repeated or out of range, or -1.
cdef extern int64_t apply_settings(Settings* settings, const Variant* variant) noexcept nogil
# NULL, with store.failure set, if it cannot be built.
cdef extern Strategy* build_strategy(
    Store* store, const Domain* domain, const Variant* variant,
) noexcept nogil
cdef extern bint is_local_variant(const Variant* variant) noexcept nogil
