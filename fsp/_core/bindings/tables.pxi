# What the core decides for every caller, as Python values: limits, rules, messages, batch sizes.

NO_LIMIT = MOST_COUNT
VARIABLE_LIMIT = MOST_VARIABLES
OBJECTIVE_LIMIT = MOST_OBJECTIVES
MOST_WORKERS = MOST_THREADS
ADAPTIVE_ITERATION = ITERATION
STATUS_MESSAGES = [
    status_message(<Status><int>code).decode() for code in range(<int>NO_INTERIOR + 1)]


def setting_rules(str variant):
    """For each setting: its default (None if optional), its range, and whether `least` is refused.

    The numbers are ints where the setting is a whole number.
    """
    cdef Settings settings
    cdef const Rule* rule
    if load_rules(variant.encode(), &settings) == VARIANT_COUNT:
        raise KeyError(variant)
    rules = {}
    for i in range(settings.count):
        rule = &settings.rules[i]
        number = int if rule.kind == WHOLE_NUMBER else float
        default = None if rule.optional else number(rule.default)
        rules[rule.name.decode()] = (
            default, number(rule.least), number(rule.most), rule.kind == REAL_ABOVE)
    return rules


def default_batch(int64_t workers, bint serial, bint vectorized):
    return choose_batch(workers, serial, vectorized)


def vectorized_rows(int64_t n):
    return rows_per_call(n)
