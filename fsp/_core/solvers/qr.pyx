from libc.math cimport sqrt


cdef void absorb_rows(
    const Kernel* kernel, double* triangle, double* block, int64_t size, int64_t height,
) noexcept nogil:
    cdef double squares, top, length, head, share
    cdef double* column
    cdef double* row
    cdef int64_t k, j
    for k in range(size):
        column, row = block + k * height, triangle + k * size
        squares, top = kernel.dot(column, column, height), row[k]
        if not squares > 0:
            continue
        length = sqrt(top * top + squares)
        row[k] = -length if top > 0 else length
        head = top - row[k]
        for j in range(k + 1, size):
            share = (row[j] + kernel.dot(column, block + j * height, height) / head) / row[k]
            row[j] += share * head
            kernel.add_scaled(block + j * height, block + j * height, share, column, height)
