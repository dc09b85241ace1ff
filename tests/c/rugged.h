#include <math.h>

/* Coupled variables and many basins, from operations that every platform rounds alike. */
double rugged(int n, double *x, void *data) {
    double total = 0;
    (void)data;
    for (int d = 0; d < n; d++) {
        double slope = x[d] - 0.3 * x[(d + 1) % n] - 0.4, ripple = 3 * x[d] - floor(3 * x[d]) - 0.5;
        total += (d + 1) * slope * slope + 8 * ripple * ripple;
    }
    return total;
}
