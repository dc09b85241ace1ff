/* A C program that embeds Python to fit a decay curve: in one call, in batches, and by ask and tell.
 *
 *     cc fit.c -o fit -I"$(python3 -c 'import fsp; print(fsp.get_include())')" \
 *         $(python3-config --includes --embed --ldflags)
 *     ./fit
 */
#include <fsp.h>

#include <stdio.h>

enum { N = 2, SAMPLES = 20, ROOM = 16 };

static double misfit(int n, double *x, void *data) {
    const double *samples = data;
    double total = 0;
    (void)n;
    for (int t = 0; t < SAMPLES; t++) total += pow(x[0] * exp(-x[1] * t) - samples[t], 2);
    return total;
}

static int misfits(int n, int64_t count, const double *x, double *values, void *data) {
    for (int64_t j = 0; j < count; j++) {
        double point[N] = {x[j * n], x[j * n + 1]};
        values[j] = misfit(n, point, data);
    }
    return 0; /* a solver that broke down would return 1 here */
}

static void ask_and_tell(const fsp_problem *problem, void *data, double *x, fsp_result *result) {
    double points[ROOM * N], values[ROOM];
    fsp_search *search;
    int64_t count;
    if (fsp_create(problem, &search, result) < 0) return;
    while ((count = fsp_ask(search, ROOM, points)) > 0) {
        for (int64_t j = 0; j < count; j++) values[j] = misfit(N, points + j * N, data);
        fsp_tell(search, count, values);
    }
    fsp_report(search, x, result);
    fsp_destroy(search);
}

static int show(const char *manner, const double *x, const fsp_result *result) {
    if (result->success)
        printf("%s: amplitude %.4f, rate %.4f after %lld evaluations\n", manner, x[0], x[1],
               (long long)result->nfev);
    else
        fprintf(stderr, "%s: %s\n", manner, result->message);
    return !result->success;
}

static int fit(void) {
    const double lower[N] = {0, 0}, upper[N] = {10, 2};
    double samples[SAMPLES], x[N];
    fsp_result result;
    int failures = 0;
    for (int t = 0; t < SAMPLES; t++) samples[t] = 2.5 * exp(-0.3 * t);

    fsp_problem problem = fsp_make_problem(N, lower, upper);
    problem.seed = 1;
    problem.target = 1e-12;
    fsp_minimize(&problem, misfit, samples, x, &result);
    failures += show("one call", x, &result);

    ask_and_tell(&problem, samples, x, &result);
    failures += show("ask and tell", x, &result);

    const fsp_setting settings[] = {{"points", 5}, {"knots", 40}, {"shrink", 0.5}, {"widen", 1}};
    problem.variant = (fsp_variant){.name = "classic", .settings = settings, .setting_count = 4};
    fsp_minimize_batch(&problem, misfits, samples, x, &result);
    failures += show("classic, in batches", x, &result);
    return failures;
}

int main(void) {
    int failures;
    Py_Initialize();
    if (fsp_import() < 0) {
        PyErr_Print();
        return 1;
    }
    Py_BEGIN_ALLOW_THREADS /* from here on, nothing needs the GIL */
    failures = fit();
    Py_END_ALLOW_THREADS
    return Py_FinalizeEx() < 0 || failures;
}
