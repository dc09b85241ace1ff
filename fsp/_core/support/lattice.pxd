# The reduction of a lattice's basis by Lenstra, Lenstra and Lovasz (1982), in floating point.
from libc.stdint cimport int64_t

from fsp._kernel.table cimport Kernel


cdef struct Lattice:
    const Kernel* kernel
    int64_t count, stride
    double* basis  # rows
    double* orthogonal  # their Gram-Schmidt vectors
    double* squares  # and those vectors' squared lengths

# Makes the rows short and nearly orthogonal, the shortest first. The work is bounded.
cdef extern void reduce_basis(Lattice* self) noexcept nogil
# Takes whole multiples of the first `count` rows off the vector, to leave it short (Babai, 1986).
cdef extern void reduce_vector(const Lattice* self, double* vector, int64_t count) noexcept nogil
