/* platform.h on Linux, macOS and the like. */
#include "platform.h"

#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

struct fsp_thread {
    pthread_t handle;
    void (*run)(void *);
    void *argument;
};

struct fsp_lock {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
};

static void *run_thread(void *self) {
    fsp_thread *thread = self;
    thread->run(thread->argument);
    return NULL;
}

fsp_thread *fsp_start_thread(void (*run)(void *), void *argument) {
    fsp_thread *thread = malloc(sizeof *thread);
    if (thread == NULL) return NULL;
    thread->run = run;
    thread->argument = argument;
    if (pthread_create(&thread->handle, NULL, run_thread, thread) == 0) return thread;
    free(thread);
    return NULL;
}

void fsp_join_thread(fsp_thread *thread) {
    pthread_join(thread->handle, NULL);
    free(thread);
}

void fsp_yield_thread(void) { sched_yield(); }

fsp_lock *fsp_create_lock(void) {
    fsp_lock *lock = malloc(sizeof *lock);
    if (lock != NULL && pthread_mutex_init(&lock->mutex, NULL) == 0) {
        if (pthread_cond_init(&lock->changed, NULL) == 0) return lock;
        pthread_mutex_destroy(&lock->mutex);
    }
    free(lock);
    return NULL;
}

void fsp_destroy_lock(fsp_lock *lock) {
    pthread_cond_destroy(&lock->changed);
    pthread_mutex_destroy(&lock->mutex);
    free(lock);
}

void fsp_acquire_lock(fsp_lock *lock) { pthread_mutex_lock(&lock->mutex); }
void fsp_release_lock(fsp_lock *lock) { pthread_mutex_unlock(&lock->mutex); }
void fsp_sleep_on(fsp_lock *lock) { pthread_cond_wait(&lock->changed, &lock->mutex); }
void fsp_wake_sleepers(fsp_lock *lock) { pthread_cond_broadcast(&lock->changed); }

void fsp_sleep_at_most(fsp_lock *lock, int milliseconds) {
    struct timespec until;
    int64_t nanoseconds;
    clock_gettime(CLOCK_REALTIME, &until);
    nanoseconds = until.tv_nsec + (int64_t)milliseconds * 1000000;
    until.tv_sec += nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    pthread_cond_timedwait(&lock->changed, &lock->mutex, &until);
}
#endif
