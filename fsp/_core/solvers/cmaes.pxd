# Active CMA-ES (Hansen and Ostermeier, 2001; Jastrebski and Arnold, 2006), on a Cholesky factor
# (Krause, Arbones and Igel, 2016), with mirrored sampling (Brockhoff et al., 2010). In high
# dimensions it learns only the diagonal (Ros and Hansen, 2008).
#
# It starts with its mean at `x`, sigma of `radius` and a population of `size`.
from libc.stdint cimport int64_t

from fsp._core.engine.store cimport Store
from fsp._core.solvers.solver cimport Solver, SolverContext, Start


cdef enum:
    MOST_DENSE = 128  # variables; above it, only the diagonal is learnt
    REMEMBERED = 64

cdef struct Rates:  # all follow from the size of the population
    int64_t population
    double mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, weight_sum
    double chi_n  # the expected length of a standard normal vector

cdef struct CMAES:
    Solver base
    bint dense
    int64_t room  # for points
    int64_t pairs  # of points, on opposite sides of the mean
    Rates rates
    double* weights  # by rank
    double* mean
    double sigma
    double widening  # a factor on sigma that the caller may set before a step
    double* covariance  # its upper triangle if dense, else its diagonal
    double* factor  # factor.T @ factor is the covariance as it was `unfactored` generations ago
    double* p_sigma
    double* p_c
    double* z  # standard normal; a row for each pair
    double* y  # z @ factor
    double[REMEMBERED] recent_bests  # a ring, by generation
    # Sums over the current spell of generations, and the level that the next spell has to beat:
    double medians, scatters, level
    int64_t generation, idle_spells, unfactored
    # Scratch:
    double* drawn
    double* point_weights
    double* pair_weights
    double* shift
    int64_t* order
    int64_t* spare

cdef extern Solver* create_cmaes(Store* store, SolverContext* context) noexcept nogil
cdef extern int64_t default_population(int64_t n) noexcept nogil

# For a solver that embeds it:
cdef extern void open_cmaes(
    CMAES* self, Store* store, const SolverContext* context, int64_t room,
) noexcept nogil
cdef extern void start_cmaes(
    Solver* base, SolverContext* context, const Start* start,
) noexcept nogil
cdef extern bint step_cmaes(Solver* base, SolverContext* context) noexcept nogil
# Turns the first pair of the new generation towards a scaled point (Hansen, 2011). Dense only.
cdef extern void inject_point(CMAES* self, SolverContext* context, const double* x) noexcept nogil
