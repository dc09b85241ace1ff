# Chooses among the builds of the kernel. They all give the same bits.
from fsp._kernel.table cimport Kernel


cdef enum InstructionSet:
    BASELINE
    AVX2
    AVX512

cdef extern bint can_run(InstructionSet isa) noexcept nogil
# For the rest of the process. Call it before any search, with one that can run.
cdef extern void force_instruction_set(InstructionSet isa) noexcept nogil
# The forced one, or else the widest that can run.
cdef extern InstructionSet chosen_instruction_set() noexcept nogil
# The first CPUs with AVX-512 lower their clock for a while after any use of it, which slows the
# user's objective by more than the kernel gains. There this is AVX2, and elsewhere the chosen one.
cdef extern InstructionSet gentle_instruction_set() noexcept nogil
cdef extern Kernel kernel_for(InstructionSet isa) noexcept nogil
