from libc.math cimport INFINITY, fabs

from fsp._core.engine.conditions cimport reset_absent
from fsp._core.engine.store cimport scratch, scratch_integers
from fsp._core.engine.strategy cimport is_logarithmic, is_unordered
from fsp._core.support.scalar cimport exp, fill
from fsp._core.support.sorting cimport sort_by_cost
from fsp._core.support.triangles cimport norm, solve_transposed
from fsp._kernel.table cimport padded


cdef void open_region(Region* self, Store* store, const Runs* runs) noexcept nogil:
    cdef int64_t n = runs.n, stride = padded(n)
    self.runs, self.kernel, self.n, self.stride = runs, runs.domain.kernel, n, stride
    self.axes, self.whitening = scratch(store, n * stride), scratch(store, n * stride)
    self.extents, self.vector = scratch(store, n), scratch(store, stride)
    self.log_halves = scratch(store, n)
    self.places, self.squares = scratch(store, runs.room * stride), scratch(store, runs.room)
    self.order = scratch_integers(store, runs.room)
    self.spare = scratch_integers(store, runs.room)


cdef void whiten_point(const Region* self, const double* point, double* u) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        self.vector[d] = move_to(self, d, point[d])
    self.kernel.combine(u, self.vector, self.whitening, self.n, self.stride)


cdef void unwhiten_point(const Region* self, const double* u, double* point) noexcept nogil:
    cdef const Domain* domain = self.runs.domain
    cdef const double* centre = point_at(self.runs, self.centre)
    cdef int64_t d
    cdef double move, x, rounding
    for d in range(self.n):
        move = self.kernel.dot(self.axes + d * self.stride, u, self.stride)
        x = centre[d] + move * half_of(domain, d)
        if self.log_halves[d]:
            x = centre[d] * exp(move * self.log_halves[d])
        rounding = 1e-9 * self.extents[d] * half_of(domain, d)  # must not keep it off a bound
        if fabs(x - domain.least[d]) < rounding or fabs(x - domain.most[d]) < rounding:
            x = domain.least[d] if x - domain.least[d] < rounding else domain.most[d]
        point[d] = snap_to_grid(domain, d, centre[d] if is_unordered(domain, d) else x)
    reset_absent(domain, point)


cdef double find_log_half(const Domain* domain, int64_t d) noexcept nogil:
    if not 0 < 3 * domain.least[d] < domain.most[d] or is_unordered(domain, d) or (
            is_logarithmic(domain, d)):
        return 0
    return 0.5 * log(domain.upper[d] / domain.lower[d])


cdef bint switch_scale(Region* self, bint takes_logs) noexcept nogil:
    cdef const Runs* runs = self.runs
    cdef const double* centre = point_at(runs, self.centre)
    cdef int64_t j, d, n = self.n
    cdef bint has_logs = False
    cdef double* row
    for d in range(n):
        self.log_halves[d] = find_log_half(runs.domain, d) if centre[d] > 0 else 0
        has_logs |= self.log_halves[d] > 0
        self.log_halves[d] *= takes_logs
    for j in range(runs.count):
        row = self.places + j * self.stride
        whiten_point(self, point_at(runs, j), row)
        self.squares[j] = self.kernel.dot(row, row, self.stride)
        if not self.squares[j] < INFINITY:
            self.squares[j] = INFINITY
        for d in range(n if runs.domain.unordered != NULL else 0):
            if is_unordered(runs.domain, d) and point_at(runs, j)[d] != centre[d]:
                self.squares[j] = INFINITY
    return has_logs


cdef void place_region(
    Region* self, int64_t centre, const double* metric, double radius, bint takes_logs,
) noexcept nogil:
    cdef const Runs* runs = self.runs
    cdef int64_t j, d, n = self.n, stride = self.stride
    cdef double* row
    self.centre = centre
    fill(self.axes, 0, n * stride)
    for d in range(n):
        for j in range(n):
            self.whitening[d * stride + j] = metric[j * stride + d] / radius if j <= d else 0
        row = self.axes + d * stride
        row[d] = radius
        solve_transposed(self.kernel, metric, row, n, stride)
        self.extents[d] = norm(self.kernel, row, stride)
    switch_scale(self, takes_logs)
    sort_by_cost(self.order, self.spare, self.squares, runs.count)
