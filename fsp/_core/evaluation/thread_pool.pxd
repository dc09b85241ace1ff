# Threads that run one job at a time, side by side. Started and joined within a driver's call.
from libc.stdint cimport int64_t


cdef struct ThreadPool

ctypedef void (*Work)(void* job, int64_t thread) noexcept nogil
ctypedef void (*Monitor)(void* job) noexcept nogil

# NULL if memory ran out. If the system refuses some threads, the pool is that much smaller.
cdef extern ThreadPool* start_thread_pool(int64_t size) noexcept nogil
cdef extern void stop_thread_pool(ThreadPool* pool) noexcept nogil
# Runs `work` on every thread of the pool, as threads 0 to size - 1, and returns when all
# are done. Meanwhile the caller calls `monitor` every few milliseconds or, given none, works as
# thread `size`.
cdef extern void run_job(ThreadPool* pool, Work work, Monitor monitor, void* job) noexcept nogil
