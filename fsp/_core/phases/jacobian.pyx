from libc.math cimport INFINITY, NAN, fabs

from fsp._core.engine.record cimport Record
from fsp._core.engine.store cimport allocate, scratch, scratch_integers, unset_scratch
from fsp._core.support.scalar cimport clip, copy, exp, fill, log


cdef enum:
    WIDENINGS = 2  # an effect that is mostly noise understates the growth needed
    MOST_RETAKES = 3

cdef enum:  # the rounds of probes
    NEAR_CENTRE, CENTRE, FIRST_SIDES, TURNED_SIDES, SECOND_SIDES, FINISHED

cdef const double ROUNDING = 2e-16
cdef const double MOST_GROWTH = 1e6  # of a step that changed nothing
cdef const double GOOD_ENOUGH = 1e-7  # of a column
cdef const double MOST_BEND = 1e-4  # to assume of a one-sided difference
cdef const double LEAST_CHANGE = 2.718281828459045  # of a step, for a retake to pay
cdef const double MOST_GAP = 1e-3  # of a column, by which the user's may differ from ours
cdef const double MOST_STEP = 0.05  # of a variable's size
cdef const double LEAP = 0.01  # with more error from curvature, the step has leapt a feature
cdef const double NEAR_ZERO = 0.1  # of a variable's side
cdef const double LEAST_EFFECT = 100  # times the residuals' error, for an effect to be measured
cdef const double MOST_BLUR = 0.03  # of a column that can give an error bar
cdef const double FAINT = 0.01  # of an ordinary step's effect


cdef int64_t count_probes(int64_t maxfev, int64_t free, bint centre) noexcept nogil:
    """A larger budget pays for central differences, and a large one for taking some again."""
    cdef int64_t count = free if maxfev >= 4 * free + 4 else 0
    if maxfev >= 60 * free:
        count = 4 * free + 4 if maxfev >= 200 * free > 0 else 2 * free
    return count + (centre and maxfev > 2 * count + 2)


cdef void allocate_jacobian(Jacobian* self, Store* store, int64_t columns) noexcept nogil:
    self.x, self.residuals = scratch(store, self.n), scratch(store, self.m)
    self.probed, self.first_probe = scratch(store, self.m), scratch(store, self.m)
    self.columns = unset_scratch(store, columns * self.m)
    self.earlier_columns = unset_scratch(store, columns * self.m)
    self.errors, self.resolutions = scratch(store, columns), scratch(store, columns)
    self.places = scratch(store, columns)
    self.differences = <Difference*>allocate(store, columns, sizeof(Difference))
    self.earlier = <Difference*>allocate(store, columns, sizeof(Difference))
    self.free = scratch_integers(store, columns)
    self.asked = scratch_integers(store, columns)
    self.chosen = scratch_integers(store, columns)


cdef double term_size(const Jacobian* self) noexcept nogil:
    cdef double term, size = euclidean_length(self.residuals, self.m)
    cdef int64_t d
    for d in range(self.free_count):
        term = fabs(self.x[self.free[d]]) * self.differences[d].length
        if term > size:
            size = term
    return size


cdef inline double usable_side(const Jacobian* self, int64_t d) noexcept nogil:
    cdef int64_t i = self.free[d]
    return min(self.upper[i] - self.lower[i], max(fabs(self.x[i]), 1))


cdef inline double size_of(const Jacobian* self, int64_t d) noexcept nogil:
    return fabs(self.x[self.free[d]]) or 1e-3 * usable_side(self, d)


cdef inline bint is_short(const Jacobian* self, int64_t d) noexcept nogil:
    cdef double size = NEAR_ZERO * usable_side(self, d)
    return fabs(self.x[self.free[d]]) < size and self.differences[d].move / self.share < size


cdef inline bint shows_nothing(const Jacobian* self, int64_t d) noexcept nogil:
    cdef const Difference* own = &self.differences[d]
    return is_short(self, d) and MOST_BLUR * own.length <= self.residual_error / own.move


