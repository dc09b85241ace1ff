# The built-in functions. Most are a Body, the value of one vector of points, under the Formula
# `each_vector`. Sums run over the variables in order, so that every width gives the same bits.
from libc.math cimport M_E
from libc.string cimport strcmp

from fsp._kernel.builtin cimport Builtin, Formula

ctypedef vec (*Body)(const Builtin* f, const double* x) noexcept nogil


cdef inline vec variable(const Builtin* f, const double* x, int64_t d) noexcept nogil:
    return load(x + d * LANES) - f.shift[d]


cdef inline const double* vector_at(
    const Builtin* f, const double* points, uint64_t j,
) noexcept nogil:
    return points + (j - j % LANES) * f.n + j % LANES


cdef inline vec square(vec x) noexcept nogil:
    return x * x


cdef void each_vector(
    const Builtin* f, const double* points, int64_t blocks,
    uint64_t noise_key, int64_t first, double* values,
) noexcept nogil:
    cdef Body body = <Body>f.body
    cdef int64_t j
    for j in range(blocks * (LANES // WIDTH)):
        store(values + j * WIDTH, body(f, vector_at(f, points, j * WIDTH)))


include "formulas_plain.pxi"
include "formulas_waves.pxi"
include "formulas_fixed.pxi"


# The vector math as functions of one variable, for its tests.
cdef vec probe_sin(const Builtin* f, const double* x) noexcept nogil:
    return vsin(load(x))


cdef vec probe_cos(const Builtin* f, const double* x) noexcept nogil:
    return vcos(load(x))


cdef vec probe_exp(const Builtin* f, const double* x) noexcept nogil:
    return vexp(load(x))


cdef vec probe_expm1(const Builtin* f, const double* x) noexcept nogil:
    return expm1_of_negative(load(x))


cdef vec probe_log(const Builtin* f, const double* x) noexcept nogil:
    return log_of_normal(load(x))


cdef vec probe_ripple(const Builtin* f, const double* x) noexcept nogil:
    cdef vec ripple = load(x)
    ripples(&ripple, 1)
    return ripple * RIPPLE_SCALE


cdef bint matches(
    const char* wanted, const char* name, Builtin* f, Body body, Formula formula,
) noexcept nogil:
    if strcmp(wanted, name):
        return False
    f.formula, f.body, f.is_noisy = formula, <const void*>body, formula == each_vector_with_noise
    return True


cdef bint find_formula(const char* name, Builtin* f) noexcept nogil:
    return (
        matches(name, "sphere", f, sphere, each_vector)
        or matches(name, "rosenbrock", f, rosenbrock, each_vector)
        or matches(name, "step", f, step, each_vector)
        or matches(name, "quartic_noise", f, quartic, each_vector_with_noise)
        or matches(name, "foxholes", f, foxholes, each_vector)
        or matches(name, "axis_parallel_ellipsoid", f, axis_parallel_ellipsoid, each_vector)
        or matches(name, "rotated_ellipsoid", f, rotated_ellipsoid, each_vector)
        or matches(name, "sum_of_powers", f, sum_of_powers, each_vector)
        or matches(name, "rastrigin", f, rastrigin, each_vector)
        or matches(name, "schwefel", f, schwefel, each_vector)
        or matches(name, "griewank", f, griewank, each_vector)
        or matches(name, "ackley", f, NULL, ackley)
        or matches(name, "langermann", f, langermann, each_vector)
        or matches(name, "michalewicz", f, michalewicz, each_vector)
        or matches(name, "branin", f, branin, each_vector)
        or matches(name, "easom", f, easom, each_vector)
        or matches(name, "goldstein_price", f, goldstein_price, each_vector)
        or matches(name, "six_hump_camel", f, six_hump_camel, each_vector)
        or matches(name, "drop_wave", f, drop_wave, each_vector)
        or matches(name, "shubert", f, shubert, each_vector)
        or matches(name, "shekel", f, shekel, each_vector)
        or matches(name, "deceptive", f, deceptive, each_vector)
        or matches(name, "sin", f, probe_sin, each_vector)
        or matches(name, "cos", f, probe_cos, each_vector)
        or matches(name, "exp", f, probe_exp, each_vector)
        or matches(name, "expm1", f, probe_expm1, each_vector)
        or matches(name, "log", f, probe_log, each_vector)
        or matches(name, "ripple", f, probe_ripple, each_vector)
    )
