from libc.stdint cimport int64_t

from fsp._core.engine.store cimport allocate, reals
from fsp._core.solvers.scaling cimport SIDE, from_user
from fsp._core.solvers.solver cimport Start, row_of, scaling_of
from fsp._core.support.rng cimport uniform
from fsp._core.support.scalar cimport clip, copy


cdef struct Throws:
    Solver base
    double* x
    double cost, width, first
    int64_t size, failures


cdef bint throw(Throws* self, SolverContext* context) noexcept nogil:
    cdef int64_t j, d
    context.count = min(self.size, context.room)
    for j in range(context.count):
        for d in range(context.n):
            row_of(context, j)[d] = clip(
                self.x[d] + self.width * (2 * uniform(&context.stream) - 1),
                scaling_of(context).lower[d], scaling_of(context).upper[d])
    return True


cdef void start_throws(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef Throws* self = <Throws*>base
    from_user(scaling_of(context), start.x, self.x)
    self.cost, self.size, self.failures = start.cost, start.size, 0
    self.width = self.first = SIDE * start.radius
    throw(self, context)


cdef bint step_throws(Solver* base, SolverContext* context) noexcept nogil:
    cdef Throws* self = <Throws*>base
    cdef int64_t j, best = -1
    for j in range(context.count):
        if context.costs[j] < self.cost:
            best, self.cost = j, context.costs[j]
    if best >= 0:
        copy(self.x, row_of(context, best), context.n)
        self.width = self.first if self.width > self.first else 0.95 * self.width
    else:
        self.failures += 1
        self.width = 2 * self.first
    return self.failures < 5 and throw(self, context)


cdef Solver* create_throws(Store* store, SolverContext* context) noexcept nogil:
    cdef Throws* self = <Throws*>allocate(store, 1, sizeof(Throws))
    self.base = Solver(start_throws, step_throws)
    self.x = reals(store, "x", context.n)
    return <Solver*>self
