# A variant as plain data, and how a strategy reads its settings from it.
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
    const void* ablation  # the parts of Adaptive that a study leaves out, or NULL

cdef enum Kind:
    WHOLE_NUMBER
    REAL_NUMBER  # always finite
    REAL_ABOVE  # the same, but `least` itself is refused

cdef struct Rule:  # what one setting may be
    const char* name
    Kind kind
    double default, least, most
    bint optional  # Python's default is None, which leaves the choice to the core

cdef enum:
    MOST_RULES = 16

cdef struct Settings:  # a variant's rules, and the value that holds for each
    const Variant* variant
    int id  # a VariantId
    int64_t count
    Rule[MOST_RULES] rules
    double[MOST_RULES] values


cdef inline int64_t find_rule(const Settings* settings, const char* name) noexcept nogil:
    """The index of the rule, or -1."""
    cdef int64_t i
    for i in range(settings.count):
        if settings.rules[i].name[0] == name[0] and strcmp(settings.rules[i].name, name) == 0:
            return i
    return -1


cdef inline double real_setting(const Settings* settings, const char* name) noexcept nogil:
    """The value that was given, or else the default. 0 if the variant has no such setting."""
    cdef int64_t i = find_rule(settings, name)
    return settings.values[i] if i >= 0 else 0


cdef inline int64_t whole_setting(const Settings* settings, const char* name) noexcept nogil:
    return <int64_t>real_setting(settings, name)
