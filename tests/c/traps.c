/* A host that traps floating-point errors, as gfortran's -ffpe-trap does. */
#define _GNU_SOURCE
#include <fenv.h>
#include <fsp.h>
#include <stdio.h>
#include <stdlib.h>

static int wanted;

/* Our own code must run under our traps. On x86-64, fegetexcept reads only those of the x87. */
static void check_traps(void) {
#ifdef __SSE2__
    if ((int)(~__builtin_ia32_stmxcsr() >> 7 & FE_ALL_EXCEPT) != wanted) abort();
#endif
    if (fegetexcept() != wanted) abort();
}

static double bowl(int n, double *x, void *data) {
    (void)n, (void)data;
    check_traps();
    return x[0] * x[0] + x[1] * x[1];
}

static int line(int n, const double *x, double *out, void *data) {
    (void)n, (void)data;
    check_traps();
    out[0] = 1 - x[0] - x[1];
    return 0;
}

static int misfits(int n, const double *x, double *out, void *data) {
    (void)n, (void)data;
    check_traps();
    out[0] = x[0] - 1, out[1] = x[0] + 1, out[2] = 0;
    return 0;
}

static int look(const double *x, const fsp_result *result, void *data) {
    (void)x, (void)result, (void)data;
    check_traps();
    return 0;
}

static void report(int is_right) {
    check_traps();
    puts(is_right ? "ok" : "wrong");
}

int main(void) {
    const double lower[] = {-1, -1}, upper[] = {2, 2};
    double x[2], value, errors[2];
    fsp_result result;
    fsp_search *search, *copy;
    fsp_problem problem = fsp_make_problem(2, lower, upper);
    fsp_model model = fsp_make_model(), fit = fsp_make_model();
    problem.maxfev = 2000;
    model.constraints = line, model.inequalities = 1;
    fit.residuals = misfits, fit.residual_count = 3;
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    wanted = fegetexcept();

    fsp_open(&problem, &model, &search, &result);
    while (fsp_ask(search, 1, x) > 0) value = bowl(2, x, NULL), fsp_tell(search, 1, &value);
    int64_t size = fsp_save(search, NULL, 0);
    void *buffer = malloc(size);
    fsp_save(search, buffer, size);
    fsp_restore(&problem, &model, buffer, size, &copy, &result);
    report(result.success && fabs(result.fun - 0.5) < 1e-6);

    model.objective = bowl, problem.callback = look;
    for (problem.threads = 1; problem.threads <= 2; problem.threads++) {
        fsp_solve(&problem, &model, x, &result);
        report(result.success && fabs(result.fun - 0.5) < 1e-6);
    }

    fsp_reset(search, &problem, &fit, &result);
    fsp_run(search, x, &result);
    fsp_errors(search, x, errors, NULL, &result);
    report(result.success && fabs(errors[0] - sqrt(0.5)) < 1e-6 && errors[1] > 1e300);
    fsp_destroy(search), fsp_destroy(copy), free(buffer);
    return 0;
}
