from libc.math cimport INFINITY

from fsp._core.engine.store cimport enter, keep_real, keep_reals, leave
from fsp._core.models.output_models cimport PLAIN, OutputModel
from fsp._core.models.region cimport Region
from fsp._core.models.runs cimport OBJECTIVE, failure_of, outputs_at
from fsp._core.support.scalar cimport exp, fill, log
from fsp._core.support.triangles cimport mirror_upper, norm


cdef void open_scalarization(Scalarization* self, Store* store, int64_t m) noexcept nogil:
    self.m, self.weights[0] = m, 1
    fill(self.units, 1, m)
    enter(store, "scalarization", -1)
    keep_real(store, "sharpness", &self.sharpness)
    keep_reals(store, "target", self.target, m)
    keep_reals(store, "units", self.units, m)
    keep_reals(store, "weights", self.weights, m)
    leave(store)


cdef double scalarize(
    const Scalarization* self, const double* values, double* slopes,
) noexcept nogil:
    cdef double[MOST_OBJECTIVES] terms
    cdef double worst = -INFINITY, mean = 0, total = 0
    cdef int64_t k
    for k in range(self.m):
        terms[k] = (values[k] - self.target[k]) / self.units[k]
        worst, mean = max(worst, terms[k]), mean + self.weights[k] * terms[k]
    for k in range(self.m):
        terms[k] = self.weights[k] * (
            exp(self.sharpness * (terms[k] - worst)) if self.sharpness else 1)
        total += terms[k]
    for k in range(0 if slopes == NULL else self.m):
        slopes[k] = terms[k] / total / self.units[k]
    return worst + log(total) / self.sharpness if self.sharpness and mean == mean else mean


cdef void scalarize_models(const Scalarization* self, OutputModels* models) noexcept nogil:
    cdef const Region* region = models.region
    cdef int64_t k, n = region.n, stride = region.stride, first = failure_of(region.runs) + 1
    cdef const double* values = outputs_at(region.runs, region.centre) + first
    cdef OutputModel* cost = &models.each[OBJECTIVE]
    cdef OutputModel* own
    cdef double[MOST_OBJECTIVES] slopes
    cdef double slope, bend, stretch
    if region.runs.width < first + self.m:
        return
    cost.constant, cost.scale = scalarize(self, values, slopes), PLAIN
    fill(cost.gradient, 0, stride)
    fill(cost.hessian, 0, stride * stride)
    for k in range(self.m):
        own = &models.each[first + k]
        if own.count:  # an objective has no limit, so its scale is plain or the logarithm
            stretch = values[k] if own.scale else 1
            slope = slopes[k] * stretch
            bend = slope * (self.sharpness * stretch / self.units[k] + (own.scale != PLAIN))
            region.kernel.add_scaled(cost.gradient, cost.gradient, slope, own.gradient, stride)
            region.kernel.add_scaled(cost.hessian, cost.hessian, slope, own.hessian, n * stride)
            region.kernel.add_squares(cost.hessian, 1, &bend, own.gradient, 1, n, stride)
        own.count = own.is_flag = 0
    bend = -self.sharpness
    region.kernel.add_squares(cost.hessian, 1, &bend, cost.gradient, 1, n, stride)
    mirror_upper(cost.hessian, n, stride)
    cost.slope = norm(region.kernel, cost.gradient, stride)
    cost.count *= 0 < cost.slope < INFINITY and cost.constant < INFINITY
