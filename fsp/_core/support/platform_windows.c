/* platform.h on Windows. */
#include "platform.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <stdlib.h>
#include <windows.h>

struct fsp_thread {
    HANDLE handle;
    void (*run)(void *);
    void *argument;
};

struct fsp_lock {
    SRWLOCK mutex;
    CONDITION_VARIABLE changed;
};

double fsp_seconds(void) {
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
}

int64_t fsp_tick(void) { return (int64_t)GetTickCount64(); }

static unsigned __stdcall run_thread(void *self) {
    fsp_thread *thread = self;
    thread->run(thread->argument);
    return 0;
}

fsp_thread *fsp_start_thread(void (*run)(void *), void *argument) {
    fsp_thread *thread = malloc(sizeof *thread);
    if (thread == NULL) return NULL;
    thread->run = run;
    thread->argument = argument;
    /* Unlike CreateThread, this prepares the C library, which the objective may use. */
    thread->handle = (HANDLE)_beginthreadex(NULL, 0, run_thread, thread, 0, NULL);
    if (thread->handle != NULL) return thread;
    free(thread);
    return NULL;
}

void fsp_join_thread(fsp_thread *thread) {
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
    free(thread);
}

void fsp_yield_thread(void) { SwitchToThread(); }

fsp_lock *fsp_create_lock(void) {
    fsp_lock *lock = malloc(sizeof *lock);
    if (lock == NULL) return NULL;
    InitializeSRWLock(&lock->mutex);
    InitializeConditionVariable(&lock->changed);
    return lock;
}

void fsp_destroy_lock(fsp_lock *lock) { free(lock); }
void fsp_acquire_lock(fsp_lock *lock) { AcquireSRWLockExclusive(&lock->mutex); }
void fsp_release_lock(fsp_lock *lock) { ReleaseSRWLockExclusive(&lock->mutex); }
void fsp_wake_sleepers(fsp_lock *lock) { WakeAllConditionVariable(&lock->changed); }

void fsp_sleep_on(fsp_lock *lock) {
    SleepConditionVariableSRW(&lock->changed, &lock->mutex, INFINITE, 0);
}

void fsp_sleep_at_most(fsp_lock *lock, int milliseconds) {
    SleepConditionVariableSRW(&lock->changed, &lock->mutex, (DWORD)milliseconds, 0);
}
#endif
