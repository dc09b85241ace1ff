/* The C interface of fsp, a derivative-free global minimizer. C99 or C++. See docs/embedding.md.
 *
 * There are two ways to reach the functions:
 *
 * - Define FSP_LINKED and link libfsp, which needs no Python. `python -m fsp --cflags --libs`,
 *   pkg-config and CMake do both. Where Python.h cannot be found, FSP_LINKED is implied.
 * - In a process that runs Python, link nothing and call fsp_import() once, holding the GIL. This
 *   header then includes Python.h, so it goes before the standard headers.
 *
 * Nothing else needs the GIL or touches Python, and any number of threads may search at once. A
 * handle is for one thread at a time.
 *
 * A program compiled with this header runs with every later release: numbers keep their meaning,
 * and fsp_problem, fsp_model, fsp_result and the table of functions only grow at their ends.
 */
#ifndef FSP_H
#define FSP_H

#if !defined(FSP_LINKED) && defined(__has_include)
#if !__has_include(<Python.h>)
#define FSP_LINKED 1
#endif
#endif

#ifndef FSP_LINKED
#include <Python.h>
#endif
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FSP_API_VERSION 2
#define FSP_CAPSULE_NAME "fsp._C_API"
#define FSP_NO_LIMIT INT64_MAX
#define FSP_MESSAGE_SIZE 200

/* Errors are negative, and mean that the call did nothing. The rest are those of fsp.Status. */
typedef enum fsp_status {
    FSP_ERROR_BUFFER = -8,   /* damaged, or of another problem */
    FSP_ERROR_FUNCTION = -7, /* one of the model's failed, outside a run */
    FSP_ERROR_NOT_IMPORTED = -6,
    FSP_ERROR_ORDER = -5, /* the search is in no state for this call */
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
    FSP_FAILED = 11,      /* a function reported a failure during a run */
    FSP_NO_INTERIOR = 12,
    FSP_STATUS_RANGE = 0x7fffffff /* not a status: leaves room for those of later releases */
} fsp_status;

/* As in SciPy's least_squares. */
enum {
    FSP_LOSS_LINEAR = 0,
    FSP_LOSS_SOFT_L1 = 1,
    FSP_LOSS_HUBER = 2,
    FSP_LOSS_CAUCHY = 3,
    FSP_LOSS_ARCTAN = 4
};

/* May write to x. NaN and +inf rank last; -inf ends the search. */
typedef double (*fsp_objective)(int n, double *x, void *data);
/* x holds `count` points, one after another. Returns 0 once it has written their values. Anything
 * else ends the search as FSP_FAILED, with the best point of the calls before. */
typedef int (*fsp_batch_objective)(
    int n, int64_t count, const double *x, double *values, void *data);
/* Returns 0 once it has written its numbers to `out`. Anything else is a failure, which stops the
 * search; to mark only this point as bad, write NaN. */
typedef int (*fsp_function)(int n, const double *x, double *out, void *data);

typedef struct fsp_setting {
    const char *name; /* as in Python, such as "knots"; restart="unexplored" is "unexplored", 1 */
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
    double maxcv;                   /* the largest violation of a constraint or a limit at x */
    double fun_stderr;              /* with `noisy`, the standard error of fun; else NaN */
} fsp_result;

/* Start from fsp_make_problem. What the pointers lead to is copied when a search starts. */
typedef struct fsp_problem {
    size_t size;
    int n;
    const double *lower, *upper;      /* may be infinite, for "adaptive" and "local" */
    const double *x0;                 /* or NULL */
    const unsigned char *integrality; /* nonzero for each integer variable; or NULL */
    fsp_variant variant;
    uint64_t seed;           /* 0; the same as rng=seed in Python */
    int64_t maxfev, maxiter; /* FSP_NO_LIMIT */
    double maxtime;          /* seconds; INFINITY */
    double target;           /* -INFINITY */
    int threads;             /* 1; up to 1024, if the function that gives values is thread-safe */
    /* Optional, and not for ask and tell. They run on the calling thread; nonzero ends the search. */
    int (*callback)(const double *x, const fsp_result *result, void *data); /* each iteration */
    int (*poll)(void *data); /* about 20 times a second */
    void *callback_data;     /* for both */
    int64_t patience; /* FSP_NO_LIMIT; else stop after so many evaluations without a real gain */
    int noisy;        /* nonzero if the objective is random: fun is then a mean of fresh draws */
} fsp_problem;

/* What is minimized, and under which constraints. Start from fsp_make_model. It is copied. Only
 * `objective`, `residuals` and `outputs` run on other threads. With one thread and no batches,
 * `jac` is only called right after the objective at the same point, so the two can share work. */