cdef void ask_probe(Jacobian* self, int64_t d, double step) noexcept nogil:
    cdef int64_t i = self.free[d]
    cdef double place = clip(self.x[i] + step, self.lower[i], self.upper[i])
    if self.budget > 0 and 0 < fabs(place - self.x[i]) < INFINITY:
        self.asked[self.base.count], self.places[self.base.count] = d, place
        self.base.count, self.budget = self.base.count + 1, self.budget - 1


cdef void ask_first_sides(Jacobian* self) noexcept nogil:
    """Towards the side that has room."""
    cdef Difference* own
    cdef int64_t j, i
    self.stage = FIRST_SIDES
    for j in range(self.chosen_count):
        own, i = &self.differences[self.chosen[j]], self.free[self.chosen[j]]
        if self.upper[i] - self.x[i] < min(own.planned, self.x[i] - self.lower[i]):
            own.planned = -own.planned
        own.first, own.turned = 0, False
        ask_probe(self, self.chosen[j], own.planned)


cdef void ask_turned_sides(Jacobian* self) noexcept nogil:
    """The other way, where the first probe had no value."""
    cdef Difference* own
    cdef int64_t j
    self.stage = TURNED_SIDES
    for j in range(self.chosen_count):
        own = &self.differences[self.chosen[j]]
        if not own.first:
            own.turned = True
            ask_probe(self, self.chosen[j], -own.planned)


cdef void ask_second_sides(Jacobian* self) noexcept nogil:
    """The opposite way, or else half as far. They show the error from curvature."""
    cdef const Difference* own
    cdef int64_t j, i
    cdef int turned
    cdef bint is_central
    self.stage = SECOND_SIDES
    for turned in range(2):
        for j in range(self.chosen_count):
            own, i = &self.differences[self.chosen[j]], self.free[self.chosen[j]]
            is_central = not turned and self.lower[i] <= self.x[i] - own.first <= self.upper[i]
            if own.first and own.turned == turned:
                ask_probe(self, self.chosen[j], -own.first if is_central else own.first / 2)


cdef void take_side(Jacobian* self, int64_t d, double b, const double* residuals) noexcept nogil:
    """A second side makes the column the slope of the parabola through the three points."""
    cdef Difference* own = &self.differences[d]
    cdef double* column = self.columns + d * self.m
    cdef double a = own.first, apart = 0, together = 0
    cdef int64_t k
    for k in range(self.m):
        self.probed[k] = (residuals[k] - self.residuals[k]) / b
    if self.stage != SECOND_SIDES:
        copy(column, self.probed, self.m)
        own.first, own.move, own.length = b, fabs(b), euclidean_length(self.probed, self.m)
        own.bend = min(fabs(b / self.x[self.free[d]]), MOST_BEND)
        return
    for k in range(self.m):
        apart += (column[k] - self.probed[k]) * (column[k] - self.probed[k])
        together += (column[k] + self.probed[k]) * (column[k] + self.probed[k])
        column[k] = (b * column[k] - a * self.probed[k]) / (b - a)
    own.length = max(own.length, euclidean_length(self.probed, self.m))
    own.bend = apart / together if apart < together else 1 if apart > 0 else 0


cdef double distance(const double* a, const double* b, int64_t count) noexcept nogil:
    cdef double total = 0
    cdef int64_t k
    for k in range(count):
        total += (a[k] - b[k]) * (a[k] - b[k])
    return sqrt(total)


cdef void choose_all(Jacobian* self) noexcept nogil:
    cdef int64_t d
    for d in range(self.free_count):
        self.chosen[d] = d
    self.chosen_count = self.free_count


cdef void plan_steps(Jacobian* self) noexcept nogil:
    cdef double power = 1. / 3 if self.budget >= 2 * self.free_count else 0.5
    cdef double length = euclidean_length(self.residuals, self.m)
    cdef int64_t d
    # The length of an error in the residuals that would explain the noise in their sum.
    self.residual_noise = min(
        self.noise * sqrt(self.m / (self.value or 1)) / 2, sqrt(self.noise * self.m))
    self.share = min(exp(power * log(ROUNDING + self.residual_noise / (length or 1))), MOST_STEP)
    fill(self.columns, NAN, self.free_count * self.m)
    for d in range(self.free_count):
        self.differences[d] = Difference(
            max(self.share * size_of(self, d), 10 * self.resolutions[d]),
            0, False, NAN, NAN, 0, False, False)
    choose_all(self)


