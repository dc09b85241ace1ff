from libc.math cimport INFINITY, fabs

from fsp._core.engine.store cimport reals, scratch, scratch_integers
from fsp._core.engine.strategy cimport half_of, is_open
from fsp._core.solvers.hyperbolic cimport asinh, sinh
from fsp._core.support.scalar cimport exp, from_bits, log, to_bits
from fsp._kernel.table cimport padded


cdef const double DECADES_RATIO = 0.01  # of the far bound: a near bound below it spans decades
cdef const double NAMED_DECADES_RATIO = 1e4  # bounds this far apart speak of scales
cdef const double MOST_NAMED_DECADES_RATIO = 1e40  # beyond it, the near bound only stands for zero
cdef const double LOGARITHMIC_DEPTH = 1e-20  # of the far bound; below it, the scaling is linear
cdef const double ZERO_BOUND_DEPTH = 1e-3  # the same for a bound of 0, which names no scale
cdef const double DEEP_ZERO_BOUND_DEPTH = 1e-11  # the same for the deep scaling
cdef const double WARP_DEPTH = 0.3  # of an open side's scale; below it, the warp is linear
cdef const double WARP_RATE = 1.5  # e-folds for each scaled unit, so that a side spans two decades
cdef const double DEEP_WARP_DEPTH = 1e-5  # the same for the deep scaling
cdef const double DEEP_WARP_RATE = 2.5  # and four decades
cdef const double SCANNED_REACH = 1e6  # of Brent-STEP's lines, in an open side's scale


cdef inline bint is_warped(const Domain* domain, int64_t d) noexcept nogil:
    return is_open(domain, d) and not domain.whole[d]


cdef inline bint covers_decades(const Domain* domain, int64_t d) noexcept nogil:
    # A side that holds zero stays linear, since logarithms would favour its middle.
    cdef double near = min(fabs(domain.lower[d]), fabs(domain.upper[d]))
    cdef double far = max(fabs(domain.lower[d]), fabs(domain.upper[d]))
    return ((domain.lower[d] >= 0 or domain.upper[d] <= 0) and not domain.whole[d]
            and not is_open(domain, d)
            and near <= DECADES_RATIO * far and 1e-280 < far < 1e300)


cdef bint spans_decades(const Domain* domain) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if covers_decades(domain, d) or is_warped(domain, d):
            return True
    return False


cdef bint has_zero_bound(const Domain* domain) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if is_warped(domain, d) or (covers_decades(domain, d)
                                    and (domain.lower[d] == 0 or domain.upper[d] == 0)):
            return True
    return False


cdef bint names_decades(const Domain* domain) noexcept nogil:
    cdef double ratio, least = NAMED_DECADES_RATIO, most = MOST_NAMED_DECADES_RATIO
    cdef int64_t d
    for d in range(domain.n):
        ratio = domain.upper[d] / domain.lower[d]
        if covers_decades(domain, d) and (least <= ratio < most or 1 / most < ratio <= 1 / least):
            return True
    return False


cdef void take_logarithm(Scaling* self, const Domain* domain, int64_t d, int kind) noexcept nogil:
    cdef double near = min(fabs(domain.lower[d]), fabs(domain.upper[d]))
    cdef double far = max(fabs(domain.lower[d]), fabs(domain.upper[d]))
    # A bound of zero says nothing of the smallest scale, so the scaling turns linear near it.
    cdef double depth = DEEP_ZERO_BOUND_DEPTH if kind == DEEP else ZERO_BOUND_DEPTH
    self.offset[d] = far * (LOGARITHMIC_DEPTH if near else depth)
    self.sign[d] = 1 if domain.lower[d] >= 0 else -1
    near, far = log(near + self.offset[d]), log(far + self.offset[d])
    self.scale[d] = (far - near) / SIDE
    self.lower[d], self.upper[d] = near / self.scale[d], far / self.scale[d]
    # A hair more at each end lets a point on the scaling's edge clip to the bound itself.
    self.lower[d] -= 1e-15 * (1 + fabs(self.lower[d]))
    self.upper[d] += 1e-15 * (1 + fabs(self.upper[d]))
    self.logarithmic[self.logarithmic_count] = d
    self.logarithmic_count += 1


cdef void warp(Scaling* self, int64_t d, int kind) noexcept nogil:
    self.offset[d] = self.scale[d] * (DEEP_WARP_DEPTH if kind == DEEP else WARP_DEPTH)
    self.scale[d] = DEEP_WARP_RATE if kind == DEEP else WARP_RATE
    self.warped[self.warped_count] = d
    self.warped_count += 1


cdef void open_sides(
    Scaling* self, const Domain* domain, bint is_local, int64_t d, int kind,
) noexcept nogil:
    """For an unbounded variable. A side that it does have keeps its inset."""
    cdef double half = half_of(domain, d), reach = 0
    cdef double inset = 0 if kind == VERBATIM or domain.whole[d] else 2 * INSET * half
    if (kind == LOGARITHMIC or kind == DEEP) and is_warped(domain, d):
        if kind == DEEP and half < tiny_start(is_local):
            self.scale[d], half, kind = 1, 1, LOGARITHMIC
        warp(self, d, kind)
        reach = min(SCANNED_REACH * half, 1e300)
    else:
        self.is_boundless = True
    self.edges[2 * d] = scale_one(self, d, domain.least[d])
    self.edges[2 * d + 1] = scale_one(self, d, domain.most[d])
    self.lower[d] = scale_one(self, d, domain.least[d] + inset)
    self.upper[d] = scale_one(self, d, domain.most[d] - inset)
    if reach:  # a hair more, as for logarithms
        self.edges[2 * d] -= 1e-15 * fabs(self.edges[2 * d])
        self.edges[2 * d + 1] += 1e-15 * fabs(self.edges[2 * d + 1])
    self.near_lower[d] = max(scale_one(self, d, domain.lower[d] - reach), self.lower[d])
    self.near_upper[d] = min(scale_one(self, d, domain.upper[d] + reach), self.upper[d])


