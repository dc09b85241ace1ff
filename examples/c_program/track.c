/* Fits a drifting decay curve in every time step, with error bars and without allocating. Halfway
 * through one fit, it goes through a restart file.
 */
#include <fsp.h>

#include <stdio.h>
#include <stdlib.h>

enum { N = 2, SAMPLES = 20, STEPS = 4, RESTART_STEP = 2 };

static int residuals(int n, const double *x, double *out, void *data) {
    const double *samples = data;
    (void)n;
    for (int t = 0; t < SAMPLES; t++) out[t] = x[0] / (1 + x[1] * t) - samples[t];
    return 0;
}

static void check(int64_t status, const char *message) {
    if (status >= 0) return;
    fprintf(stderr, "%s\n", message ? message : fsp_message((int)status));
    exit(1);
}

static fsp_search *restart(fsp_search *search, const fsp_problem *problem, const fsp_model *model) {
    double point[N], told[SAMPLES];
    fsp_result result;
    for (int i = 0; i < 10 && fsp_ask(search, 1, point) > 0; i++) {
        residuals(N, point, told, model->data);
        check(fsp_tell(search, 1, told), NULL);
    }
    int64_t size = fsp_save(search, NULL, 0);
    void *buffer = malloc(size);
    check(fsp_save(search, buffer, size), NULL);
    fsp_destroy(search); /* here the program could write the buffer to a file, and end */
    check(fsp_restore(problem, model, buffer, size, &search, &result), result.message);
    free(buffer);
    return search;
}

int main(void) {
    const double lower[N] = {0, 0}, upper[N] = {INFINITY, 2};
    double samples[SAMPLES], start[N] = {1, 1}, x[N], errors[N];
    fsp_result result;
    fsp_search *search;

    fsp_problem problem = fsp_make_problem(N, lower, upper);
    problem.x0 = start;
    problem.maxfev = 300;
    fsp_model model = fsp_make_model();
    model.residuals = residuals;
    model.residual_count = SAMPLES;
    model.loss = FSP_LOSS_SOFT_L1;
    model.data = samples;
    check(fsp_open(&problem, &model, &search, &result), result.message);

    for (int step = 0; step < STEPS; step++) {
        for (int t = 0; t < SAMPLES; t++)
            samples[t] = (2.5 + step) / (1 + 0.3 * t) + 0.01 * (t % 3 - 1);
        problem.seed = step;
        check(fsp_reset(search, &problem, &model, &result), result.message);
        if (step == RESTART_STEP) search = restart(search, &problem, &model);
        check(fsp_run(search, x, &result), result.message);
        check(fsp_errors(search, x, errors, NULL, &result), result.message);
        printf("amplitude %.17g +- %.3g, rate %.17g +- %.3g\n", x[0], errors[0], x[1], errors[1]);
        memcpy(start, x, sizeof x); /* each fit starts from the last */
    }
    fsp_destroy(search);
    return 0;
}
