# Binds a kernel's formula to its constants, and evaluates it from Python.


cdef class BoundFormula:
    """Owns a Builtin and the arrays that it points to."""

    cdef Builtin builtin
    cdef const double[::1] shift, constants

    def __cinit__(
        self, str isa, str name, const double[::1] shift not None,
        const double[::1] constants not None,
    ):
        if shift.shape[0] == 0 or shift.shape[0] != constants.shape[0]:
            raise ValueError("a formula needs one shift and one constant per variable")
        if not kernel_named(isa).find_formula(name.encode(), &self.builtin):
            raise KeyError(name)
        self.shift = shift
        self.constants = constants
        self.builtin.n = shift.shape[0]
        self.builtin.shift = &shift[0]
        self.builtin.constants = &constants[0]

    def capsule(self):
        """The Builtin, lent for as long as this object lives."""
        return PyCapsule_New(&self.builtin, b"fsp.builtin", NULL)

    def evaluate(self, const double[:, :] points not None, uint64_t noise_key=0, int64_t first=0):
        """The values of the columns of `points`, with the noise of points `first` and on."""
        cdef int64_t n = self.builtin.n, count = points.shape[1], start = 0, used, d, lane
        if points.shape[0] != n:
            raise ValueError(f"points must have {n} rows, not {points.shape[0]}")
        values = np.empty(count)
        cdef double[::1] out = values
        cdef double[LANES] block_values
        cdef double* block = <double*>PyMem_Malloc(n * LANES * sizeof(double))
        if block == NULL:
            raise MemoryError
        with nogil:
            while start < count:
                used = min(count - start, <int64_t>LANES)
                for d in range(n):
                    for lane in range(LANES):
                        block[d * LANES + lane] = points[d, start + (lane if lane < used else 0)]
                self.builtin.formula(
                    &self.builtin, block, 1, noise_key, first + start, block_values)
                for lane in range(used):
                    out[start + lane] = block_values[lane]
                start += LANES
        PyMem_Free(block)
        return values
