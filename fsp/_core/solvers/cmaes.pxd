# A batch whose width and shape learn from the ranked points: active CMA-ES (Hansen and Ostermeier,
# 2001; Jastrebski and Arnold, 2006), on a Cholesky factor (Krause, Arbones and Igel, 2016), with
# mirrored sampling (Brockhoff et al., 2010). In high dimensions it learns only a width for each
# variable (Ros and Hansen, 2008).
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport SolverContext


cdef enum:
    REMEMBERED = 64

cdef struct Rates:  # all follow from the number of points
    int64_t points
    double selected  # mu_eff
    double width_path, width_damping, shape_path, rank_one, rank_many, weight_sum, expected_length

cdef struct CMAES:
    bint dense
    int64_t pairs  # of points, on opposite sides of the centre
    Rates rates
    double* weights  # by rank
    double* centre
    double width
    double* covariance  # its upper triangle if dense, else its diagonal
    double* factor
    double* width_path
    double* shape_path
    double* normals  # a row for each pair
    double* offsets  # normals @ factor
    double[REMEMBERED] recent_bests  # a ring, by throw
    # Sums over the current spell of throws, and the level that the next spell has to beat:
    double medians, scatters, level
    int64_t throws, idle_spells, unfactored
    double* drawn
    double* point_weights
    double* pair_weights
    double* shift
    int64_t* order
    int64_t* spare

cdef extern void allocate_shaped(
    CMAES* self, Store* store, const SolverContext* context,
) noexcept nogil
cdef extern int64_t usual_points(int64_t n) noexcept nogil
# `centre` is in the user's coordinates, and `width` a share of each side.
cdef extern void start_shaped(
    CMAES* self, SolverContext* context, const double* centre, double width, int64_t points,
) noexcept nogil
cdef extern bint step_shaped(CMAES* self, SolverContext* context) noexcept nogil
