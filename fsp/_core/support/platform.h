/* Clocks and atomics: all that the core asks of the system besides POSIX threads. */
#ifndef FSP_PLATFORM_H
#define FSP_PLATFORM_H

#include <stdint.h>
#include <time.h>

#if defined(CLOCK_MONOTONIC_COARSE)
#define FSP_TICK_CLOCK CLOCK_MONOTONIC_COARSE
#elif defined(CLOCK_MONOTONIC_RAW_APPROX)
#define FSP_TICK_CLOCK CLOCK_MONOTONIC_RAW_APPROX
#else
#define FSP_TICK_CLOCK CLOCK_MONOTONIC
#endif

static inline double fsp_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Changes every few milliseconds, and is cheap enough to read after every evaluation. */
static inline int64_t fsp_tick(void) {
    struct timespec now;
    clock_gettime(FSP_TICK_CLOCK, &now);
    return (int64_t)now.tv_sec * 1024 + (now.tv_nsec >> 20);
}

#define fsp_atomic_load(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
#define fsp_atomic_store(p, value) __atomic_store_n(p, value, __ATOMIC_SEQ_CST)
#define fsp_atomic_add(p, value) __atomic_fetch_add(p, value, __ATOMIC_SEQ_CST)

#endif