cdef void choose_faint_steps(Jacobian* self) noexcept nogil:
    """A step in proportion to a variable near zero, such as an offset, may change nothing."""
    cdef double least = LEAST_EFFECT * (self.residual_noise + ROUNDING * term_size(self))
    cdef double effect, growth, ordinary = self.share * euclidean_length(self.residuals, self.m)
    cdef Difference* own
    cdef int64_t d
    self.chosen_count = 0
    for d in range(self.free_count):
        own = &self.differences[d]
        effect = own.length * own.move
        if effect <= max(FAINT * ordinary, least) and is_short(self, d):
            growth = max(ordinary, 10 * least) / effect if effect > 0 else INFINITY
            own.planned = min(own.move * growth, self.share * usable_side(self, d))
            self.chosen[self.chosen_count] = d
            self.chosen_count += 1


cdef void review_columns(Jacobian* self) noexcept nogil:
    """Sets each column's error, and plans the step that would balance its two parts."""
    cdef Difference* own
    cdef double blur, power, factor
    cdef int64_t d
    self.residual_error = self.residual_noise + ROUNDING * term_size(self)
    for d in range(self.free_count):
        own = &self.differences[d]
        blur = (self.residual_error / own.length + 0.1 * self.resolutions[d]) / own.move
        self.errors[d] = blur + own.bend
        power = 0.5 if own.bend > LEAP and blur < 0.01 * own.bend else 1. / 3
        factor = MOST_GROWTH if blur > 1 else exp(power * log(blur / max(own.bend, 1e-12)))
        own.planned = min(own.move * factor, MOST_STEP * usable_side(self, d))
        # A step that has shrunk to nothing has met a kink instead.
        own.starved = (own.starved or self.passes == WIDENINGS) and shows_nothing(self, d)


