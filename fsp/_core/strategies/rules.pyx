"""The table is written as calls, because the core has no module initializers."""
from libc.math cimport INFINITY, floor
from libc.string cimport strcmp

from fsp._core.engine.settings cimport (
    REAL_ABOVE, REAL_NUMBER, WHOLE_NUMBER, Kind, Rule, find_rule, whole_setting)
from fsp._core.engine.status cimport CONVERGED
from fsp._core.engine.store cimport BAD_VARIANT, MOST_COUNT, allocate, fail
from fsp._core.engine.strategy cimport MOST_SETTING, Batch, Create, Progress
from fsp._core.strategies.adaptive.islands cimport create_islands
from fsp._core.strategies.baselines.grasp cimport create_grasp
from fsp._core.strategies.baselines.population cimport create_de, create_pso
from fsp._core.strategies.paper.cooperative cimport create_cooperative
from fsp._core.strategies.paper.fishing cimport create_fishing
from fsp._core.strategies.pareto.search cimport create_pareto_search
from fsp._core.strategies.surrogate.search cimport create_surrogate_search, suits_surrogate_search


cdef const char* variant_name(int variant) noexcept nogil:
    cdef const char** names = [
        "classic", "shrinking", "restarting", "roaming", "adaptive", "cooperative", "grasp", "pso",
        "de", "local"]
    return names[variant]


cdef inline void rule(
    Settings* table, const char* name, Kind kind, double default, double least, double most,
) noexcept nogil:
    table.rules[table.count] = Rule(name, kind, default, least, most, False)
    table.values[table.count] = default
    table.count += 1


cdef inline void optional_rule(
    Settings* table, const char* name, Kind kind, double default, double least, double most,
) noexcept nogil:
    rule(table, name, kind, default, least, most)
    table.rules[table.count - 1].optional = True


cdef void add_paper_rules(Settings* table, VariantId variant) noexcept nogil:
    cdef bint adapts_width = variant == CLASSIC or variant == ROAMING
    rule(table, "points", WHOLE_NUMBER, 100, 1, MOST_SETTING)
    rule(table, "knots", WHOLE_NUMBER, 100, 1, MOST_SETTING)
    rule(table, "iterations", WHOLE_NUMBER, 100, 1, MOST_COUNT)
    rule(table, "shrink", REAL_ABOVE, 0.95 if adapts_width else 0.99, 0, 1)
    if variant == RESTARTING:
        # After 4,000 throws, 0.99 has shrunk any width below rounding. The cap ends an iteration
        # on an objective that drifts down for ever.
        optional_rule(table, "throws", WHOLE_NUMBER, 4000, 1, MOST_COUNT)
        rule(table, "unexplored", WHOLE_NUMBER, 0, 0, 1)
    else:
        rule(table, "throws", WHOLE_NUMBER, 5, 1, MOST_COUNT)
    if adapts_width:
        rule(table, "widen", REAL_NUMBER, 2, 1, INFINITY)
    # For these two, 0 has the strategy derive a value: from the iterations, and from the box.
    optional_rule(table, "patience", WHOLE_NUMBER, 0, 1, MOST_COUNT)
    optional_rule(table, "width", REAL_ABOVE, 0, 0, INFINITY)


cdef void add_adaptive_rules(Settings* table, bint is_local) noexcept nogil:
    optional_rule(table, "batch", WHOLE_NUMBER, 1, 1, 1 << 20)
    rule(table, "models", WHOLE_NUMBER, 1, 0, 1)
    rule(table, "local", WHOLE_NUMBER, is_local, is_local, 1)


cdef void add_grasp_rules(Settings* table) noexcept nogil:
    rule(table, "iterations", WHOLE_NUMBER, 100, 1, MOST_COUNT)
    rule(table, "candidates", WHOLE_NUMBER, 8, 1, MOST_SETTING)
    rule(table, "samples", WHOLE_NUMBER, 32, 1, MOST_SETTING)
    rule(table, "alpha", REAL_NUMBER, 0.3, 0, 1)
    rule(table, "steps", WHOLE_NUMBER, 200, 1, MOST_COUNT)
    rule(table, "tolerance", REAL_NUMBER, 1e-6, 0, 1)