typedef struct fsp_model {
    size_t size;
    /* At most one of these three and `outputs`. With none, the caller asks and tells. */
    fsp_objective objective;
    fsp_batch_objective batch_objective;
    fsp_function residuals;
    int64_t residual_count; /* above 0 for a fit, whose value is the sum of squares or of losses */
    int loss;               /* FSP_LOSS_LINEAR */
    double f_scale;         /* 1 */
    fsp_function jac;       /* the gradient; for a fit, a row of n slopes for each residual */
    int jac_told;           /* nonzero if fsp_tell_jac brings those numbers instead */
    int inequalities, equalities;
    fsp_function constraints;    /* the inequalities, met at or below 0; then the equalities */
    fsp_function constraint_jac; /* a row of n slopes for each of those; or NULL */
    void *data;                  /* for all the functions */
    /* For limits that are known only after a run. `outputs` writes the value and then limit_count
     * outputs. One that is NaN or 1e20 is missing, and meets no limit. */
    fsp_function outputs;
    int limit_count;
    const double *limit_lower, *limit_upper; /* may be infinite; equal ones make an equality */
    /* Or NULL. Each call that takes a result, and each callback, writes here what `outputs` gave
     * at x. So it must last as long as the search. */
    double *best_outputs;
} fsp_model;

typedef struct fsp_search fsp_search;

/* Every function of the library, in an order that never changes. libfsp's exports and the table
 * behind fsp_import() are both made from this list. Call them through the functions below. */
#define FSP_FUNCTIONS(X) \
    X(fsp_status, minimize, (const fsp_problem *, fsp_objective, void *, double *, fsp_result *)) \
    X(fsp_status, minimize_batch, \
      (const fsp_problem *, fsp_batch_objective, void *, double *, fsp_result *)) \
    X(fsp_status, create, (const fsp_problem *, fsp_search **, fsp_result *)) \
    X(int64_t, ask, (fsp_search *, int64_t, double *)) \
    X(fsp_status, tell, (fsp_search *, int64_t, const double *)) \
    X(fsp_status, report, (const fsp_search *, double *, fsp_result *)) \
    X(void, destroy, (fsp_search *)) \
    X(const char *, message, (int)) \
    X(fsp_status, solve, (const fsp_problem *, const fsp_model *, double *, fsp_result *)) \
    X(fsp_status, open, (const fsp_problem *, const fsp_model *, fsp_search **, fsp_result *)) \
    X(fsp_status, run, (fsp_search *, double *, fsp_result *)) \
    X(fsp_status, tell_jac, (fsp_search *, int64_t, const double *, const double *)) \
    X(fsp_status, errors, (fsp_search *, double *, double *, double *, fsp_result *)) \
    X(fsp_status, reset, (fsp_search *, const fsp_problem *, const fsp_model *, fsp_result *)) \
    X(int64_t, save, (const fsp_search *, void *, int64_t)) \
    X(fsp_status, restore, \
      (const fsp_problem *, const fsp_model *, const void *, int64_t, fsp_search **, fsp_result *))

/* What the capsule points to. */
#define FSP_MEMBER_(type, name, parameters) type (*name) parameters;
typedef struct fsp_api {
    int version;
    FSP_FUNCTIONS(FSP_MEMBER_)
} fsp_api;

#ifdef FSP_LINKED

#if defined(__GNUC__) && !defined(_WIN32)
#define FSP_DECLARE_(type, name, parameters) \
    __attribute__((visibility("default"))) type fsp_lib_##name parameters;
#else
#define FSP_DECLARE_(type, name, parameters) type fsp_lib_##name parameters;
#endif
FSP_FUNCTIONS(FSP_DECLARE_)

#define FSP_CALL_(name) fsp_lib_##name
#define FSP_REACHABLE_ 1

/* There is nothing to import. This lets one source serve both ways. */
static inline int fsp_import(void) { return 0; }

#else

/* Weak, so that one fsp_import() serves all the files of a program or library. */
#ifdef _WIN32
__declspec(selectany) const fsp_api *fsp_imported_api = NULL;
#else
__attribute__((weak, visibility("hidden"))) const fsp_api *fsp_imported_api = NULL;
#endif

#define FSP_CALL_(name) fsp_imported_api->name
#define FSP_REACHABLE_ (fsp_imported_api != NULL)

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

#endif

/* A sentence for any status, in static memory. */
static inline const char *fsp_message(int status) {
    return FSP_REACHABLE_ ? FSP_CALL_(message)(status) : "fsp_import() was not called.";
}

/* Private: tells the library how large this program's fsp_result is. False before fsp_import(). */
static inline int fsp_ready_(fsp_result *result) {
    if (result && !FSP_REACHABLE_) {
        memset(result, 0, sizeof *result);
        result->status = FSP_ERROR_NOT_IMPORTED;
        result->fun = NAN;
        strcpy(result->message, fsp_message(FSP_ERROR_NOT_IMPORTED));
    }
    if (result) result->size = sizeof *result;
    return FSP_REACHABLE_;
}

