# The Jacobian at a fit by differences, with an estimate of each column's error.
#
# They are central where the budget and the bounds allow it, and else one-sided.
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from fsp._core.engine.probing cimport Probing
from fsp._core.engine.store cimport Store


cdef struct Difference:  # of one variable
    double planned, first  # the next step, and the exact one of the first probe, or 0
    bint turned  # the first probe had no value, and was made again on the other side
    double move  # the size of the step that the column was taken with; NaN without one
    double length  # of the one-sided quotients, which cannot cancel
    double bend  # the column's error from curvature
    bint settled  # a shorter step has done worse
    bint starved  # its step was too short to show anything, and no evaluation was left

cdef struct Jacobian:
    Probing base
    # The caller sets these. Arrays of n are by the user's variables.
    int64_t n, m
    const double* lower
    const double* upper
    const double* best_x
    int64_t free_count
    int64_t* free  # the continuous variables, each of which has a column
    double* resolutions  # of each, or 0
    double* residuals  # at x, if `has_centre`
    double* given  # the caller's own slopes at x, if `has_given`
    bint has_centre, has_given
    double offset  # relative: how far from best_x to evaluate the centre, if it must be
    double value, noise  # the best value, and its standard deviation
    int64_t budget  # evaluations that may still be made
    # The answer, once it has finished:
    bint is_taken  # else the budget was too small, or the centre has no residuals
    double* x
    double* columns  # NaN for a variable that could not be probed
    double* errors  # of each column, relative to its length
    Difference* differences
    double residual_error  # its length, from rounding and noise
    double jump, scatter  # the first probe's distance from the centre, and the most from another
    # The round of probes:
    int64_t stage, passes, seen
    int64_t* asked  # the column of each
    double* places  # and its variable's value
    # Scratch:
    double share, residual_noise
    int64_t* chosen  # the columns of this pass
    int64_t chosen_count
    double* probed
    double* first_probe
    Difference* earlier  # as they were before a retake
    double* earlier_columns

# How many evaluations a fit keeps back for it. `centre` is whether it may have to evaluate that.
cdef extern int64_t count_probes(int64_t maxfev, int64_t free, bint centre) noexcept nogil
# For n and m, and up to so many columns.
cdef extern void allocate_jacobian(Jacobian* self, Store* store, int64_t columns) noexcept nogil
cdef extern void start_jacobian(Jacobian* self) noexcept nogil
# Ends it with the probes that it has had.
cdef extern void cut_jacobian_short(Jacobian* self) noexcept nogil
# Takes the caller's columns where the differences bear them out. False if any is wrong.
cdef extern bint adopt_given(Jacobian* self) noexcept nogil
# The size of the model's largest term, whose rounding the residuals carry.
cdef extern double term_size(const Jacobian* self) noexcept nogil


cdef inline double euclidean_length(const double* numbers, int64_t count) noexcept nogil:
    cdef double total = 0
    cdef int64_t i
    for i in range(count):
        total += numbers[i] * numbers[i]
    return sqrt(total)
