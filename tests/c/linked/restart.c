/* A search that is saved and restored again and again ends as an unbroken one does. */
#include "../cases.h"

#include <stdio.h>
#include <stdlib.h>

#define CHECK(claim) \
    if (!(claim)) return printf("line %d: %s, kind %d\n", __LINE__, VARIANTS[variant], kind), 1

static int pause_always(const double *x, const fsp_result *result, void *data) {
    (void)x, (void)result, (void)data;
    return 1;
}

static int check(int variant, int kind) {
    double x[N], unbroken[N], errors[2][N] = {{0}};
    fsp_problem problem;
    fsp_model model;
    fsp_result result, expected;
    fsp_search *search;
    if (!make_case(variant, kind, &problem, &model)) return 0;
    CHECK(fsp_open(&problem, &model, &search, NULL) == FSP_RUNNING);
    CHECK(fsp_run(search, unbroken, &expected) > 0);
    if (model.residuals) CHECK(fsp_errors(search, unbroken, errors[0], NULL, &expected) > 0);
    problem.callback = pause_always;
    CHECK(fsp_reset(search, &problem, &model, NULL) == FSP_RUNNING);
    int64_t size = fsp_save(search, NULL, 0);
    char *buffer = (char *)malloc(size + 9) + 1; /* not aligned, and longer than the state */
    for (int turn = 0, status = FSP_RUNNING; status == FSP_RUNNING; turn++) {
        if (turn % 4 == 3) CHECK(fsp_run(search, NULL, NULL) > 0);
        if (turn % 4 != 3) CHECK(advance(search, &problem, &model, turn * 5));
        if (turn % 2) CHECK(fsp_ask(search, 1, x) >= 0);
        CHECK(fsp_save(search, buffer, size) == size);
        fsp_destroy(search);
        CHECK((status = fsp_restore(&problem, &model, buffer, size + 8, &search, NULL)) >= 0);
    }
    CHECK(fsp_report(search, x, &result) > 0);
    if (model.residuals) CHECK(fsp_errors(search, x, errors[1], NULL, &result) > 0);
    CHECK(result.status == expected.status && result.nfev == expected.nfev);
    CHECK(result.nit == expected.nit && result.fun == expected.fun);
    CHECK(!memcmp(x, unbroken, sizeof x) && !memcmp(errors[0], errors[1], sizeof errors[0]));
    fsp_destroy(search);
    free(buffer - 1);
    return 0;
}

int main(void) {
    for (int variant = 0; variant < VARIANT_COUNT; variant++)
        for (int kind = 0; kind < KIND_COUNT; kind++)
            if (check(variant, kind)) return 1;
    return puts("passed") < 0;
}
