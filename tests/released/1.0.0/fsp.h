/* The C interface of fsp, a derivative-free global minimizer. C99 or C++. See docs/embedding.md.
 *
 * Call fsp_import() once, holding the GIL; there is no library to link. Nothing else needs the GIL
 * or touches Python, and any number of threads may search at once. A handle is for one thread at
 * a time. This header includes Python.h, so it goes before the standard headers.
 *
 * A program compiled with this header runs with every later release: numbers keep their meaning,
 * and fsp_problem, fsp_result and the table of functions only grow at their ends.
 */
#ifndef FSP_H
#define FSP_H

#include <Python.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_API_VERSION 1
#define FSP_CAPSULE_NAME "fsp._C_API"
#define FSP_NO_LIMIT INT64_MAX
#define FSP_MESSAGE_SIZE 200

/* Errors are negative, and mean that the call did nothing. The rest are those of fsp.Status. */
typedef enum fsp_status {
    FSP_ERROR_NOT_IMPORTED = -6,
    FSP_ERROR_ORDER = -5, /* values told for points that were not asked for */
    FSP_ERROR_MEMORY = -4,
    FSP_ERROR_TOO_LARGE = -3, /* over a documented limit */
    FSP_ERROR_VARIANT = -2,
    FSP_ERROR_ARGUMENT = -1,
    FSP_RUNNING = 0,
    FSP_CONVERGED = 1,
    FSP_MAXITER = 2,
    FSP_MAXFEV = 3,
    FSP_MAXTIME = 4,
    FSP_TARGET = 5,
    FSP_CALLBACK = 6,
    FSP_UNBOUNDED = 7,
    FSP_NO_FINITE_VALUE = 8,
    FSP_INFEASIBLE = 9,
    FSP_INTERRUPTED = 10, /* by `poll` */
    FSP_FAILED = 11,      /* the batch objective reported a failure */
    FSP_STATUS_RANGE = 0x7fffffff /* not a status: leaves room for those of later releases */
} fsp_status;

/* May write to x. NaN and +inf rank last; -inf ends the search. */
typedef double (*fsp_objective)(int n, double *x, void *data);
/* x holds `count` points, one after another. Returns 0 once it has written their values. Anything
 * else ends the search as FSP_FAILED, with the best point of the calls before. */
typedef int (*fsp_batch_objective)(
    int n, int64_t count, const double *x, double *values, void *data);

typedef struct fsp_setting {
    const char *name; /* as in Python, such as "knots" */
    double value;
} fsp_setting;

/* All zeros is the default variant with its default settings. */
typedef struct fsp_variant {
    const char *name; /* as in Python, such as "classic" */
    const fsp_setting *settings;
    int setting_count;
    const double *widths; /* n of them, in place of the setting "width"; or NULL */
    const struct fsp_variant *fishermen; /* for "cooperative" */
    int fisherman_count;
} fsp_variant;

typedef struct fsp_result {
    size_t size; /* set by the functions below */
    fsp_status status;
    int success;
    double fun; /* the best value; NaN before the first */
    int64_t nfev, nit;
    char message[FSP_MESSAGE_SIZE]; /* for an error, names what was wrong */
} fsp_result;

/* Start from fsp_make_problem. What the pointers lead to is copied when a search starts. */
typedef struct fsp_problem {
    size_t size;
    int n;
    const double *lower, *upper;
    const double *x0;                 /* or NULL */
    const unsigned char *integrality; /* nonzero for each integer variable; or NULL */
    fsp_variant variant;
    uint64_t seed;           /* 0; the same as rng=seed in Python */
    int64_t maxfev, maxiter; /* FSP_NO_LIMIT */
    double maxtime;          /* seconds; INFINITY */
    double target;           /* -INFINITY */
    int threads;             /* 1; up to 1024 for fsp_minimize, if the objective is thread-safe */
    /* Optional, and not for ask and tell. They run on the calling thread; nonzero ends the search. */
    int (*callback)(const double *x, const fsp_result *result, void *data); /* each iteration */
    int (*poll)(void *data); /* about 20 times a second */
    void *callback_data;     /* for both */
} fsp_problem;

typedef struct fsp_search fsp_search;

