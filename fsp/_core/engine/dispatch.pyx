"""Built with baseline flags, so that it runs on any CPU."""
from fsp._kernel.avx2 cimport avx2_kernel
from fsp._kernel.avx512 cimport avx512_kernel
from fsp._kernel.baseline cimport baseline_kernel


cdef extern from *:
    """
    /* The compiler's check covers the operating system's support for the registers too. */
    #ifdef FSP_X86_KERNELS
    #define FSP_CPU_HAS(feature) (__builtin_cpu_init(), __builtin_cpu_supports(feature) != 0)
    #else
    #define FSP_CPU_HAS(feature) 0
    /* Only the baseline is built for other CPUs. */
    #define avx2_kernel baseline_kernel
    #define avx512_kernel baseline_kernel
    #endif
    #define FSP_HAS_AVX2 FSP_CPU_HAS("avx2")
    #define FSP_HAS_AVX512 (FSP_CPU_HAS("avx512f") && FSP_CPU_HAS("avx512dq"))
    #define FSP_HAS_LATER_AVX512 FSP_CPU_HAS("avx512vbmi")
    """
    bint FSP_HAS_LATER_AVX512
    bint FSP_HAS_AVX2
    bint FSP_HAS_AVX512

cdef bint is_forced
cdef InstructionSet forced


cdef bint can_run(InstructionSet isa) noexcept nogil:
    return FSP_HAS_AVX512 if isa == AVX512 else FSP_HAS_AVX2 if isa == AVX2 else True


cdef void force_instruction_set(InstructionSet isa) noexcept nogil:
    global is_forced, forced
    is_forced, forced = True, isa


cdef InstructionSet chosen_instruction_set() noexcept nogil:
    if is_forced:
        return forced
    return AVX512 if can_run(AVX512) else AVX2 if can_run(AVX2) else BASELINE


cdef InstructionSet gentle_instruction_set() noexcept nogil:
    if not is_forced and can_run(AVX512) and not FSP_HAS_LATER_AVX512:
        return AVX2
    return chosen_instruction_set()


cdef Kernel kernel_for(InstructionSet isa) noexcept nogil:
    if isa == AVX512:
        return avx512_kernel()
    return avx2_kernel() if isa == AVX2 else baseline_kernel()
