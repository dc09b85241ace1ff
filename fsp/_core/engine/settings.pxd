# A variant as plain data, and how a strategy reads its settings from it.
from libc.math cimport floor
from libc.stdint cimport int64_t
from libc.string cimport strcmp


cdef struct Setting:
    const char* name
    double value

cdef struct Variant:
    const char* name
    const Setting* settings
    int64_t setting_count
    const double* widths  # one for each of the user's variables, or NULL
    const Variant* fishermen
    int64_t fisherman_count
    const void* tuning  # in place of Adaptive's fitted constants, or NULL

cdef struct Settings:
    const Variant* variant
    int64_t accepted  # falls short of setting_count when one is unknown or out of range


cdef inline double real_setting(
    Settings* settings, const char* name, double default, double least, double most,
) noexcept nogil:
    cdef int64_t i
    cdef const Setting* given = settings.variant.settings
    for i in range(settings.variant.setting_count):
        if strcmp(given[i].name, name) == 0 and least <= given[i].value <= most:
            settings.accepted += 1
            return given[i].value
    return default


cdef inline int64_t whole_setting(
    Settings* settings, const char* name, int64_t default, int64_t least, int64_t most,
) noexcept nogil:
    cdef double value = real_setting(settings, name, default, least, most)
    settings.accepted -= value != floor(value)
    return <int64_t>value
