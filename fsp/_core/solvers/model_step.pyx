from libc.math cimport INFINITY, fabs, sqrt

from fsp._core.engine.store cimport scratch, scratch_integers
from fsp._core.engine.strategy cimport Domain
from fsp._core.models.output_models cimport OutputModel, predict_output
from fsp._core.models.region cimport Region, move_to
from fsp._core.models.runs cimport OBJECTIVE
from fsp._core.solvers.qp cimport allocate_qp, solve_qp
from fsp._core.support.scalar cimport copy, fill
from fsp._core.support.triangles cimport divide, largest_entry, norm, solve_transposed, solve_upper


cdef const double LEAST_SHIFT = 1e-8  # of the models' size


cdef void open_model_step(
    ModelStep* self, Store* store, const OutputModels* models,
) noexcept nogil:
    cdef int64_t n = models.region.n, m = models.region.runs.width, stride = models.region.stride
    cdef int64_t rows = n + m
    self.models, self.row_count = models, rows
    self.held, self.margins = scratch(store, n), scratch(store, m)
    self.multipliers, self.lengths = scratch(store, m), scratch(store, m)
    self.step, self.slope = scratch(store, stride), scratch(store, stride)
    self.trial, self.normals = scratch(store, stride), scratch(store, rows * stride)
    self.lows, self.highs = scratch(store, rows), scratch(store, rows)
    self.sources = scratch_integers(store, rows)
    self.factors, self.lagrangian = scratch(store, rows), scratch(store, stride * stride)
    self.matrix, self.factor = scratch(store, stride * stride), scratch(store, stride * stride)
    allocate_qp(&self.qp, store, models.region.kernel, n, rows)


cdef inline double length_of(const Region* region, const double* u) noexcept nogil:
    return norm(region.kernel, u, region.stride)


cdef void pose_box(ModelStep* self) noexcept nogil:
    cdef const Region* region = self.models.region
    cdef const Domain* domain = region.runs.domain
    cdef int64_t i, d, n = region.n, stride = region.stride
    cdef double scale, inset
    for d in range(n):
        for i in range(n):
            self.normals[d * stride + i] = region.axes[d * stride + i] / region.extents[d]
        scale, inset = 1 / region.extents[d], 0.5 * domain.whole[d]
        self.lows[d] = scale * move_to(region, d, domain.least[d] + inset)
        self.highs[d] = scale * move_to(region, d, domain.most[d] - inset)
        if self.held[d] == self.held[d]:
            self.lows[d] = self.highs[d] = self.held[d] / region.extents[d]


cdef void linearize(ModelStep* self, bint only_cheap) noexcept nogil:
    """The outputs, at `step`."""
    cdef const Region* region = self.models.region
    cdef const OutputModel* model
    cdef int64_t k, row, stride = region.stride
    cdef double* normal
    cdef double value, along, margin, length
    for k in range(region.runs.width):
        model, row = &self.models.each[k], region.n + k
        normal, self.lows[row], self.highs[row] = self.normals + row * stride, -INFINITY, INFINITY
        self.lengths[k] = 0
        if k == OBJECTIVE or not model.count or (
                only_cheap and k > region.runs.domain.inequalities):
            continue
        value = predict_output(self.models, k, self.step, normal)
        divide(normal, model.slope, region.n)
        length = length_of(region, normal)
        if not 1e-8 < length < INFINITY:
            continue
        divide(normal, length, region.n)
        length = self.lengths[k] = length * model.slope
        along = region.kernel.dot(normal, self.step, stride)
        margin = min(self.margins[k], 0.4 * (model.upper - model.lower))
        self.lows[row] = along + (model.lower + margin - value) / length
        self.highs[row] = along + (model.upper - margin - value) / length


cdef void pose_rows(ModelStep* self, double reach, bint is_shifted) noexcept nogil:
    """Those within reach. With `is_shifted`, in variables that make the Hessian the identity."""
    cdef const Region* region = self.models.region
    cdef QP* qp = &self.qp
    cdef int64_t row
    cdef double low, high, length = 1
    cdef double* normal
    qp.count = 0
    for row in range(self.row_count):
        low, high = self.lows[row], self.highs[row]
        if not (low > -1.5 * reach or high < 1.5 * reach):
            continue
        if row >= region.n:
            low, high = min(low, self.cap), max(high, -self.cap)
        normal = qp.normals + qp.count * qp.stride
        copy(normal, self.normals + row * qp.stride, qp.stride)
        if is_shifted:
            solve_transposed(region.kernel, self.factor, normal, region.n, qp.stride)
            length = length_of(region, normal)
            divide(normal, length, region.n)
        qp.low[qp.count], qp.high[qp.count] = low / length, high / length
        self.sources[qp.count], self.factors[qp.count] = row, length
        qp.count += 1


cdef bint is_within(ModelStep* self, double cap, double reach) noexcept nogil:
    self.cap = cap
    pose_rows(self, reach, False)
    fill(self.qp.point, 0, self.qp.stride)
    return solve_qp(&self.qp) and length_of(self.models.region, self.qp.point) <= reach