cdef void choose_retakes(Jacobian* self) noexcept nogil:
    """The size of a variable like a time stamp says nothing of its scale, so poor columns are taken
    again: the worst first, and as many as the budget has two probes for."""
    cdef int64_t d, j, count = 0
    cdef double change
    for d in range(self.free_count if self.passes <= WIDENINGS + MOST_RETAKES else 0):
        change = self.differences[d].planned / self.differences[d].move
        if (self.errors[d] > GOOD_ENOUGH and max(change, 1 / change) > LEAST_CHANGE
                and not self.differences[d].settled):
            j, count = count, count + 1
            while j and self.errors[self.chosen[j - 1]] < self.errors[d]:
                self.chosen[j] = self.chosen[j - 1]
                j -= 1
            self.chosen[j] = d
    self.chosen_count = min(count, self.budget // 2)
    for j in range(self.chosen_count):
        self.earlier[j] = self.differences[self.chosen[j]]
        copy(self.earlier_columns + j * self.m, self.columns + self.chosen[j] * self.m, self.m)


cdef void judge_retakes(Jacobian* self) noexcept nogil:
    """If a shorter step bends more, the cause is noise, and the longer one's column is kept."""
    cdef Difference* own
    cdef const Difference* old
    cdef int64_t j
    for j in range(self.chosen_count):
        own, old = &self.differences[self.chosen[j]], &self.earlier[j]
        if (own.bend > old.bend or not own.length) and own.move < old.move and old.bend <= LEAP:
            own[0] = old[0]
            own.settled = True
            copy(self.columns + self.chosen[j] * self.m, self.earlier_columns + j * self.m, self.m)


cdef void ask_centre(Jacobian* self, int64_t stage, double offset) noexcept nogil:
    """The offset keeps it, and so the probes, from repeating an earlier search's points."""
    cdef int64_t d, i
    self.stage = stage
    if self.has_centre or self.budget <= 0:
        return
    copy(self.x, self.best_x, self.n)
    for d in range(self.free_count if offset else 0):
        i = self.free[d]
        if self.lower[i] < self.x[i] < self.upper[i]:
            self.x[i] = min(self.x[i] + offset * size_of(self, d), self.upper[i])
    self.base.count, self.budget = 1, self.budget - 1


cdef void plan_next_round(Jacobian* self) noexcept nogil:
    if self.stage == NEAR_CENTRE:
        ask_centre(self, CENTRE, 0)
    elif self.stage == CENTRE:
        self.stage, self.is_taken = FINISHED, self.has_centre and self.budget >= self.free_count
        if self.is_taken:
            plan_steps(self)
            ask_first_sides(self)
    elif self.stage == FIRST_SIDES:
        ask_turned_sides(self)
    elif self.stage == TURNED_SIDES and self.passes < WIDENINGS:
        self.passes += 1
        choose_faint_steps(self)
        ask_first_sides(self)
    elif self.stage == TURNED_SIDES:
        if self.passes == WIDENINGS:
            choose_all(self)
        ask_second_sides(self)
    else:
        if self.passes > WIDENINGS:
            judge_retakes(self)
        review_columns(self)
        self.stage, self.passes = FINISHED, self.passes + 1
        choose_retakes(self)
        if self.chosen_count:
            ask_first_sides(self)


cdef void go_on(Jacobian* self) noexcept nogil:
    while self.base.done == self.base.count and self.stage != FINISHED:
        self.base.done = self.base.count = 0
        plan_next_round(self)


cdef void start_jacobian(Jacobian* self) noexcept nogil:
    self.base.place, self.base.take = place_side, take_probe
    copy(self.x, self.best_x, self.n)
    if self.offset:
        ask_centre(self, NEAR_CENTRE, self.offset)
    go_on(self)


cdef void cut_jacobian_short(Jacobian* self) noexcept nogil:
    self.budget, self.base.done = 0, self.base.count
    go_on(self)


cdef void place_side(Probing* base, int64_t j, double* point) noexcept nogil:
    cdef const Jacobian* self = <Jacobian*>base
    copy(point, self.x, self.n)
    if self.stage > CENTRE:
        point[self.free[self.asked[j]]] = self.places[j]


cdef void take_probe(Probing* base, const Record* record, const double* levels) noexcept nogil:
    cdef Jacobian* self = <Jacobian*>base
    cdef bint has_value = record != NULL and record.residuals != NULL and record.value < INFINITY
    cdef int64_t d
    if has_value and self.stage <= CENTRE:
        copy(self.residuals, record.residuals, self.m)
        self.has_centre, self.has_given = True, record.slopes != NULL
        copy(self.given, record.slopes, self.m * self.n * self.has_given)
    elif has_value:
        d = self.asked[self.base.done]
        take_side(self, d, self.places[self.base.done] - self.x[self.free[d]], record.residuals)
        if not self.seen:
            copy(self.first_probe, record.residuals, self.m)
            self.jump = distance(self.first_probe, self.residuals, self.m)
        elif self.passes <= WIDENINGS:
            self.scatter = max(self.scatter, distance(self.first_probe, record.residuals, self.m))
        self.seen += 1
    self.base.done += 1
    go_on(self)


cdef bint adopt_given(Jacobian* self) noexcept nogil:
    """The search has checked them only in combination, where a strong column hides a wrong one."""
    cdef double length, allowed
    cdef double* column
    cdef int64_t d, k
    cdef bint are_right = True
    for d in range(self.free_count):
        column = self.columns + d * self.m
        length = euclidean_length(column, self.m)
        for k in range(self.m):
            self.probed[k] = self.given[k * self.n + self.free[d]]
        allowed = (MOST_GAP + 10 * self.errors[d]) * length
        if length == 0:  # no error can be relative to that
            allowed = 10 * self.residual_error / self.differences[d].move
        if not euclidean_length(self.probed, self.m) < INFINITY:
            continue
        if distance(self.probed, column, self.m) > allowed:
            are_right = False
        elif length != 0:
            copy(column, self.probed, self.m)
            self.errors[d], self.differences[d].starved = 1e-15, False
    return are_right
