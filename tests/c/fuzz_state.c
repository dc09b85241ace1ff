/* Feeds fsp_restore damaged buffers, most with a checksum that is right, and runs what it accepts.
 *
 *     fuzz_state FIRST COUNT [SECONDS]
 *
 * A case depends on its number alone, so `fuzz_state NUMBER 1` repeats it, and lists its changes.
 */
#define _POSIX_C_SOURCE 200809L
#include "cases.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { HEADER = 6, CASES_PER_STATE = 40, CASE_SECONDS = 20 };
static char obituary[64];
static uint64_t stream;
static int verbose;

static void die(int signal) {
    ssize_t written = write(2, obituary, strlen(obituary));
    _exit(written < 0 ? 1 : 128 + signal);
}

static uint64_t draw(void) { /* SplitMix64 */
    uint64_t z = stream += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

static void seal(uint64_t *words, int64_t count) {
    uint64_t code = 1;
    for (int64_t i = 0; i < count - 1; i++) {
        code = (code ^ words[i]) * 0x9E3779B97F4A7C15u;
        code ^= code >> 29;
    }
    words[count - 1] = code;
}

static const double reals[] = {NAN, INFINITY, -INFINITY, 1.7e308, -1.7e308, 1e-308, -1, 1e19};

static uint64_t altered(uint64_t word, uint64_t other) {
    switch (draw() % 8) {
    case 0: return 0;
    case 1: return word + 1;
    case 2: return word - 1;
    case 3: return draw() % 20;
    case 4: return word ^ (uint64_t)1 << draw() % 64;
    case 5: return draw() % 2 ? other : ((uint64_t)1 << 62) - draw() % 2;
    default: memcpy(&word, &reals[draw() % 8], 8); return word;
    }
}

/* Most of a state is arrays. The counters and flags that steer the search lie where small
 * integers do, so most changes go near those. */
static void mutate(uint64_t *words, int64_t count) {
    for (int changes = 1 << draw() % 4; changes > 0; changes--) {
        int64_t i = draw() % count;
        int manner = draw() % 4;
        for (int tries = 0; manner && tries < 2000; tries++, i = draw() % count)
            if (words[i] && (manner == 1 || words[i] + 1 < 1000)) break;
        i = (i + count + draw() % 9 - 4) % count;
        words[i] = altered(words[i], words[draw() % count]);
        if (verbose) printf("word %" PRId64 " becomes %016" PRIx64 "\n", i, words[i]);
    }
}

/* Loading checks no real, so many can change at once. Those that count are whole or nearly so. */
static void spoil_reals(uint64_t *words, int64_t count) {
    int rarity = 2 << draw() % 4;
    for (int64_t i = HEADER; i < count; i++)
        if (words[i] && words[i] << 32 == 0 && draw() % rarity == 0) {
            memcpy(&words[i], &reals[draw() % 8], 8);
            if (verbose) printf("word %" PRId64 " becomes %016" PRIx64 "\n", i, words[i]);
        }
}

static fsp_problem problem;
static fsp_model model;
static uint64_t *state;
static int64_t size;

static void make_state(uint64_t number) {
    static const fsp_setting batch = {"batch", 4};
    fsp_search *search;
    stream = number;
    int variant = draw() % 2 ? 0 : draw() % VARIANT_COUNT;
    while (!make_case(variant, draw() % KIND_COUNT, &problem, &model)) continue;
    if (problem.variant.name == VARIANTS[0] && draw() % 3 == 0)
        problem.variant.settings = &batch, problem.variant.setting_count = 1;
    problem.seed = draw();
    if (fsp_open(&problem, &model, &search, NULL) < 0) abort();
    int most = draw() % 2 ? 60 : 620;
    if (!advance(search, &problem, &model, draw() % most)) abort();
    size = fsp_save(search, NULL, 0);
    state = realloc(state, size);
    if (fsp_save(search, state, size) != size) abort();
    fsp_destroy(search);
}

static void use(fsp_search *search) {
    double x[N], errors[N], covariance[N * N];
    fsp_result result;
    if (!advance(search, &problem, &model, 100)) abort();
    if (fsp_run(search, x, &result) <= 0 || result.nfev > problem.maxfev) abort();
    if (model.residuals && fsp_errors(search, x, errors, covariance, &result) <= 0) abort();
    for (int d = 0; d < N; d++)
        if (!(x[d] >= problem.lower[d] && x[d] <= problem.upper[d])) abort();
}

/* Whether the buffer was accepted. */
static int try_case(uint64_t number) {
    int64_t count = size / 8;
    stream = ~number;
    int manner = draw() % 16;
    int64_t most = draw() % 2 ? 2 * HEADER : count - 1;
    if (manner < 2) count = 1 + draw() % most;
    uint64_t *words = memcpy(malloc(8 * count), state, 8 * count); /* so that ASan knows its end */
    if (manner == 1 && count > 2) words[2] = 8 * count - draw() % 2;
    uint64_t place = draw();
    if (manner == 2) words[place % HEADER] = altered(words[2], 8 * (draw() % count));
    if (manner > 3) (manner < 8 ? spoil_reals : mutate)(words, count);
    if (manner > 0) seal(words, count);
    if (manner == 3) words[place % count] ^= (uint64_t)1 << draw() % 64;
    fsp_search *search;
    fsp_status status = fsp_restore(&problem, &model, words, 8 * count, &search, NULL);
    free(words);
    if (status < 0 && (status != FSP_ERROR_BUFFER || search != NULL)) abort();
    if (status >= 0 && (manner < 2 || manner == 3)) abort();
    if (status >= 0) use(search);
    fsp_destroy(search);
    return status >= 0;
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    uint64_t first = strtoull(argv[1], NULL, 10), count = strtoull(argv[2], NULL, 10);
    uint64_t done, kept = 0;
    time_t end = time(NULL) + (argc > 3 ? atoi(argv[3]) : 1000000);
    verbose = count == 1;
    setvbuf(stdout, NULL, _IONBF, 0);
    signal(SIGABRT, die), signal(SIGALRM, die);
    for (done = 0; done < count && time(NULL) < end; done++) {
        uint64_t number = first + done;
        snprintf(obituary, sizeof obituary, "case %" PRIu64 " failed\n", number);
        alarm(CASE_SECONDS);
        if (done == 0 || number % CASES_PER_STATE == 0) make_state(number / CASES_PER_STATE);
        if (verbose) printf("%s, %" PRId64 " words\n", problem.variant.name, size / 8);
        kept += try_case(number);
    }
    free(state);
    printf("%" PRIu64 " cases, of which %" PRIu64 " were accepted and run\n", done, kept);
    return 0;
}
