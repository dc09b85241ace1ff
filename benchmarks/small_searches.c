/* Many whole 2-D searches of 200 evaluations, for test_small_searches.py. */
#include <fsp.h>
#include <stdlib.h>

enum { BUDGET = 200 };
static const double lower[2] = {-5, -5}, upper[2] = {5, 5};

double bowl(int n, double *x, void *data) {
    (void)n, (void)data;
    return (x[0] - 1) * (x[0] - 1) + 10 * (x[1] + 2) * (x[1] + 2);
}

static int64_t by_asking(const fsp_problem *problem) {
    double point[2], value;
    fsp_search *search;
    int64_t evaluations = 0;
    if (fsp_create(problem, &search, NULL) < 0) return 0;
    for (; fsp_ask(search, 1, point) > 0; evaluations++) {
        value = bowl(2, point, NULL);
        fsp_tell(search, 1, &value);
    }
    fsp_destroy(search);
    return evaluations;
}

/* Returns the number of evaluations made. */
int64_t run_searches(const char *variant, int count, int asking) {
    fsp_problem problem = fsp_make_problem(2, lower, upper);
    fsp_result result;
    double x[2];
    int64_t evaluations = 0;
    problem.variant.name = variant;
    problem.maxfev = BUDGET;
    for (problem.seed = 0; problem.seed < (uint64_t)count; problem.seed++) {
        if (asking)
            evaluations += by_asking(&problem);
        else if (fsp_minimize(&problem, bowl, NULL, x, &result) > 0)
            evaluations += result.nfev;
    }
    return evaluations;
}

/* NLopt's C functions. Its wheel has them but no header, so the caller passes their addresses. */
typedef double (*nlopt_objective)(unsigned n, const double *x, double *gradient, void *data);
typedef struct {
    void *(*create)(int algorithm, unsigned n);
    int (*set_lower_bounds)(void *, const double *);
    int (*set_upper_bounds)(void *, const double *);
    int (*set_min_objective)(void *, nlopt_objective, void *);
    int (*set_maxeval)(void *, int);
    int (*optimize)(void *, double *x, double *value);
    void (*destroy)(void *);
} nlopt_functions;

static double counted_bowl(unsigned n, const double *x, double *gradient, void *calls) {
    (void)gradient;
    ++*(int *)calls;
    return bowl((int)n, (double *)x, NULL);
}

/* From random starts. With `restarts`, a search that ends early starts again. */
int64_t run_nlopt(const nlopt_functions *nlopt, int algorithm, int count, int restarts) {
    int64_t evaluations = 0;
    srand(1);
    for (int i = 0; i < count; i++) {
        void *search = nlopt->create(algorithm, 2);
        int calls = 0, before;
        double x[2], value;
        nlopt->set_lower_bounds(search, lower);
        nlopt->set_upper_bounds(search, upper);
        nlopt->set_min_objective(search, counted_bowl, &calls);
        do {
            for (int d = 0; d < 2; d++) x[d] = lower[d] + (upper[d] - lower[d]) * rand() / RAND_MAX;
            before = calls;
            nlopt->set_maxeval(search, BUDGET - calls);
            nlopt->optimize(search, x, &value);
        } while (restarts && before < calls && calls < BUDGET);
        nlopt->destroy(search);
        evaluations += calls;
    }
    return evaluations;
}
