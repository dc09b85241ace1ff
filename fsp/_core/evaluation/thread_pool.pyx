from libc.stdlib cimport calloc, free

from fsp._core.support.platform cimport (
    Lock, Thread, acquire_lock, atomic_add, atomic_load, create_lock, destroy_lock, join_thread,
    release_lock, seconds, sleep_at_most, sleep_on, start_thread, wake_sleepers, yield_thread)


# Waking a sleeping thread takes about as long as a round of cheap evaluations, so spin first.
cdef const double SPIN_SECONDS = 200e-6
cdef const int MONITOR_MILLISECONDS = 10

cdef struct ThreadPool:
    Thread** threads
    int64_t size
    int64_t threads_started  # each thread takes its number from this
    Lock* lock
    int64_t jobs_given, jobs_done  # jobs_done counts once for each thread
    Work work  # NULL tells the threads to end
    void* job


cdef void count_up(ThreadPool* pool, int64_t* counter) noexcept nogil:
    acquire_lock(pool.lock)
    atomic_add(counter, 1)
    wake_sleepers(pool.lock)
    release_lock(pool.lock)


cdef void wait_for(ThreadPool* pool, const int64_t* counter, int64_t goal) noexcept nogil:
    cdef double give_up = seconds() + SPIN_SECONDS
    while atomic_load(counter) < goal and seconds() < give_up:
        yield_thread()
    if atomic_load(counter) < goal:
        acquire_lock(pool.lock)
        while atomic_load(counter) < goal:
            sleep_on(pool.lock)
        release_lock(pool.lock)


cdef bint wait_briefly(ThreadPool* pool, const int64_t* counter, int64_t goal) noexcept nogil:
    acquire_lock(pool.lock)
    if atomic_load(counter) < goal:
        sleep_at_most(pool.lock, MONITOR_MILLISECONDS)
    release_lock(pool.lock)
    return atomic_load(counter) >= goal


cdef void serve(void* argument) noexcept nogil:
    cdef ThreadPool* pool = <ThreadPool*>argument
    cdef int64_t thread = atomic_add(&pool.threads_started, 1), served = 0
    while True:
        served += 1
        wait_for(pool, &pool.jobs_given, served)
        if pool.work == NULL:
            return
        pool.work(pool.job, thread)
        count_up(pool, &pool.jobs_done)


cdef ThreadPool* start_thread_pool(int64_t size) noexcept nogil:
    cdef ThreadPool* pool = <ThreadPool*>calloc(1, sizeof(ThreadPool) + size * sizeof(Thread*))
    if pool == NULL:
        return NULL
    pool.threads, pool.lock = <Thread**>(pool + 1), create_lock()
    if pool.lock == NULL:
        free(pool)
        return NULL
    while pool.size < size:
        pool.threads[pool.size] = start_thread(serve, pool)
        if pool.threads[pool.size] == NULL:
            break
        pool.size += 1
    return pool


cdef void stop_thread_pool(ThreadPool* pool) noexcept nogil:
    cdef int64_t thread
    if pool == NULL:
        return
    pool.work = NULL
    count_up(pool, &pool.jobs_given)
    for thread in range(pool.size):
        join_thread(pool.threads[thread])
    destroy_lock(pool.lock)
    free(pool)


cdef void run_job(ThreadPool* pool, Work work, Monitor monitor, void* job) noexcept nogil:
    pool.work, pool.job = work, job
    count_up(pool, &pool.jobs_given)
    cdef int64_t goal = pool.jobs_given * pool.size
    if monitor == NULL or pool.size == 0:
        work(job, pool.size)
        wait_for(pool, &pool.jobs_done, goal)
    else:
        while not wait_briefly(pool, &pool.jobs_done, goal):
            monitor(job)
