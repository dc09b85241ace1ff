/* What libfsp needs of the system works: threads, locks, clocks and the text of messages. */
#include <fsp.h>

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define CHECK(claim) \
    if (!(claim)) fprintf(stderr, "line %d: %s\n", __LINE__, #claim), exit(1)
#define ADD(counter, step) __atomic_add_fetch(&(counter), step, __ATOMIC_SEQ_CST)

static const double lower[] = {-1, -1}, upper[] = {2, 2};
static int calls, inside, met, polls;

/* The core has functions by these names. A program must be free to have its own. */
int book(void) { return 1; }
int enter(void) { return 2; }
int allocate(void) { return 3; }
int drive = 4;

static double bowl(int n, double *x, void *data) {
    (void)n, (void)data;
    return x[0] * x[0] + x[1] * x[1];
}

/* Slow enough that idle threads go to sleep, and that the caller only watches. */
static double slow(int n, double *x, void *data) {
    clock_t until = clock() + CLOCKS_PER_SEC / 50;
    ADD(calls, 1);
    if (ADD(inside, 1) > 1) ADD(met, 1);
    while (clock() < until) continue;
    ADD(inside, -1);
    return bowl(n, x, data);
}

static double nested(int n, double *x, void *data) {
    fsp_problem problem = fsp_make_problem(n, lower, upper);
    fsp_result result;
    problem.maxfev = 50;
    problem.threads = 2;
    CHECK(fsp_minimize(&problem, bowl, data, NULL, &result) == FSP_MAXFEV);
    return result.fun + bowl(n, x, data);
}

static int third_time(void *data) { return ++*(int *)data == 3; }

static fsp_problem endless(int threads) {
    static const fsp_setting settings[] = {{"iterations", 1e15}};
    fsp_problem problem = fsp_make_problem(2, lower, upper);
    problem.variant.name = "classic";
    problem.variant.settings = settings;
    problem.variant.setting_count = 1;
    problem.threads = threads;
    return problem;
}

static void check_threads(void) {
    fsp_problem problem = endless(4);
    fsp_result result;
    problem.maxfev = 24;
    CHECK(fsp_minimize(&problem, slow, NULL, NULL, &result) == FSP_MAXFEV);
    CHECK(result.nfev == 24 && calls == 24 && inside == 0 && met > 0);
    CHECK(fsp_minimize(&problem, nested, NULL, NULL, NULL) == FSP_MAXFEV);
}

static void check_clocks(fsp_objective objective, int threads) {
    fsp_problem problem = endless(threads);
    problem.maxtime = 0.05;
    CHECK(fsp_minimize(&problem, objective, NULL, NULL, NULL) == FSP_MAXTIME);
    problem.maxtime = 60;
    problem.poll = third_time;
    problem.callback_data = &polls;
    polls = 0;
    CHECK(fsp_minimize(&problem, objective, NULL, NULL, NULL) == FSP_INTERRUPTED && polls == 3);
}

static void check_messages(void) {
    const fsp_setting settings[] = {{"knots", 2.5}};
    fsp_problem problem = endless(1);
    fsp_result result;
    problem.variant.settings = settings;
    CHECK(fsp_minimize(&problem, bowl, NULL, NULL, &result) == FSP_ERROR_VARIANT);
    CHECK(result.size == sizeof result && strstr(result.message, "knots=2.5 of classic"));
    problem = fsp_make_problem(2, upper, lower);
    CHECK(fsp_minimize(&problem, bowl, NULL, NULL, &result) == FSP_ERROR_ARGUMENT);
    CHECK(strstr(result.message, "lower[0] is above upper[0]"));
    CHECK(strstr(fsp_message(FSP_ERROR_MEMORY), "memory"));
}

int main(void) {
    CHECK(fsp_import() == 0);
    check_threads();
    check_clocks(bowl, 1);
    check_clocks(bowl, 2);
    check_clocks(slow, 2);
    check_messages();
    puts("passed");
    return 0;
}
