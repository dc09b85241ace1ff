from libc.stdint cimport int64_t


cdef extern from "platform.h" nogil:
    double seconds "fsp_seconds"()
    int64_t tick "fsp_tick"()
    int64_t atomic_load "fsp_atomic_load"(const int64_t*)
    void atomic_store "fsp_atomic_store"(int64_t*, int64_t)
    int64_t atomic_add "fsp_atomic_add"(int64_t*, int64_t)  # returns the old value
