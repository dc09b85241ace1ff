# Parts of Adaptive that a test or an ablation study can leave out, through `fsp._ablation.ablated`.
# curve_fit's own descents use three of them. In any other search of a user's, all are 0.
from libc.stdint cimport int64_t


cdef struct Ablation:
    int64_t no_descent, no_sqp, no_residuals, no_logarithms, no_retries
    int64_t no_hops, no_brent_step, no_cmaes, no_local_cmaes, no_lshade, no_integer_search
    int64_t no_corrections, no_updates, no_tolerance, always_projects  # in Levenberg-Marquardt
    int64_t island_points, epoch_points  # in place of the usual sizes