/* What the capsule points to. Use it through the functions below. */
typedef struct fsp_api {
    int version;
    fsp_status (*minimize)(const fsp_problem *, fsp_objective, void *, double *, fsp_result *);
    fsp_status (*minimize_batch)(
        const fsp_problem *, fsp_batch_objective, void *, double *, fsp_result *);
    fsp_status (*create)(const fsp_problem *, fsp_search **, fsp_result *);
    int64_t (*ask)(fsp_search *, int64_t, double *);
    fsp_status (*tell)(fsp_search *, int64_t, const double *);
    fsp_status (*report)(const fsp_search *, double *, fsp_result *);
    void (*destroy)(fsp_search *);
    const char *(*message)(int);
} fsp_api;

/* Weak, so that one fsp_import() serves all the files of a program or library. */
__attribute__((weak, visibility("hidden"))) const fsp_api *fsp_imported_api = NULL;

/* Needs the GIL. Returns 0, or -1 with a Python exception set. */
static inline int fsp_import(void) {
    const fsp_api *api;
    PyObject *package = PyImport_ImportModule("fsp"); /* PyCapsule_Import would hide the reason */
    if (package == NULL) return -1;
    Py_DECREF(package);
    api = (const fsp_api *)PyCapsule_Import(FSP_CAPSULE_NAME, 0);
    if (api == NULL) return -1;
    if (api->version < FSP_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "this was compiled for version %d of fsp's C interface, but the installed "
                     "fsp offers version %d: upgrade fsp", FSP_API_VERSION, api->version);
        return -1;
    }
    if (fsp_imported_api != api) fsp_imported_api = api;
    return 0;
}

/* A sentence for any status, in static memory. */
static inline const char *fsp_message(int status) {
    return fsp_imported_api ? fsp_imported_api->message(status) : "fsp_import() was not called.";
}

/* Private: tells the library how large this program's fsp_result is. False before fsp_import(). */
static inline int fsp_ready_(fsp_result *result) {
    if (result && !fsp_imported_api) {
        memset(result, 0, sizeof *result);
        result->status = FSP_ERROR_NOT_IMPORTED;
        result->fun = NAN;
        strcpy(result->message, fsp_message(FSP_ERROR_NOT_IMPORTED));
    }
    if (result) result->size = sizeof *result;
    return fsp_imported_api != NULL;
}

static inline fsp_problem fsp_make_problem(int n, const double *lower, const double *upper) {
    fsp_problem problem;
    memset(&problem, 0, sizeof problem);
    problem.size = sizeof problem;
    problem.n = n;
    problem.lower = lower;
    problem.upper = upper;
    problem.maxfev = problem.maxiter = FSP_NO_LIMIT;
    problem.maxtime = INFINITY;
    problem.target = -INFINITY;
    problem.threads = 1;
    return problem;
}

/* Runs a whole search, and writes the best point to x. Here and below, x and result may be NULL. */
static inline fsp_status fsp_minimize(
    const fsp_problem *problem, fsp_objective objective, void *data, double *x, fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->minimize(problem, objective, data, x, result);
}

/* The same, with many points in a call, like vectorized=True in Python. */
static inline fsp_status fsp_minimize_batch(
    const fsp_problem *problem, fsp_batch_objective objective, void *data, double *x,
    fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->minimize_batch(problem, objective, data, x, result);
}

/* Starts a search that the caller drives. Returns FSP_RUNNING, or an error with *search NULL. */
static inline fsp_status fsp_create(
    const fsp_problem *problem, fsp_search **search, fsp_result *result
) {
    if (search) *search = NULL;
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->create(problem, search, result);
}

/* Writes the next points, at most `room` of them, and returns how many: 0 once the search has
 * ended, or an error. Until their values are told, asking again gives the same points. */
static inline int64_t fsp_ask(fsp_search *search, int64_t room, double *points) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->ask(search, room, points);
}

/* Takes the values of the first `count` points that await one. Returns the search's status, or an
 * error that leaves the search as it was. */
static inline fsp_status fsp_tell(fsp_search *search, int64_t count, const double *values) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->tell(search, count, values);
}

/* The best so far, at any time. */
static inline fsp_status fsp_report(const fsp_search *search, double *x, fsp_result *result) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return fsp_imported_api->report(search, x, result);
}

/* Accepts NULL. */
static inline void fsp_destroy(fsp_search *search) {
    if (fsp_ready_(NULL)) fsp_imported_api->destroy(search);
}

#ifdef __cplusplus
}
#endif
#endif
