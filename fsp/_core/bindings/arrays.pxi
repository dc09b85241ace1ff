# Between NumPy's arrays and the core's, and the core's failures as exceptions.


cdef int raise_failure(Failure failure) except -1:
    if failure == NO_MEMORY:
        raise MemoryError("not enough memory for this search")
    if failure == TOO_LARGE:
        raise ValueError(
            f"this search is too large: the limits are {MEMORY_LIMIT >> 30} GiB of working memory "
            f"and {MOST_BATCH_SIZE:,} numbers (knots times variables) in one net; "
            f"lower points, knots, batch or workers")
    if failure != NO_FAILURE:
        raise ValueError("the variant has a setting that is unknown or out of range")
    return 0


cdef inline double* data_of(array) noexcept:
    return NULL if array is None else <double*>cnp.PyArray_DATA(array)


cdef cnp.ndarray new_array(cnp.npy_intp rows, cnp.npy_intp columns=-1):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_SimpleNew(1 if columns < 0 else 2, shape, cnp.NPY_DOUBLE)


cdef cnp.ndarray array_of(const double* numbers, cnp.npy_intp rows, cnp.npy_intp columns=-1):
    cdef cnp.ndarray array = new_array(rows, columns)
    copy(data_of(array), numbers, cnp.PyArray_SIZE(array))
    return array


cdef const double* checked_data(cnp.ndarray array, int64_t size) except NULL:
    if array is None or cnp.PyArray_SIZE(array) != size or not (
            cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)):
        raise ValueError(f"expected {size} contiguous floats")
    return data_of(array)


cdef int copy_out(array, double* target, int64_t count) except -1:
    cdef cnp.ndarray source = cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if cnp.PyArray_SIZE(source) != count:
        raise ValueError(f"expected {count} numbers, got {cnp.PyArray_SIZE(source)}")
    copy(target, data_of(source), count)
    return 0


cdef cnp.ndarray new_ids(cnp.npy_intp count):
    return cnp.PyArray_SimpleNew(1, &count, cnp.NPY_INT64)


cdef inline int64_t* ids_of(cnp.ndarray ids) noexcept:
    return <int64_t*>cnp.PyArray_DATA(ids)