cdef void create_scaling(
    Scaling* self, Store* store, const Domain* domain, bint is_local, int kind,
) noexcept nogil:
    cdef int64_t d, stride = padded(domain.n)
    cdef bint takes_logarithms = kind == LOGARITHMIC or kind == DEEP
    cdef double half, inset
    self.n, self.kernel = domain.n, domain.kernel
    self.lower, self.upper = reals(store, "lower", stride), reals(store, "upper", stride)
    self.unit, self.scale = scratch(store, stride), scratch(store, stride)
    self.edges = scratch(store, 2 * domain.n)
    self.near_lower, self.near_upper = self.lower, self.upper
    if domain.open != NULL:
        self.near_lower, self.near_upper = scratch(store, stride), scratch(store, stride)
        self.warped = scratch_integers(store, domain.n)
    if takes_logarithms:
        self.sign, self.offset = scratch(store, domain.n), scratch(store, domain.n)
        self.logarithmic = scratch_integers(store, domain.n)
    if store.failure:
        return
    for d in range(domain.n):
        half = max(half_of(domain, d), 1e-307)
        self.scale[d] = 1 if kind == VERBATIM else from_bits(to_bits(half) >> 52 << 52)
        self.lower[d] = domain.lower[d] / self.scale[d]
        self.upper[d] = domain.upper[d] / self.scale[d]
        self.unit[d] = domain.whole[d] / self.scale[d]
        if takes_logarithms and covers_decades(domain, d):
            take_logarithm(self, domain, d, kind)
        self.edges[2 * d], self.edges[2 * d + 1] = self.lower[d], self.upper[d]
        if kind != VERBATIM and not domain.whole[d]:
            inset = INSET * (self.upper[d] - self.lower[d])
            self.lower[d], self.upper[d] = self.lower[d] + inset, self.upper[d] - inset
        self.near_lower[d], self.near_upper[d] = self.lower[d], self.upper[d]
        if is_open(domain, d):
            open_sides(self, domain, is_local, d, kind)


cdef double scale_one(const Scaling* self, int64_t d, double x) noexcept nogil:
    if self.logarithmic_count and self.sign[d]:
        x = log(fabs(x) + self.offset[d])
    elif self.warped_count and self.offset[d]:
        x = asinh(x / self.offset[d])
    return x / self.scale[d]


cdef double user_one(const Scaling* self, int64_t d, double z) noexcept nogil:
    z *= self.scale[d]
    if self.logarithmic_count and self.sign[d]:
        return self.sign[d] * (exp(z) - self.offset[d])
    return self.offset[d] * sinh(z) if self.warped_count and self.offset[d] else z


cdef double user_slope(const Scaling* self, int64_t d, double z) noexcept nogil:
    cdef double scale = self.scale[d]
    if self.logarithmic_count and self.sign[d]:
        return scale * self.sign[d] * exp(scale * z)
    if self.warped_count and self.offset[d]:
        return scale * self.offset[d] * 0.5 * (exp(scale * z) + exp(-scale * z))
    return scale


cdef void narrow_inset(
    Scaling* self, const Domain* domain, int64_t side, double gap,
) noexcept nogil:
    cdef int64_t d = side // 2
    cdef double place = scale_one(
        self, d, domain.most[d] - gap if side % 2 else domain.least[d] + gap)
    if side % 2 != is_reversed(self, d):
        self.upper[d] = clip(place if gap else INFINITY, self.upper[d], self.edges[2 * d + 1])
    else:
        self.lower[d] = clip(place if gap else -INFINITY, self.edges[2 * d], self.lower[d])


cdef inline void undo_logarithms(const Scaling* self, double* x) noexcept nogil:
    cdef int64_t i, d
    for i in range(self.logarithmic_count):
        d = self.logarithmic[i]
        x[d] = self.sign[d] * (exp(x[d]) - self.offset[d])
    for i in range(self.warped_count):
        d = self.warped[i]
        x[d] = self.offset[d] * sinh(x[d])


cdef void rows_to_user(
    const Scaling* self, const double* rows, int64_t count, double* points,
) noexcept nogil:
    cdef int64_t j, n = self.n
    self.kernel.scale_rows(points, rows, self.lower, self.upper, self.scale, n, padded(n), count)
    for j in range(count if self.logarithmic_count or self.warped_count else 0):
        undo_logarithms(self, points + j * n)


cdef void to_user(const Scaling* self, const double* z, double* x) noexcept nogil:
    cdef int64_t d
    cdef double inside
    for d in range(self.n):
        inside = self.lower[d] if self.lower[d] > z[d] else z[d]
        x[d] = (self.upper[d] if self.upper[d] < inside else inside) * self.scale[d]
    undo_logarithms(self, x)


cdef void from_user_unclipped(const Scaling* self, const double* x, double* z) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        z[d] = scale_one(self, d, x[d])


cdef void from_user(const Scaling* self, const double* x, double* z) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        z[d] = clip_to_box(self, d, scale_one(self, d, x[d]))
