// Fits a decay curve with a lambda as the objective. See CMakeLists.txt for how to build it.
#include <fsp.h>

#include <cstdio>
#include <exception>
#include <stdexcept>
#include <vector>

// Minimizes any callable, on one thread. An exception must not pass through the C library, so it
// is caught, the search is ended with -inf, and it is thrown again from here.
template <class Function>
fsp_result minimize(const fsp_problem &problem, Function function, std::vector<double> &x) {
    struct Call {
        Function &function;
        std::exception_ptr error;
    } call{function, nullptr};
    auto objective = [](int, double *point, void *data) noexcept -> double {
        Call &self = *static_cast<Call *>(data);
        try {
            return self.function(point);
        } catch (...) {
            self.error = std::current_exception();
            return -INFINITY;
        }
    };
    fsp_result result;
    x.resize(problem.n);
    if (fsp_minimize(&problem, objective, &call, x.data(), &result) < 0)
        throw std::runtime_error(result.message);
    if (call.error) std::rethrow_exception(call.error);
    return result;
}

static double decay(double amplitude, double rate, double t) { return amplitude / (1 + rate * t); }

int main() {
    std::vector<double> samples, x;
    for (int t = 0; t < 20; t++) samples.push_back(decay(2.5, 0.3, t));
    auto misfit = [&samples](const double *point) {
        double total = 0;
        for (size_t t = 0; t < samples.size(); t++) {
            double error = decay(point[0], point[1], t) - samples[t];
            total += error * error;
        }
        return total;
    };

    const double lower[] = {0, 0}, upper[] = {10, 2};
    fsp_problem problem = fsp_make_problem(2, lower, upper);
    problem.seed = 1;
    problem.target = 1e-12;
    fsp_result result = minimize(problem, misfit, x);
    std::printf("one call: amplitude %.17g, rate %.17g after %lld evaluations\n", x[0], x[1],
                static_cast<long long>(result.nfev));

    try {
        minimize(problem, [](const double *) -> double { throw std::range_error("diverged"); }, x);
    } catch (const std::range_error &error) {
        std::printf("a model that throws: %s\n", error.what());
    }
    return !result.success;
}
