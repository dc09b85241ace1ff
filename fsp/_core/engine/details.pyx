from libc.string cimport memcmp

from fsp._core.engine.encoding cimport value_per_coordinate
from fsp._core.engine.engine cimport offer, proposer, read_point
from fsp._core.engine.exchange cimport request_for_ticket
from fsp._core.engine.status cimport RUNNING
from fsp._core.engine.store cimport enter, leave
from fsp._core.engine.strategy cimport RESIDUALS, Domain, Strategy, count_details
from fsp._core.support.scalar cimport copy


cdef void expect_residuals(Engine* engine, int64_t count) noexcept nogil:
    if engine.domain.residual_count or not engine.domain.details & RESIDUALS:
        return
    engine.domain.residual_count = count
    if engine.strategy.expect_residuals != NULL:
        enter(&engine.store, "work", -1)
        engine.strategy.expect_residuals(engine.strategy, &engine.store)
        leave(&engine.store)


cdef Request find_request(Engine* engine, const double* x) noexcept nogil:
    cdef Strategy* strategy = proposer(engine)
    cdef Request request
    cdef int64_t i, j, left
    if engine.tickets != NULL:
        return request_for_ticket(engine, x)
    if strategy.request != NULL and engine.ledger.status == RUNNING:
        offer(engine)
        left = engine.batch.count - engine.given
        # Points mostly come in order, so the search begins at the last one found.
        for i in range(left):
            j = engine.given + (max(engine.last_request - engine.given, 0) + i) % left
            request = strategy.request(strategy, j)
            if request.details:
                read_point(engine, &engine.batch, j, engine.requested)
                if not memcmp(engine.requested, x, engine.n * sizeof(double)):
                    engine.last_request = j
                    return request
    return Request(0, NULL, 0)


cdef void give_details(
    const Engine* engine, const Request* request, int64_t kind, const double* x,
    const double* numbers,
) noexcept nogil:
    cdef const Domain* domain = &engine.domain
    cdef double* target = request.numbers + count_details(domain, request.details & (kind - 1))
    cdef int64_t k, d, i
    cdef double factor
    if kind == RESIDUALS:
        copy(target, numbers, domain.residual_count)
        return
    for k in range(count_details(domain, kind) // domain.n):
        for d in range(domain.n):
            i = domain.variable[d]
            target[k * domain.n + d] = numbers[k * engine.n + i]
            if engine.encodings != NULL:  # the chain rule; a choice's slope may be anything
                factor = value_per_coordinate(&engine.encodings[d], x[i])
                target[k * domain.n + d] = factor * numbers[k * engine.n + i] if factor else 0