cdef void relax(ModelStep* self, double reach) noexcept nogil:
    """Sets `cap`, so that the constraints can be met within reach."""
    cdef double low = 0, high = reach, farthest = 0
    cdef int64_t row, _turn
    for row in range(self.row_count):
        farthest = max(farthest, self.lows[row], -self.highs[row])
    self.cap = INFINITY
    self.is_relaxed = farthest > reach or (farthest > 0 and not is_within(self, INFINITY, reach))
    if not self.is_relaxed:
        return
    high = min(high, farthest)
    for _turn in range(6):
        low, high = ((self.cap, high) if is_within(self, 0.5 * (low + high), reach)
                     else (low, self.cap))
    self.cap = low


cdef double try_shift(ModelStep* self, double reach) noexcept nogil:
    """Leaves the step in the QP, and returns its length; or +inf."""
    cdef const Region* region = self.models.region
    cdef int64_t d, n = region.n, stride = region.stride
    copy(self.factor, self.matrix, n * stride)
    for d in range(n):
        self.matrix[d * stride + d] += self.shift
        self.trial[d] = self.factor[d * stride + d]
    cdef bint is_convex = region.kernel.cholesky(self.factor, self.matrix, n, stride)
    for d in range(n):
        self.matrix[d * stride + d], self.qp.point[d] = self.trial[d], -self.slope[d]
    if not is_convex:
        return INFINITY
    solve_transposed(region.kernel, self.factor, self.qp.point, n, stride)
    pose_rows(self, reach, True)
    if not solve_qp(&self.qp):
        return INFINITY
    solve_upper(region.kernel, self.factor, self.qp.point, n, stride)
    return length_of(region, self.qp.point)


cdef double pose_objective(ModelStep* self) noexcept nogil:
    """The Lagrangian, expanded at `step` and divided by the size that it returns. Active
    constraints get a penalty, which is 0 along them, so that only the curvature there matters."""
    cdef const Region* region = self.models.region
    cdef const OutputModel* each = self.models.each
    cdef int64_t i, k, row, n = region.n, stride = region.stride
    cdef double weight, side
    predict_output(self.models, OBJECTIVE, self.step, self.slope)
    copy(self.lagrangian, each[OBJECTIVE].hessian, stride * stride)
    for k in range(1, region.runs.width):
        if self.multipliers[k]:
            region.kernel.add_scaled(
                self.lagrangian, self.lagrangian, self.multipliers[k], each[k].hessian, n * stride)
    region.kernel.combine(self.trial, self.step, self.lagrangian, n, stride)
    cdef double size = max(largest_entry(self.lagrangian, n * stride), each[OBJECTIVE].slope)
    for i in range(stride * stride):
        self.matrix[i] = self.lagrangian[i] / size
    for i in range(n):
        self.slope[i] = (self.slope[i] - self.trial[i]) / size
    for k in range(1, region.runs.width):
        row, weight = n + k, 3
        side = self.highs[row] if self.multipliers[k] > 0 else self.lows[row]
        if self.multipliers[k] and fabs(side) < 10:
            region.kernel.add_squares(
                self.matrix, 1, &weight, self.normals + row * stride, 1, n, stride)
            region.kernel.add_scaled(
                self.slope, self.slope, -weight * side, self.normals + row * stride, stride)
    return size


cdef bint improve_step(ModelStep* self, double reach) noexcept nogil:
    """One iteration of SQP on the models. The shift is found by bisection of its logarithm."""
    cdef const Region* region = self.models.region
    cdef int64_t i, k, turn
    cdef double length, size = pose_objective(self), guess = self.shift
    cdef double low = LEAST_SHIFT, high = 100 * region.n / reach
    cdef bint is_found = False
    self.shift = LEAST_SHIFT
    for turn in range(12):
        length = try_shift(self, reach)
        if length <= 1.05 * reach:
            is_found, high = True, self.shift
            copy(self.step, self.qp.point, region.n)
            fill(self.multipliers, 0, region.runs.width)
            for i in range(0 if self.is_relaxed else self.qp.count):
                k = self.sources[i] - region.n
                if k > 0 and self.lengths[k]:
                    self.multipliers[k] = (
                        self.qp.multipliers[i] / self.factors[i] * (size / self.lengths[k]))
        else:
            low = self.shift
        if is_found and (0.9 * reach <= length <= 1.05 * reach or high < 1.2 * low):
            break
        self.shift = sqrt(low * high) if turn or not low < guess < high else guess
    self.shift = high
    return is_found


cdef void project_step(ModelStep* self, double reach, bint only_cheap) noexcept nogil:
    cdef const Region* region = self.models.region
    cdef int64_t _turn
    pose_box(self)
    for _turn in range(2):
        linearize(self, only_cheap)
        relax(self, reach)
        pose_rows(self, reach, False)
        copy(self.qp.point, self.step, region.stride)
        if not (solve_qp(&self.qp) and length_of(region, self.qp.point) <= 1.5 * reach):
            return
        copy(self.step, self.qp.point, region.n)


cdef void solve_model_step(ModelStep* self, double reach) noexcept nogil:
    cdef const Region* region = self.models.region
    cdef int64_t _turn
    fill(self.step, 0, region.stride)
    fill(self.multipliers, 0, region.runs.width)
    fill(self.lagrangian, 0, region.stride * region.stride)
    pose_box(self)
    self.shift = 1
    for _turn in range(3 if self.models.each[OBJECTIVE].count else 0):
        linearize(self, False)
        relax(self, 0.85 * reach)
        if not improve_step(self, reach):
            return
