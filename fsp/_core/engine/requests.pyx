from libc.math cimport INFINITY, NAN

from fsp._core.engine.conditions cimport is_absent_from
from fsp._core.engine.constraints cimport evaluate_constraint_slopes
from fsp._core.engine.encoding cimport value_per_coordinate
from fsp._core.engine.engine cimport offer, point_of, proposer
from fsp._core.engine.limits cimport Limits
from fsp._core.engine.losses cimport soften_residual, softening_slope, weigh
from fsp._core.engine.record cimport Model, call_at
from fsp._core.engine.status cimport RUNNING
from fsp._core.engine.store cimport Store, enter, leave, reals, scratch, unset_scratch
from fsp._core.engine.strategy cimport (
    CONSTRAINT_GRADIENTS, GRADIENT, JACOBIAN, RESIDUALS, Domain, Request, Strategy, count_requested)
from fsp._core.engine.async_strategy cimport AsyncStrategy
from fsp._core.phases.retreat cimport open_retreat
from fsp._core.phases.selection cimport MOST_CANDIDATES
from fsp._core.support.scalar cimport copy, fill


cdef void expect_outputs(Engine* engine, int64_t residual_count) noexcept nogil:
    cdef Store* store = &engine.store
    cdef int64_t slopes = engine.n * max(residual_count, 1) * (
        engine.domain.derivatives & GRADIENT != 0)
    engine.slopes = unset_scratch(store, max(slopes, engine.n * engine.constraint_count))
    if not residual_count:
        return
    engine.domain.residual_count, engine.gradient = residual_count, scratch(store, engine.n)
    engine.best_residuals = unset_scratch(store, residual_count)
    engine.best_slopes = unset_scratch(store, slopes)
    prepare_strategy(engine)


cdef void expect_limits(
    Engine* engine, int64_t count, const double* lower, const double* upper,
) noexcept nogil:
    cdef Store* store = &engine.store
    cdef Limits* limits = &engine.limits
    limits.lower, limits.upper = scratch(store, count), scratch(store, count)
    limits.best, engine.single.limited = scratch(store, count), scratch(store, count)
    enter(store, "work", -1)
    enter(store, "limits", -1)
    limits.sizes = reals(store, "sizes", count)
    engine.batch.limited = reals(store, "batch", count * engine.strategy.most_points)
    if engine.selection != NULL:
        engine.selection.means = reals(store, "means", count * (MOST_CANDIDATES + 1))
        open_retreat(&engine.selection.retreat, store, limits, engine.domain.n, count)
    leave(store)
    leave(store)
    if store.failure:
        return
    limits.count = count
    copy(limits.lower, lower, count)
    copy(limits.upper, upper, count)
    fill(limits.best, NAN, count)
    fill(engine.batch.limited, NAN, count * engine.strategy.most_points)
    prepare_strategy(engine)


cdef void prepare_strategy(Engine* engine) noexcept nogil:
    if engine.strategy.expect_outputs != NULL and not engine.store.failure:
        enter(&engine.store, "work", -1)
        engine.strategy.expect_outputs(engine.strategy, &engine.store)
        leave(&engine.store)


cdef Request find_request(Engine* engine, int64_t id) noexcept nogil:
    cdef Strategy* strategy = proposer(engine)
    cdef int64_t j = engine.given + id - engine.trials.first
    if id < engine.trials.unordered:
        return (<AsyncStrategy*>engine.strategy).request(<AsyncStrategy*>engine.strategy, id)
    if strategy.request == NULL or engine.ledger.status != RUNNING:
        return Request(0, NULL, 0)
    offer(engine)
    return strategy.request(strategy, j) if j < engine.batch.count else Request(0, NULL, 0)


cdef void give_slopes(
    const Engine* engine, const Request* request, int64_t kind, const double* x,
    const double* slopes,
) noexcept nogil:
    """From the user's variables to the strategy's, by the chain rule."""
    cdef const Domain* domain = &engine.domain
    cdef double* target = request.numbers + count_requested(
        domain, request.derivatives & (kind - 1))
    cdef int64_t k, d, i
    cdef double factor
    for k in range(count_requested(domain, request.derivatives & kind) // domain.n):
        for d in range(domain.n):
            i = domain.variable[d]
            target[k * domain.n + d] = slopes[k * engine.n + i]
            if domain.encodings != NULL:  # a choice's slope may be anything, or an absent one's
                factor = value_per_coordinate(&domain.encodings[d], x[i])
                if domain.conditions != NULL and is_absent_from(domain, x, d):
                    factor = 0
                target[k * domain.n + d] = factor * slopes[k * engine.n + i] if factor else 0


cdef void give_fit_slopes(
    Engine* engine, const Request* request, const double* x, const double* residuals,
    const double* slopes,
) noexcept nogil:
    """Those of the softened residuals, and the gradient of their squares."""
    cdef int64_t k, i, n = engine.n
    cdef double factor, softened
    fill(engine.gradient, 0, n)
    for k in range(engine.domain.residual_count):
        factor = softening_slope(&engine.model.loss, residuals, k)
        softened = soften_residual(&engine.model.loss, residuals, k)
        for i in range(n):
            engine.slopes[k * n + i] = slopes[k * n + i] * factor
            engine.gradient[i] += 2 * (softened * engine.slopes[k * n + i])
    give_slopes(engine, request, JACOBIAN, x, engine.slopes)
    give_slopes(engine, request, GRADIENT, x, engine.gradient)


cdef bint serve_request(Engine* engine, int64_t id, Record* record) noexcept nogil:
    cdef Model* model = &engine.model
    cdef bint fits = engine.domain.derivatives & RESIDUALS
    if record.is_served or not (record.residuals != NULL if fits else record.value < INFINITY):
        return True
    cdef Request request = find_request(engine, id)
    cdef const double* x = point_of(engine, id)
    cdef const double* slopes = record.slopes
    cdef int64_t k, m = engine.domain.residual_count
    # The solver will not move to a point above `below`, so it needs no slopes there.
    cdef bint wants_slopes = request.derivatives & engine.domain.derivatives & (
        GRADIENT | JACOBIAN) and record.value < request.below
    if wants_slopes and slopes == NULL and model.jac != NULL:
        if not call_at(model, model.jac, x, engine.slopes):
            return False
        slopes = engine.slopes
    if fits and request.derivatives and not weigh(&model.loss, record.residuals, m):
        return False
    for k in range(m if request.derivatives & RESIDUALS else 0):
        request.numbers[k] = soften_residual(&model.loss, record.residuals, k)
    if wants_slopes and slopes != NULL and fits:
        give_fit_slopes(engine, &request, x, record.residuals, slopes)
    elif wants_slopes and slopes != NULL:
        give_slopes(engine, &request, GRADIENT, x, slopes)
    record.is_served = True
    return True


cdef void serve_constraint_request(Engine* engine, int64_t id) noexcept nogil:
    if not engine.domain.derivatives & CONSTRAINT_GRADIENTS:
        return
    cdef Request request = find_request(engine, id)
    if request.derivatives & CONSTRAINT_GRADIENTS and evaluate_constraint_slopes(
            engine, point_of(engine, id)):
        give_slopes(engine, &request, CONSTRAINT_GRADIENTS, point_of(engine, id), engine.slopes)
