/* Prints the bits of searches with models, and of fits under each loss, to compare between
 * platforms. */
#include "../cases.h"

#include <inttypes.h>
#include <stdio.h>

static void print_bits(const double *values, int count) {
    for (int i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        printf(" %016" PRIx64, bits);
    }
}

static int show(int kind, int loss) {
    double x[N];
    fsp_problem problem;
    fsp_model model;
    fsp_result result;
    fsp_search *search;
    make_case(0, kind, &problem, &model);
    model.loss = loss;
    model.f_scale = 0.01;
    if (fsp_open(&problem, &model, &search, NULL) < 0) return 1;
    int failed = !advance(search, &problem, &model, 20) || fsp_run(search, x, &result) < 0;
    fsp_destroy(search);
    if (failed) return 1;
    printf("%d %d %" PRId64, kind, loss, result.nfev);
    print_bits(&result.fun, 1);
    print_bits(x, N);
    return puts("") < 0;
}

int main(void) {
    for (int kind = 0; kind < KIND_COUNT; kind++) {
        int last = kind == FIT || kind == FIT_WITH_JAC ? FSP_LOSS_ARCTAN : FSP_LOSS_LINEAR;
        for (int loss = FSP_LOSS_LINEAR; loss <= last; loss++)
            if (show(kind, loss)) return 1;
    }
    return 0;
}