cdef void add_pso_rules(Settings* table) noexcept nogil:
    rule(table, "particles", WHOLE_NUMBER, 40, 1, MOST_SETTING)
    rule(table, "iterations", WHOLE_NUMBER, 1000, 1, MOST_COUNT)
    # With pulls above 4, the scaled velocities of population.pyx could overflow.
    rule(table, "cognitive", REAL_NUMBER, 2, 0, 4)
    rule(table, "social", REAL_NUMBER, 2, 0, 4)
    rule(table, "first_inertia", REAL_NUMBER, 0.9, 0, 1)
    rule(table, "last_inertia", REAL_NUMBER, 0.4, 0, 1)
    rule(table, "constriction", REAL_ABOVE, 0.729844, 0, 1)
    rule(table, "top_speed", REAL_ABOVE, 0.2, 0, 1)


cdef void add_de_rules(Settings* table) noexcept nogil:
    rule(table, "vectors", WHOLE_NUMBER, 6, 5, MOST_SETTING)  # a trial needs four other vectors
    rule(table, "iterations", WHOLE_NUMBER, 5000, 1, MOST_COUNT)
    rule(table, "mutation", REAL_ABOVE, 0.75, 0, 2)
    rule(table, "recombination", REAL_NUMBER, 0.5, 0, 1)


cdef VariantId load_rules(const char* name, Settings* settings) noexcept nogil:
    cdef int index = 0
    while index < <int>VARIANT_COUNT and strcmp(name, variant_name(index)):
        index += 1
    cdef VariantId variant = <VariantId>index
    settings.variant, settings.id, settings.count = NULL, index, 0
    if variant in (CLASSIC, SHRINKING, RESTARTING, ROAMING):
        add_paper_rules(settings, variant)
    elif variant in (ADAPTIVE, LOCAL):
        add_adaptive_rules(settings, variant == LOCAL)
    elif variant == GRASP:
        add_grasp_rules(settings)
    elif variant == PSO:
        add_pso_rules(settings)
    elif variant == DE:
        add_de_rules(settings)
    return variant


cdef inline bint allows(const Rule* rule, double value) noexcept nogil:
    if not (rule.least <= value <= rule.most and value < INFINITY):
        return False
    if rule.kind == WHOLE_NUMBER:
        return value == floor(value)
    return rule.kind != REAL_ABOVE or value > rule.least


cdef int64_t apply_settings(Settings* settings, const Variant* variant) noexcept nogil:
    cdef int64_t i, at, seen = 0  # a bit for each rule
    settings.variant = variant
    for i in range(variant.setting_count):
        at = find_rule(settings, variant.settings[i].name)
        if at < 0 or seen >> at & 1 or not allows(&settings.rules[at], variant.settings[i].value):
            return i
        seen |= 1 << at
        settings.values[at] = variant.settings[i].value
    return -1


cdef bint is_local_variant(const Variant* variant) noexcept nogil:
    cdef Settings settings
    load_rules(variant.name, &settings)
    return apply_settings(&settings, variant) < 0 and whole_setting(&settings, "local")


cdef int64_t size(const Strategy* self, int64_t k) noexcept nogil:
    return 1


cdef void propose(const Strategy* self, int64_t k, Batch* batch) noexcept nogil:
    pass


cdef void observe(Strategy* self, int64_t k, const Batch* batch) noexcept nogil:
    pass


cdef Progress advance(Strategy* self) noexcept nogil:
    return Progress(False, CONVERGED)


cdef double memory(const Strategy* self, int64_t i, double* point) noexcept nogil:
    return INFINITY  # the ledger has the one value


cdef Strategy* create_all_fixed(Store* store) noexcept nogil:
    """Stands in for any variant when every variable is fixed: one evaluation settles it."""
    cdef Strategy* self = <Strategy*>allocate(store, 1, sizeof(Strategy))
    if self != NULL:
        self[0] = Strategy(1, 1, 0, 1, size, propose, observe, advance, memory, NULL, NULL, NULL,
                           NULL, 0, NULL, NULL, NULL)
    return self


cdef Strategy* build_strategy(
    Store* store, const Domain* domain, const Variant* variant,
) noexcept nogil:
    cdef Create* creators = [  # by VariantId
        create_fishing, create_fishing, create_fishing, create_fishing, create_islands,
        create_cooperative, create_grasp, create_pso, create_de, create_islands]
    cdef Settings settings
    if load_rules(variant.name, &settings) == VARIANT_COUNT or (
            apply_settings(&settings, variant) >= 0):
        fail(store, BAD_VARIANT)
        return NULL
    if domain.n == 0:
        return create_all_fixed(store)
    cdef Create create = creators[settings.id]
    if domain.front != NULL:
        create = create_pareto_search
    elif whole_setting(&settings, "models") and suits_surrogate_search(
            domain, whole_setting(&settings, "local")):
        create = create_surrogate_search
    cdef Strategy* strategy = create(store, domain, &settings)
    return NULL if store.failure else strategy
