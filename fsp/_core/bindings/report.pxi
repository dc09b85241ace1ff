# The parts of a result. Its account is plain data, which pickles and goes into JSON.


cdef double share_from_best(const Engine* engine, int64_t d, const double* point) noexcept:
    """How far a point lies from the best in one of the domain's variables, relative to its side."""
    cdef int64_t i = engine.domain.variable[d]
    cdef double x = point[i], best = engine.ledger.best_x[i]
    cdef double side = half_side(engine.lower[i], engine.upper[i])
    if engine.domain.encodings != NULL or side == INFINITY:
        side = half_side(engine.domain.lower[d], engine.domain.upper[d])
    if engine.domain.encodings != NULL:
        x, best = encode(&engine.domain.encodings[d], x), encode(&engine.domain.encodings[d], best)
    return abs(half_side(x, best) / side) if half_side(x, best) else 0


cdef tuple read_population(Engine* engine):
    cdef const Ledger* ledger = &engine.ledger
    cdef int64_t i, d, closest = 0, n = engine.n, count = engine.strategy.population_size
    population, energies = new_array(count, n), new_array(count)
    cdef double* points = data_of(population)
    cdef double* values = data_of(energies)
    cdef double distance, least_distance = INFINITY, least_value = INFINITY
    for i in range(count):
        values[i] = read_memory(engine, i, points + i * n)
        least_value = min(least_value, values[i])
    if not merit_is_value(ledger, ledger.best_merit):
        return population, energies
    # A batch that was cut short, or a restart, can leave the best point out of the population.
    # It then takes the place of the closest member.
    if ledger.best_value < least_value:
        for i in range(count):
            distance = 0
            for d in range(engine.domain.n):
                distance += share_from_best(engine, d, points + i * n)
            if distance < least_distance:
                closest, least_distance = i, distance
        copy(points + closest * n, ledger.best_x, n)
        values[closest] = ledger.best_value
    return population, energies


cdef tuple read_endpoints(const Engine* engine, const Findings* findings):
    """Rows of a count, a value, whether it converged, and a point; the spread of the values; and
    the row at the best point, or -1."""
    cdef const Endpoints* ends = findings.endpoints
    cdef int64_t i, count = 0, n = engine.domain.n
    while ends != NULL and count < ends.room and ends.counts[count]:
        count += 1
    if not count:
        return None
    table = new_array(count, 3 + engine.n)
    cdef double* row = data_of(table)
    contract(&engine.domain, engine.ledger.best_x, row)  # the first row serves as scratch
    cdef int64_t own = find_endpoint(ends, &engine.domain, row)
    for i in range(count):
        row[0], row[1], row[2] = ends.counts[i], ends.values[i], ends.converged[i]
        expand(engine, ends.points + i * n, 1, row + 3)
        row += 3 + engine.n
    return table, findings.spread, own if own < count else -1


cdef cnp.ndarray read_curve(const Ledger* ledger):
    cdef int64_t length = ledger.curve_length
    cdef bint runs_on = length and ledger.curve[2 * length - 2] < ledger.nfev
    curve = new_array(length + runs_on, 2)
    cdef double* pairs = data_of(curve)
    copy(pairs, ledger.curve, 2 * length)
    if runs_on:
        pairs[2 * length], pairs[2 * length + 1] = ledger.nfev, ledger.best_value
    return curve


cdef dict read_solvers(const Engine* engine, const Findings* findings):
    cdef const SolverShare* share
    cdef int64_t i
    solvers = {}
    for i in range(findings.share_count):
        share = &findings.shares[i]
        solvers[share.name.decode()] = {"evaluations": share.evaluations, "gains": share.gains}
    if engine.selection != NULL and engine.selection.spent:
        solvers["finale"] = {"evaluations": engine.selection.spent, "gains": 0}
    return solvers


cdef list read_resolution(const Engine* engine, const Findings* findings):
    cdef int64_t d, i
    cdef double step
    steps = None
    for d in range(engine.domain.n):
        i, step = engine.domain.variable[d], findings.resolution[d]
        if engine.domain.encodings != NULL:
            step *= value_per_coordinate(&engine.domain.encodings[d], engine.ledger.best_x[i])
        if step > 0:
            steps = steps or [0.0] * engine.n
            steps[i] = step
    return steps


cdef bint has_inside(const Engine* engine, int64_t d) noexcept:
    """Whether the variable has values between its bounds. Those of a choice have no order."""
    cdef int64_t i = engine.domain.variable[d]
    cdef double step = engine.domain.whole[d]
    if engine.domain.encodings != NULL:
        if engine.domain.encodings[d].options != NULL:
            return False
        step = engine.domain.encodings[d].step.size or step
    return engine.upper[i] - engine.lower[i] > 1.5 * step


cdef list find_on_bound(const Engine* engine, const double* side):
    cdef int64_t d, i
    found = []
    for d in range(engine.domain.n if has_best(&engine.ledger) else 0):
        i = engine.domain.variable[d]
        if engine.ledger.best_x[i] == side[i] and has_inside(engine, d):
            found.append(i)
    return found


cdef dict read_account(const Engine* engine, const Findings* findings):
    cdef double noise = findings.noise, measured
    cdef bint random = findings.random
    if engine.ledger.draws and engine.selection != NULL:
        measured = winner_deviation(engine.selection)
        if measured > 0:
            noise, random = measured, True
    return {
        "solvers": read_solvers(engine, findings),
        "noise": noise,
        "random": random,
        "resolution": read_resolution(engine, findings),
        "draws": engine.ledger.draws,
        # These three are taken out again.
        "endpoints": read_endpoints(engine, findings),
        "levels_off": findings.unboundedness == LEVELS_OFF,
        "doubted": findings.doubted,
        "on_lower": find_on_bound(engine, engine.lower),
        "on_upper": find_on_bound(engine, engine.upper),
    }
