# Random places in the box. An unbounded variable has none, so its size is drawn instead: near the
# start's or the best point's, give or take some decades, and now and then with the other sign.
from libc.stdint cimport int64_t

from fsp._core.solvers.scaling cimport Scaling
from fsp._core.solvers.solver cimport SolverContext


cdef struct Reach:  # for the unbounded variables of one sample
    const double* centre  # in the user's coordinates; NULL keeps them within the box
    double decades
    bint mixes_starts  # each variable is that of one of the user's starts, where there are many
    double flips  # the chance of the other sign

# One for an episode in this scaling. It takes no random numbers where all variables are bounded.
cdef extern Reach draw_reach(SolverContext* context, const Scaling* scaling) noexcept nogil
cdef extern double draw_place(
    SolverContext* context, const Scaling* scaling, const Reach* reach, int64_t d,
) noexcept nogil
cdef extern void draw_point(
    SolverContext* context, const Scaling* scaling, const Reach* reach, double* row,
) noexcept nogil
