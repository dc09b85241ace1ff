# A place where one episode runs at a time: a context, and one solver of each type.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport CreateSolver, Solver, SolverContext, Start


cdef enum:
    MOST_SOLVERS = 12

cdef enum:  # the solvers that any episode may call on; checkpoints hold these numbers
    IDLE
    SAMPLER
    DESCENT  # BFGS, or SQP under constraints
    BRENT_STEP

cdef struct SolverType:
    int64_t number  # its index in a slot; types are numbered from SAMPLER on, without gaps
    const char* name
    const char* scope  # of its fields in a checkpoint
    CreateSolver create

cdef struct Slot:
    SolverContext context
    Solver* solvers[MOST_SOLVERS]
    int64_t solver  # the number of the one that is running
    int64_t kind  # of episode: a row of the table in portfolio.pyx
    int64_t sent, sending  # of the context's rows: in earlier rounds, and in this one
    int64_t began  # the round in which the episode began
    int64_t spent  # points in this episode
    double rank_before  # of the search's best point, when the episode began
    bint has_sqp

# Does nothing if the slot has a solver of that number.
cdef extern void add_solver(Slot* self, Store* store, SolverType solver) noexcept nogil
# Declares the slot's own state, once it has all its solvers.
cdef extern void declare_slot(Slot* self, Store* store, int64_t kind_count) noexcept nogil


cdef inline void start_solver(Slot* self, int64_t number, Start start) noexcept nogil:
    self.solver = number
    self.solvers[number].start(self.solvers[number], &self.context, &start)


cdef inline bint step_solver(Slot* self) noexcept nogil:
    cdef Solver* solver = self.solvers[self.solver]
    return solver != NULL and solver.step(solver, &self.context)
