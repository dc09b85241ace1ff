from libc.math cimport INFINITY, NAN, rint

from fsp._core.engine.store cimport keep_count, keep_integer, reals
from fsp._core.engine.strategy cimport read_row
from fsp._core.support.scalar cimport fill


cdef enum:
    GAUGE_SIZE = 5
    OFTEN = 16  # violations

# Widths as shares of the scale. A ball of 1e-4 of the box's side is about 1e-7 deep by its squared
# radius, so one inequality alone must be thinner than that. Two are likely the sides of a band.
cdef const double THIN_ALONE = 1e-9
cdef const double THIN_IN_PAIRS = 1e-5
# No wider inequality is thin. This is in the constraint's own units, since a steep one has a huge
# scale if the search began far from its edge.
cdef const double MOST_WIDTH = 1e-3


cdef void open_thinness(
    Thinness* self, Store* store, int64_t n, int64_t inequalities,
) noexcept nogil:
    cdef int64_t i
    self.inequalities = inequalities
    if inequalities == 0:
        return
    self.gauges = <Gauge*>reals(store, "thinness_gauges", GAUGE_SIZE * inequalities)
    self.places = reals(store, "thinness_places", n)
    keep_count(store, "thinness_points", &self.points)
    keep_count(store, "thinness_admitted", &self.admitted)
    keep_count(store, "thinness_missed", &self.missed)
    keep_integer(store, "thinness_has_room", &self.has_room, 0, 1)
    if store.failure:
        return
    fill(self.places, NAN, n)
    for i in range(inequalities):
        self.gauges[i].scale = self.gauges[i].least = INFINITY


cdef void gauge_refused(Thinness* self, const double* margins) noexcept nogil:
    cdef Gauge* gauge
    cdef int64_t i
    self.missed += self.admitted > 0
    for i in range(self.inequalities):
        gauge = &self.gauges[i]
        if not 0 < margins[i] < INFINITY:
            continue
        if gauge.violations < OFTEN:
            gauge.scale = min(gauge.scale, margins[i])
        gauge.violations += 1
        gauge.repeats += margins[i] == gauge.least
        if margins[i] < gauge.least and not self.has_room:
            gauge.least, gauge.repeats = margins[i], 0


cdef void look_for_room(Thinness* self, const Domain* domain, const double* point) noexcept nogil:
    """Clipping to the box lands on thin sets too, so values on a bound show nothing."""
    cdef int64_t d
    self.has_room = True
    for d in range(domain.n):
        if domain.whole[d]:
            continue
        if domain.least[d] < point[d] < domain.most[d] and point[d] != self.places[d]:
            self.places[d] = INFINITY if self.places[d] == self.places[d] else point[d]
        self.has_room &= self.places[d] == INFINITY


cdef void gauge_point(
    Thinness* self, const Domain* domain, const Batch* batch, int64_t j, bint admitted,
) noexcept nogil:
    cdef const double* margins = batch.margins + j * (domain.inequalities + domain.equalities)
    cdef int64_t i
    self.points += 1
    if admitted:
        self.admitted += 1
        for i in range(self.inequalities):
            self.gauges[i].depth = max(self.gauges[i].depth, -margins[i])
        if not self.has_room:
            read_row(batch, domain.n, j, batch.width)
            look_for_room(self, domain, batch.width)
    elif self.points > 1:  # x0 may miss by a rounding error, which says nothing of the scale
        gauge_refused(self, margins)


cdef inline bint is_flag(const Gauge* gauge) noexcept nogil:
    """Whether its least violation comes up again and again, as that of a yes or no does."""
    return gauge.repeats > 0 and 8 * gauge.repeats >= gauge.violations


cdef bint has_room_among_flags(const Thinness* self) noexcept nogil:
    cdef int64_t i
    for i in range(self.inequalities):
        if self.gauges[i].least < INFINITY and not is_flag(&self.gauges[i]):
            return False
    return self.has_room


cdef inline bint has_steps(const Gauge* gauge) noexcept nogil:
    """A few repeats can come of moves in other variables, so they need a whole number too."""
    return is_flag(gauge) or (gauge.repeats > 0 and gauge.least == rint(gauge.least))


cdef bint looks_thin(const Thinness* self, const Domain* domain) noexcept nogil:
    cdef const Gauge* gauge
    cdef double width
    cdef int64_t i, continuous = 0, sides = 0
    if self.missed < OFTEN:
        return False
    for i in range(domain.n):
        continuous += not domain.whole[i]
    for i in range(self.inequalities if continuous else 0):
        gauge = &self.gauges[i]
        width = max(gauge.depth, gauge.least if self.has_room or has_steps(gauge) else 0)
        if gauge.violations >= OFTEN and width <= MOST_WIDTH:
            sides += (width <= THIN_IN_PAIRS * gauge.scale) + (width <= THIN_ALONE * gauge.scale)
    return sides >= 2
