# Cython sees `vec` as a double and `bits` as an integer, so its arithmetic passes through to C,
# where it is vector arithmetic. Compare only with `less`, and turn scalars into vectors with
# `splat` before assigning them or using them in a division.
from libc.stdint cimport uint64_t, uint8_t


cdef extern from "simd.h" nogil:
    enum: WIDTH "FSP_WIDTH"  # lanes in one vec: 1, 2, 4 or 8
    ctypedef double vec "fsp_vec"
    ctypedef uint64_t bits "fsp_bits"

    vec load "fsp_load"(const double*)
    void store "fsp_store"(double*, vec)
    bits load_bits "fsp_load_bits"(const uint64_t*)
    bits load_bytes "fsp_load_bytes"(const uint8_t*)  # one to a lane
    bits as_bits "fsp_as_bits"(vec)
    vec as_vec "fsp_as_vec"(bits)
    vec splat "fsp_splat"(double)
    bits splat_bits "fsp_splat_bits"(uint64_t)
    bits less "fsp_less"(vec, vec)
    vec select "fsp_select"(bits, vec, vec)
    vec vmin "fsp_min"(vec, vec)
    vec vmax "fsp_max"(vec, vec)
    vec vsqrt "fsp_sqrt"(vec)
    vec vabs "fsp_abs"(vec)
    vec integer_gap "fsp_integer_gap"(vec)
    vec in_order "fsp_in_order"(vec)
    bint all_less "fsp_all_less"(vec, vec)
