# A trust region on quadratic models, in the manner of Powell's BOBYQA (2009). It starts at `x`,
# whose `cost` is known, with the given `radius`, and takes about `budget` points at the most.
#
# It samples at the scale of its steps, so roughness on a finer scale does not mislead it. The
# region is an ellipsoid that takes on the shape of the models' curvature. Integer variables take
# part: a step rounds them one at a time, and moves the others to make up for it.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext


cdef extern Solver* create_trust_region(Store* store, SolverContext* context) noexcept nogil
# Conjugate semi-axes of the region, as rows. They last until its next step.
cdef extern const double* shape_of_region(Solver* base, const SolverContext* context) noexcept nogil
# Lets a run that has spent its budget go on to a larger one. False if there is no such run.
cdef extern bint resume_trust_region(
    Solver* base, SolverContext* context, int64_t budget,
) noexcept nogil
