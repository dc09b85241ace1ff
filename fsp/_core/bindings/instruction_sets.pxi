# The instruction sets by name, and FSP_ISA.

cdef tuple ISA_NAMES = ("baseline", "avx2", "avx512")
usable_isas = tuple(
    [name for index, name in enumerate(ISA_NAMES) if can_run(<InstructionSet><int>index)])

if os.environ.get("FSP_ISA"):
    if os.environ["FSP_ISA"] not in usable_isas:
        raise ImportError(f"FSP_ISA={os.environ['FSP_ISA']} cannot run here: "
                          f"this CPU and build offer {', '.join(usable_isas)}")
    force_instruction_set(<InstructionSet><int>ISA_NAMES.index(os.environ["FSP_ISA"]))

isa = ISA_NAMES[<int>chosen_instruction_set()]
cdef Kernel chosen_kernel = kernel_for(chosen_instruction_set())
kernel_capsule = PyCapsule_New(&chosen_kernel, b"fsp.kernel", NULL)  # for the benchmarks' floor


cdef Kernel kernel_named(str name):
    if name not in usable_isas:
        raise ValueError(f"the instruction set {name} cannot run here")
    return kernel_for(<InstructionSet><int>ISA_NAMES.index(name))
