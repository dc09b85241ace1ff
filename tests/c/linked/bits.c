/* Prints the bits of seeded searches, to compare with Python and between platforms. */
#include <fsp.h>

#include <inttypes.h>
#include <stdio.h>

#include "../rugged.h"

enum { MOST = 30, ROOM = 7 };
enum { SERIAL, THREADS, BATCHES, ASKING, INTEGERS, MANNER_COUNT };
static const char *const MANNERS[] = {"serial", "threads", "batches", "asking", "integers"};
static const char *const VARIANTS[] = {
    "classic", "shrinking", "restarting", "roaming", "adaptive", "cooperative", "grasp", "pso", "de",
};

static int each(int n, int64_t count, const double *x, double *values, void *data) {
    for (int64_t j = 0; j < count; j++) values[j] = rugged(n, (double *)x + j * n, data);
    return 0;
}

static void by_asking(const fsp_problem *problem, double *x, fsp_result *result) {
    double points[ROOM * MOST], values[ROOM];
    fsp_search *search;
    int64_t count;
    if (fsp_create(problem, &search, result) < 0) return;
    while ((count = fsp_ask(search, ROOM, points)) > 0) {
        each(problem->n, count, points, values, NULL);
        fsp_tell(search, count, values);
    }
    fsp_report(search, x, result);
    fsp_destroy(search);
}

static void print_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    printf(" %016" PRIx64, bits);
}

static void search(const char *variant, int manner, int n, int64_t maxfev) {
    double lower[MOST], upper[MOST], x[MOST] = {0};
    unsigned char whole[MOST];
    fsp_result result;
    fsp_problem problem = fsp_make_problem(n, lower, upper);
    for (int d = 0; d < n; d++) lower[d] = -3, upper[d] = 4 + d, whole[d] = d % 2;
    problem.variant.name = variant;
    problem.seed = UINT64_MAX - n;
    problem.maxfev = maxfev;
    if (manner == THREADS) problem.threads = 3;
    if (manner == INTEGERS) problem.integrality = whole;
    if (manner == BATCHES) fsp_minimize_batch(&problem, each, NULL, x, &result);
    else if (manner == ASKING) by_asking(&problem, x, &result);
    else fsp_minimize(&problem, rugged, NULL, x, &result);
    printf("%s %s %" PRId64 " %d %" PRId64 " %" PRId64, variant, MANNERS[manner], maxfev,
           (int)result.status, result.nfev, result.nit);
    print_bits(result.fun);
    for (int d = 0; d < n; d++) print_bits(x[d]);
    printf("\n");
}

int main(void) {
    for (size_t v = 0; v < sizeof VARIANTS / sizeof *VARIANTS; v++) {
        for (int manner = 0; manner < MANNER_COUNT; manner++) {
            search(VARIANTS[v], manner, 2, 300);
            search(VARIANTS[v], manner, 9, 2000);
        }
        /* Long enough for the default to try each of its solvers. */
        search(VARIANTS[v], SERIAL, 1, 500);
        search(VARIANTS[v], SERIAL, 12, 20000);
        search(VARIANTS[v], THREADS, MOST, 40000);
    }
    return 0;
}
