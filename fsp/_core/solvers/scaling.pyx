from libc.math cimport INFINITY, fabs

from fsp._core.engine.store cimport allocate, reals, scratch
from fsp._core.support.scalar cimport exp, from_bits, half_side, log, to_bits
from fsp._kernel.table cimport padded


cdef inline bint is_logarithmic(
    const Domain* domain, const Tuning* tuning, int64_t d,
) noexcept nogil:
    # A side that holds zero stays linear, since logarithms would favour its middle.
    cdef double near = min(fabs(domain.lower[d]), fabs(domain.upper[d]))
    cdef double far = max(fabs(domain.lower[d]), fabs(domain.upper[d]))
    return ((domain.lower[d] >= 0 or domain.upper[d] <= 0) and not domain.whole[d]
            and near <= tuning.decades_ratio * far and 1e-280 < far < 1e300)


cdef bint spans_decades(const Domain* domain, const Tuning* tuning) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if is_logarithmic(domain, tuning, d):
            return True
    return False


cdef bint has_zero_bound(const Domain* domain, const Tuning* tuning) noexcept nogil:
    cdef int64_t d
    for d in range(domain.n):
        if is_logarithmic(domain, tuning, d) and (domain.lower[d] == 0 or domain.upper[d] == 0):
            return True
    return False


cdef bint names_decades(const Domain* domain, const Tuning* tuning) noexcept nogil:
    cdef double ratio, least = tuning.named_decades_ratio, most = tuning.most_named_decades_ratio
    cdef int64_t d
    for d in range(domain.n):
        ratio = domain.upper[d] / domain.lower[d]
        if is_logarithmic(domain, tuning, d) and (least <= ratio < most
                                                  or 1 / most < ratio <= 1 / least):
            return True
    return False


cdef void take_logarithm(
    Scaling* self, const Domain* domain, const Tuning* tuning, int64_t d, int kind,
) noexcept nogil:
    cdef double near = min(fabs(domain.lower[d]), fabs(domain.upper[d]))
    cdef double far = max(fabs(domain.lower[d]), fabs(domain.upper[d]))
    # A bound of zero says nothing of the smallest scale, so the scaling turns linear near it.
    cdef double depth = tuning.deep_zero_bound_depth if kind == DEEP else tuning.zero_bound_depth
    self.offset[d] = far * (tuning.logarithmic_depth if near else depth)
    self.sign[d] = 1 if domain.lower[d] >= 0 else -1
    near, far = log(near + self.offset[d]), log(far + self.offset[d])
    self.scale[d] = (far - near) / SIDE
    self.lower[d], self.upper[d] = near / self.scale[d], far / self.scale[d]
    # A hair more at each end lets a point on the scaling's edge clip to the bound itself.
    self.lower[d] -= 1e-15 * (1 + fabs(self.lower[d]))
    self.upper[d] += 1e-15 * (1 + fabs(self.upper[d]))
    self.logarithmic[self.logarithmic_count] = d
    self.logarithmic_count += 1


cdef void create_scaling(
    Scaling* self, Store* store, const Domain* domain, const Tuning* tuning, int kind,
) noexcept nogil:
    cdef int64_t d, stride = padded(domain.n)
    cdef bint takes_logarithms = kind == LOGARITHMIC or kind == DEEP
    cdef double half, inset
    self.n = domain.n
    self.lower, self.upper = reals(store, "lower", stride), reals(store, "upper", stride)
    self.unit, self.scale = scratch(store, stride), scratch(store, stride)
    self.edges = scratch(store, 2 * domain.n)
    if takes_logarithms:
        self.sign, self.offset = scratch(store, domain.n), scratch(store, domain.n)
        self.logarithmic = <int64_t*>allocate(store, domain.n, sizeof(int64_t))
    if store.failure:
        return
    for d in range(domain.n):
        half = max(half_side(domain.lower[d], domain.upper[d]), 1e-307)
        self.scale[d] = 1 if kind == VERBATIM else from_bits(to_bits(half) >> 52 << 52)
        self.lower[d] = domain.lower[d] / self.scale[d]
        self.upper[d] = domain.upper[d] / self.scale[d]
        self.unit[d] = domain.whole[d] / self.scale[d]
        if takes_logarithms and is_logarithmic(domain, tuning, d):
            take_logarithm(self, domain, tuning, d, kind)
        self.edges[2 * d], self.edges[2 * d + 1] = self.lower[d], self.upper[d]
        if kind != VERBATIM and not domain.whole[d]:
            inset = tuning.inset * (self.upper[d] - self.lower[d])
            self.lower[d], self.upper[d] = self.lower[d] + inset, self.upper[d] - inset


cdef inline double scale_one(const Scaling* self, int64_t d, double x) noexcept nogil:
    if self.logarithmic_count and self.sign[d]:
        x = log(fabs(x) + self.offset[d])
    return x / self.scale[d]


cdef void narrow_inset(
    Scaling* self, const Domain* domain, int64_t side, double gap,
) noexcept nogil:
    cdef int64_t d = side // 2
    cdef double place = scale_one(
        self, d, domain.upper[d] - gap if side % 2 else domain.lower[d] + gap)
    if side % 2 != is_reversed(self, d):
        self.upper[d] = clip(place if gap else INFINITY, self.upper[d], self.edges[2 * d + 1])
    else:
        self.lower[d] = clip(place if gap else -INFINITY, self.edges[2 * d], self.lower[d])


cdef void to_user(const Scaling* self, const double* z, double* x) noexcept nogil:
    cdef int64_t i, d
    cdef const double* scale = self.scale
    cdef double inside
    cdef const double* lower = self.lower
    cdef const double* upper = self.upper
    for d in range(self.n):
        inside = lower[d] if lower[d] > z[d] else z[d]  # in this form, it compiles to vectors
        x[d] = (upper[d] if upper[d] < inside else inside) * scale[d]
    for i in range(self.logarithmic_count):
        d = self.logarithmic[i]
        x[d] = self.sign[d] * (exp(x[d]) - self.offset[d])


cdef void from_user_unclipped(const Scaling* self, const double* x, double* z) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        z[d] = scale_one(self, d, x[d])


cdef void from_user(const Scaling* self, const double* x, double* z) noexcept nogil:
    cdef int64_t d
    for d in range(self.n):
        z[d] = clip(scale_one(self, d, x[d]), self.lower[d], self.upper[d])
