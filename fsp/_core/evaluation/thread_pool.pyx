from libc.stdlib cimport calloc, free
from posix.time cimport CLOCK_REALTIME, clock_gettime, timespec

from fsp._core.support.platform cimport atomic_add, atomic_load, seconds


cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_t:
        pass
    ctypedef struct pthread_mutex_t:
        pass
    ctypedef struct pthread_cond_t:
        pass
    int pthread_create(pthread_t*, const void*, void* (*)(void*) noexcept nogil, void*)
    int pthread_join(pthread_t, void**)
    int pthread_mutex_init(pthread_mutex_t*, const void*)
    int pthread_mutex_destroy(pthread_mutex_t*)
    int pthread_mutex_lock(pthread_mutex_t*)
    int pthread_mutex_unlock(pthread_mutex_t*)
    int pthread_cond_init(pthread_cond_t*, const void*)
    int pthread_cond_destroy(pthread_cond_t*)
    int pthread_cond_broadcast(pthread_cond_t*)
    int pthread_cond_wait(pthread_cond_t*, pthread_mutex_t*)
    int pthread_cond_timedwait(pthread_cond_t*, pthread_mutex_t*, const timespec*)

cdef extern from "<sched.h>" nogil:
    int sched_yield()

# Waking a sleeping thread takes about as long as a round of cheap evaluations, so spin first.
cdef const double SPIN_SECONDS = 200e-6
cdef const long MONITOR_NANOSECONDS = 10_000_000

cdef struct ThreadPool:
    pthread_t* threads
    int64_t size
    int64_t threads_started  # each thread takes its number from this
    pthread_mutex_t mutex
    pthread_cond_t changed
    int64_t jobs_given, jobs_done  # jobs_done counts once for each thread
    Work work  # NULL tells the threads to end
    void* job


cdef void count_up(ThreadPool* pool, int64_t* counter) noexcept nogil:
    pthread_mutex_lock(&pool.mutex)
    atomic_add(counter, 1)
    pthread_cond_broadcast(&pool.changed)
    pthread_mutex_unlock(&pool.mutex)


cdef void wait_for(ThreadPool* pool, const int64_t* counter, int64_t goal) noexcept nogil:
    cdef double give_up = seconds() + SPIN_SECONDS
    while atomic_load(counter) < goal and seconds() < give_up:
        sched_yield()
    if atomic_load(counter) < goal:
        pthread_mutex_lock(&pool.mutex)
        while atomic_load(counter) < goal:
            pthread_cond_wait(&pool.changed, &pool.mutex)
        pthread_mutex_unlock(&pool.mutex)


cdef bint wait_briefly(ThreadPool* pool, const int64_t* counter, int64_t goal) noexcept nogil:
    cdef timespec until
    clock_gettime(CLOCK_REALTIME, &until)
    until.tv_nsec += MONITOR_NANOSECONDS
    until.tv_sec += until.tv_nsec // 1_000_000_000
    until.tv_nsec %= 1_000_000_000
    pthread_mutex_lock(&pool.mutex)
    if atomic_load(counter) < goal:
        pthread_cond_timedwait(&pool.changed, &pool.mutex, &until)
    pthread_mutex_unlock(&pool.mutex)
    return atomic_load(counter) >= goal


cdef void* serve(void* argument) noexcept nogil:
    cdef ThreadPool* pool = <ThreadPool*>argument
    cdef int64_t thread = atomic_add(&pool.threads_started, 1), served = 0
    while True:
        served += 1
        wait_for(pool, &pool.jobs_given, served)
        if pool.work == NULL:
            return NULL
        pool.work(pool.job, thread)
        count_up(pool, &pool.jobs_done)


cdef ThreadPool* start_thread_pool(int64_t size) noexcept nogil:
    cdef ThreadPool* pool = <ThreadPool*>calloc(1, sizeof(ThreadPool) + size * sizeof(pthread_t))
    if pool == NULL:
        return NULL
    pool.threads = <pthread_t*>(pool + 1)
    pthread_mutex_init(&pool.mutex, NULL)
    pthread_cond_init(&pool.changed, NULL)
    while pool.size < size and pthread_create(&pool.threads[pool.size], NULL, serve, pool) == 0:
        pool.size += 1
    return pool


cdef void stop_thread_pool(ThreadPool* pool) noexcept nogil:
    cdef int64_t thread
    if pool == NULL:
        return
    pool.work = NULL
    count_up(pool, &pool.jobs_given)
    for thread in range(pool.size):
        pthread_join(pool.threads[thread], NULL)
    pthread_cond_destroy(&pool.changed)
    pthread_mutex_destroy(&pool.mutex)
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