static inline fsp_problem fsp_make_problem(int n, const double *lower, const double *upper) {
    fsp_problem problem;
    memset(&problem, 0, sizeof problem);
    problem.size = sizeof problem;
    problem.n = n;
    problem.lower = lower;
    problem.upper = upper;
    problem.maxfev = problem.maxiter = problem.patience = FSP_NO_LIMIT;
    problem.maxtime = INFINITY;
    problem.target = -INFINITY;
    problem.threads = 1;
    return problem;
}

static inline fsp_model fsp_make_model(void) {
    fsp_model model;
    memset(&model, 0, sizeof model);
    model.size = sizeof model;
    model.f_scale = 1;
    return model;
}

/* Runs a whole search, and writes the best point to x. Here and below, x and result may be NULL. */
static inline fsp_status fsp_minimize(
    const fsp_problem *problem, fsp_objective objective, void *data, double *x, fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(minimize)(problem, objective, data, x, result);
}

/* The same, with many points in a call, like vectorized=True in Python. */
static inline fsp_status fsp_minimize_batch(
    const fsp_problem *problem, fsp_batch_objective objective, void *data, double *x,
    fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(minimize_batch)(problem, objective, data, x, result);
}

/* The same for a model, which can have constraints, limits, derivatives and residuals. */
static inline fsp_status fsp_solve(
    const fsp_problem *problem, const fsp_model *model, double *x, fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(solve)(problem, model, x, result);
}

/* Starts a search that the caller drives. Returns FSP_RUNNING, or an error with *search NULL. */
static inline fsp_status fsp_create(
    const fsp_problem *problem, fsp_search **search, fsp_result *result
) {
    if (search) *search = NULL;
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(create)(problem, search, result);
}

/* The same with a model. Here and below, a NULL model is that of fsp_make_model. */
static inline fsp_status fsp_open(
    const fsp_problem *problem, const fsp_model *model, fsp_search **search, fsp_result *result
) {
    if (search) *search = NULL;
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(open)(problem, model, search, result);
}

/* Runs a search with its model's functions. After FSP_CALLBACK, FSP_INTERRUPTED or FSP_FAILED,
 * another call goes on from there. */
static inline fsp_status fsp_run(fsp_search *search, double *x, fsp_result *result) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(run)(search, x, result);
}

/* Writes the next points, at most `room` of them, and returns how many: 0 once the search has
 * ended, or an error. Until their values are told, asking again gives the same points. None of
 * them violates an inequality. */
static inline int64_t fsp_ask(fsp_search *search, int64_t room, double *points) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(ask)(search, room, points);
}

/* Takes the values of the first `count` points that await one. Returns the search's status, or an
 * error that leaves the search as it was. For a fit, it takes each point's residuals instead; with
 * limits, what `outputs` would write. */
static inline fsp_status fsp_tell(fsp_search *search, int64_t count, const double *values) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(tell)(search, count, values);
}

/* In place of fsp_tell, under jac_told. `jac` holds each point's derivatives, one after another. */
static inline fsp_status fsp_tell_jac(
    fsp_search *search, int64_t count, const double *values, const double *jac
) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(tell_jac)(search, count, values, jac);
}

/* The best so far, at any time. */
static inline fsp_status fsp_report(const fsp_search *search, double *x, fsp_result *result) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(report)(search, x, result);
}

/* Concludes a fit that has stopped, with n standard errors and the n by n covariance; either may
 * be NULL. An error is INFINITY if the data do not determine its parameter, and NAN on a bound.
 * It needs `residuals` for differences, which may move x. The search cannot go on or be saved. */
static inline fsp_status fsp_errors(
    fsp_search *search, double *x, double *errors, double *covariance, fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(errors)(search, x, errors, covariance, result);
}

/* Starts afresh, as fsp_open would, in the memory that the search has. After FSP_ERROR_MEMORY or
 * FSP_ERROR_TOO_LARGE the old search may be gone, and the handle can only be reset or destroyed. */
static inline fsp_status fsp_reset(
    fsp_search *search, const fsp_problem *problem, const fsp_model *model, fsp_result *result
) {
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(reset)(search, problem, model, result);
}

/* Returns the size of the search's state in bytes, or an error. It writes the state only if `room`
 * is that large, so (search, NULL, 0) asks for the size, which stays the same until a reset. */
static inline int64_t fsp_save(const fsp_search *search, void *buffer, int64_t room) {
    if (!fsp_ready_(NULL)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(save)(search, buffer, room);
}

/* Like fsp_open, but goes on from what fsp_save wrote for the same problem and model. */
static inline fsp_status fsp_restore(
    const fsp_problem *problem, const fsp_model *model, const void *buffer, int64_t size,
    fsp_search **search, fsp_result *result
) {
    if (search) *search = NULL;
    if (!fsp_ready_(result)) return FSP_ERROR_NOT_IMPORTED;
    return FSP_CALL_(restore)(problem, model, buffer, size, search, result);
}

/* Accepts NULL. */
static inline void fsp_destroy(fsp_search *search) {
    if (fsp_ready_(NULL)) FSP_CALL_(destroy)(search);
}

#ifdef __cplusplus
}
#endif
#endif
