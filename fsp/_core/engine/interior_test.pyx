from libc.math cimport INFINITY, NAN, rint

from fsp._core.engine.store cimport keep_count, keep_flag, reals
from fsp._core.engine.strategy cimport read_row
from fsp._core.support.scalar cimport fill


cdef enum:
    SAMPLE_SIZE = 5
    OFTEN = 16  # violations

# Widths as shares of the scale. A ball of 1e-4 of the box's side is about 1e-7 deep by its squared
# radius, so one inequality alone must be narrower than that. Two are likely the sides of a band.
cdef const double EMPTY_ALONE = 1e-9
cdef const double EMPTY_IN_PAIRS = 1e-5
# A wider inequality leaves room. This is in the constraint's own units, since a steep one has a
# huge scale if the search began far from its edge.
cdef const double MOST_WIDTH = 1e-3


cdef void open_interior_test(
    InteriorTest* self, Store* store, int64_t n, int64_t inequalities,
) noexcept nogil:
    cdef int64_t i
    self.inequalities = inequalities
    if inequalities == 0:
        return
    self.samples = <Sample*>reals(store, "interior_samples", SAMPLE_SIZE * inequalities)
    self.places = reals(store, "interior_places", n)
    keep_count(store, "interior_points", &self.points)
    keep_count(store, "interior_evaluated", &self.evaluated)
    keep_count(store, "interior_missed", &self.missed)
    keep_flag(store, "interior_has_room", &self.has_room)
    if store.failure:
        return
    fill(self.places, NAN, n)
    for i in range(inequalities):
        self.samples[i].scale = self.samples[i].least = INFINITY


cdef void sample_refused(InteriorTest* self, const double* constraint_values) noexcept nogil:
    cdef Sample* sample
    cdef int64_t i
    self.missed += self.evaluated > 0
    for i in range(self.inequalities):
        sample = &self.samples[i]
        if not 0 < constraint_values[i] < INFINITY:
            continue
        if sample.violations < OFTEN:
            sample.scale = min(sample.scale, constraint_values[i])
        sample.violations += 1
        sample.repeats += constraint_values[i] == sample.least
        if constraint_values[i] < sample.least and not self.has_room:
            sample.least, sample.repeats = constraint_values[i], 0


cdef void look_for_room(
    InteriorTest* self, const Domain* domain, const double* point,
) noexcept nogil:
    """Clipping to the box lands on implicit equalities too, so a bound shows nothing."""
    cdef int64_t d
    self.has_room = True
    for d in range(domain.n):
        if domain.whole[d]:
            continue
        if domain.least[d] < point[d] < domain.most[d] and point[d] != self.places[d]:
            self.places[d] = INFINITY if self.places[d] == self.places[d] else point[d]
        self.has_room &= self.places[d] == INFINITY


cdef void sample_point(
    InteriorTest* self, const Domain* domain, const Batch* batch, int64_t j, bint evaluated,
) noexcept nogil:
    cdef const double* constraint_values = batch.constraint_values + j * (domain.inequalities
                                                                          + domain.equalities)
    cdef int64_t i
    self.points += 1
    if evaluated:
        self.evaluated += 1
        for i in range(self.inequalities):
            self.samples[i].depth = max(self.samples[i].depth, -constraint_values[i])
        if not self.has_room:
            read_row(batch, domain.n, j, batch.width)
            look_for_room(self, domain, batch.width)
    elif self.points > 1:  # x0 may miss by a rounding error, which says nothing of the scale
        sample_refused(self, constraint_values)


cdef inline bint is_flag(const Sample* sample) noexcept nogil:
    """Whether its least violation comes up again and again, as that of a yes or no does."""
    return sample.repeats > 0 and 8 * sample.repeats >= sample.violations


cdef bint has_room_among_flags(const InteriorTest* self) noexcept nogil:
    cdef int64_t i
    for i in range(self.inequalities):
        if self.samples[i].least < INFINITY and not is_flag(&self.samples[i]):
            return False
    return self.has_room


cdef inline bint has_steps(const Sample* sample) noexcept nogil:
    """A few repeats can come of moves in other variables, so they need a whole number too."""
    return is_flag(sample) or (sample.repeats > 0 and sample.least == rint(sample.least))


cdef bint seems_without_interior(const InteriorTest* self, const Domain* domain) noexcept nogil:
    cdef const Sample* sample
    cdef double width
    cdef int64_t i, continuous = 0, sides = 0
    if self.missed < OFTEN:
        return False
    for i in range(domain.n):
        continuous += not domain.whole[i]
    for i in range(self.inequalities if continuous else 0):
        sample = &self.samples[i]
        width = max(sample.depth, sample.least if self.has_room or has_steps(sample) else 0)
        if sample.violations >= OFTEN and width <= MOST_WIDTH:
            sides += (width <= EMPTY_IN_PAIRS * sample.scale) + (width <= EMPTY_ALONE
                                                                 * sample.scale)
    return sides >= 2
