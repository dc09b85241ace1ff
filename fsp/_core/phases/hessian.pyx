from libc.math cimport INFINITY, NAN, fabs, sqrt

from fsp._core.engine.constraints cimport evaluate_constraints
from fsp._core.engine.record cimport Record
from fsp._core.engine.store cimport allocate, scratch, scratch_integers
from fsp._core.phases.inversion cimport add_firm_direction, orthogonalize_rows
from fsp._core.support.scalar cimport clip, copy, fill
from fsp._core.support.triangles cimport norm


cdef enum:  # the states of a line
    SIZING, FIRM, FLAT, CRAMPED, NORMAL

cdef enum:
    MOST_TRIES = 16
    MOST_PASSES = 4
    MOST_PROJECTIONS = 20

cdef const double RISE = 1e-3  # of errordef, which is 3% of a standard error
cdef const double FIRST_STEP = 1e-4  # of a parameter's size
cdef const double AGREEMENT = 0.02  # of two steps' curvatures
cdef const double ROUGH_AGREEMENT = 0.25  # where no shorter step would show anything
cdef const double WEAK = 0.05  # an eigenvalue of the Hessian with a unit diagonal
cdef const double MOST_SHORTFALL = 0.1  # of errordef, by which the value may lie above the minimum
cdef const double FARTHEST = 1e6  # times a parameter's size, or the step of a firm direction


cdef int64_t count_hessian_probes(int64_t maxfev, int64_t free) noexcept nogil:
    """Enough for two passes, if half of the budget pays for one."""
    return min(maxfev // 2, 2 * free * (free + 10)) if maxfev // 2 >= free * (free + 3) else 0


cdef void allocate_hessian_phase(Hessian* self, Store* store, int64_t n) noexcept nogil:
    cdef int64_t m = self.engine.constraint_count
    self.x, self.probed_levels = scratch(store, self.engine.n), scratch(store, m)
    self.norms, self.targets = scratch(store, m), scratch(store, m)
    self.lines = <Line*>allocate(store, n, sizeof(Line))
    self.variables = scratch_integers(store, n)
    self.pairs = scratch_integers(store, 2 * n * n)


cdef inline double* direction_of(const Hessian* self, int64_t j) noexcept nogil:
    return self.inversion.directions + j * self.inversion.stride


cdef inline double* row_of(const Hessian* self, int64_t j) noexcept nogil:
    return self.inversion.images + j * self.inversion.stride


cdef inline double usable_side(const Hessian* self, int64_t i) noexcept nogil:
    return min(self.engine.upper[i] - self.engine.lower[i], max(fabs(self.x[i]), 1))


cdef double find_room(const Hessian* self, int64_t j) noexcept nogil:
    """Half of the longest step that fits both ways, so that the sum of two steps fits."""
    cdef double room, most = INFINITY
    cdef int64_t d, i
    for d in range(self.inversion.n):
        i = self.variables[d]
        room = min(self.x[i] - self.engine.lower[i], self.engine.upper[i] - self.x[i],
                   FARTHEST * max(fabs(self.x[i]), 1))
        if direction_of(self, j)[d]:
            most = min(most, 0.5 * room / fabs(direction_of(self, j)[d]))
    return most


cdef double measure_miss(Hessian* self, const double* levels) noexcept nogil:
    """How far a point lies off the surface, relative to the parameters' sizes."""
    cdef double total = 0
    cdef int64_t k
    for k in range(self.inversion.normal_count):
        self.probed_levels[k] = (levels[self.active[k]] - self.targets[k]) / self.norms[k]
        total += fabs(self.probed_levels[k])
    return total


cdef void move_by(const Hessian* self, double* point, int64_t j, double step) noexcept nogil:
    cdef int64_t d, i
    for d in range(self.inversion.n):
        i = self.variables[d]
        point[i] = clip(point[i] + step * direction_of(self, j)[d], self.engine.lower[i],
                        self.engine.upper[i])


cdef void project(Hessian* self, double* point) noexcept nogil:
    """Newton's method, with the normals at x."""
    cdef const Inversion* inversion = self.inversion
    cdef const double* image
    cdef double overlap, miss, last = INFINITY
    cdef int64_t j, k, _turn
    for _turn in range(MOST_PROJECTIONS):
        if not evaluate_constraints(self.engine, 1, point, self.probed_levels):
            return
        miss = measure_miss(self, self.probed_levels)
        if not 2e-16 < miss < last:
            return
        last = miss
        for j in range(inversion.n):
            image, overlap = inversion.normals + j * inversion.height, 0
            if self.lines[j].state == NORMAL:
                for k in range(inversion.normal_count):
                    overlap += image[k] * self.probed_levels[k]
                move_by(self, point, j,
                        -overlap / inversion.kernel.dot(image, image, inversion.height))


cdef void place_probe(Probing* base, int64_t probe, double* point) noexcept nogil:
    cdef Hessian* self = <Hessian*>base
    cdef int64_t a = self.pairs[probe // 2 * 2], b = self.pairs[probe // 2 * 2 + 1]
    cdef double sign = -1 if probe % 2 else 1
    copy(point, self.x, self.engine.n)
    move_by(self, point, a, sign * self.lines[a].step)
    if a != b:
        move_by(self, point, b, (sign if a > b else -sign) * self.lines[b].step)
    if self.inversion.normal_count:
        project(self, point)


cdef void give_up(Hessian* self, const char* remark) noexcept nogil:
    if self.remark == NULL:
        self.remark = remark


cdef void find_unconverged(Hessian* self) noexcept nogil:
    give_up(self, "x is not at a minimum, so there are no error bars.")


cdef void find_blocked(Hessian* self) noexcept nogil:
    give_up(self, "There are no error bars, since a parameter could not be varied near x.")


cdef void find_rough(Hessian* self) noexcept nogil:
    give_up(self, "The objective is not smooth at x, so there are no error bars.")


cdef bint settle_line(Hessian* self, Line* line, double agreement) noexcept nogil:
    """If the last two tries agree, it keeps the longer one, and Richardson's extrapolation."""
    cdef double squared = (line.step / line.last_step) * (line.step / line.last_step)
    cdef double gap = line.last_rise * squared / line.rise - 1
    if not (fabs(gap) < agreement and max(squared, 1 / squared) > 3):
        return False
    line.curvature = line.rise * (1 + gap * squared / (squared - 1))
    if squared < 1 and line.last_rise < 10 * self.rise:
        line.slope, line.curvature = line.slope / sqrt(squared), line.curvature / squared
        line.step, line.rise = line.last_step, line.last_rise
    line.state, self.blur = FIRM, max(self.blur, fabs(gap))
    return True


cdef bint is_cramped(Hessian* self, int64_t j) noexcept nogil:
    """Whether a parameter is so near its bound that it shows no curvature. It is then held."""
    cdef const Engine* engine = self.engine
    cdef int64_t d, i
    for d in range(self.inversion.n if self.passes == 0 else 0):
        i = self.variables[d]
        if min(self.x[i] - engine.lower[i], engine.upper[i] - self.x[i]) < min(
                1e-3 * usable_side(self, i),
                5 * self.lines[j].step * fabs(direction_of(self, j)[d])):
            self.held[i] = True
            return True
    return False


cdef void size_line(Hessian* self, int64_t j) noexcept nogil:
    """Judges a try, and plans the next."""
    cdef Line* line = &self.lines[j]
    cdef bint shows = line.rise > self.floor, is_last = line.tries == MOST_TRIES
    cdef double factor = clip(sqrt(self.rise / max(line.rise, 1e-300)), 1e-3, 1e3)
    cdef bint can_grow = line.most > 2 * line.step and not is_last
    line.tries += 1
    if not fabs(line.rise) < INFINITY:
        line.most, factor, shows = 0.25 * line.step, 0.03, False
        if is_last:
            find_blocked(self)
    elif line.rise < -self.floor and fabs(line.rise) < 10 * self.rise:
        find_unconverged(self)
    elif fabs(line.rise) > 10 * self.rise and not is_last:
        line.most, factor = 0.5 * line.step, max(sqrt(self.rise / fabs(line.rise)), 1e-3)
    elif line.last_step and shows and settle_line(self, line, AGREEMENT):
        return
    elif shows and line.last_step > line.step and line.last_rise < 10 * self.rise and (
            line.rise / line.step**2 > 1.5 * line.last_rise / line.last_step**2):
        find_rough(self)
    elif can_grow and not (shows and factor < 2):
        factor = min(factor, line.most / line.step)
    elif line.rise > 9 * self.floor and not is_last:
        line.most, factor = line.step / 3, 1. / 3
    elif shows and line.last_step and settle_line(self, line, ROUGH_AGREEMENT):
        return
    else:
        line.state = CRAMPED if is_cramped(self, j) else FLAT
        if line.state == FLAT and self.passes == 0 and line.most < FIRST_STEP:
            find_blocked(self)
        return
    line.last_step, line.last_rise = line.step * shows, line.rise
    line.step *= factor


cdef void ask_pair(Hessian* self, int64_t a, int64_t b) noexcept nogil:
    self.pairs[self.base.count], self.pairs[self.base.count + 1] = a, b
    self.base.count += 2


cdef void ask_crossings(Hessian* self) noexcept nogil:
    """The identity is added to their unit diagonal, since `turn_lines` cannot see signs."""
    cdef const Line* lines = self.lines
    cdef int64_t a, b, n = self.inversion.n
    fill(self.inversion.images, 0, n * self.inversion.stride)
    self.is_crossing = True
    for a in range(n):
        row_of(self, a)[a] = 2
        for b in range(a if lines[a].state == FIRM else 0):
            if lines[b].state == FIRM and (lines[a].is_new or lines[b].is_new):
                ask_pair(self, a, b)
    cdef int64_t most = self.base.count + 4 * n
    # Two flat axes may cross at a saddle, as those of a product do at zero.
    for a in range(n if self.passes == 0 else 0):
        for b in range(a if lines[a].state == FLAT else 0):
            if lines[b].state == FLAT and self.base.count + 4 <= min(self.budget, most):
                ask_pair(self, a, b)
                ask_pair(self, b, a)


cdef void take_crossing(Hessian* self, int64_t a, int64_t b, double rise) noexcept nogil:
    cdef const Line* lines = self.lines
    row_of(self, a)[b] = row_of(self, b)[a] = (rise - lines[a].rise - lines[b].rise) / (
        2 * sqrt(lines[a].curvature) * sqrt(lines[b].curvature))
    if not fabs(rise) < INFINITY:
        find_blocked(self)


cdef bint turn_lines(Hessian* self) noexcept nogil:
    """To the eigenvectors. Returns whether any is so weak that it must be measured again."""
    cdef Inversion* inversion = self.inversion
    cdef double* slopes = inversion.row
    cdef Line* line
    cdef double length, slope, value, weak = clip(200 * self.blur, WEAK, 0.5)
    cdef int64_t j, d, n = inversion.n
    cdef bint is_any = False
    for j in range(n):
        line, slopes[j] = &self.lines[j], 0
        if line.state == FIRM:
            slopes[j] = line.slope / sqrt(line.curvature)
            for d in range(n):
                direction_of(self, j)[d] *= line.step / sqrt(line.curvature)
    orthogonalize_rows(inversion, inversion.images, inversion.stride, n)
    inversion.shortfall = self.blur = 0
    for j in range(n):
        line, slope = &self.lines[j], 0
        if line.state == FLAT:
            inversion.shortfall += max(fabs(line.slope) - fabs(line.rise), 0)
        if line.state != FIRM:
            continue
        length = norm(inversion.kernel, row_of(self, j), inversion.stride)
        for d in range(n):
            slope += row_of(self, j)[d] * slopes[d] / length
        value, line.most = length - 1, min(find_room(self, j), FARTHEST * sqrt(self.rise))
        line.step = min(sqrt(self.rise / max(value, 1e-4)), line.most)
        line.rise = line.curvature = value * line.step * line.step
        line.slope, line.is_new = slope * line.step, not value > weak
        if line.is_new:
            line.state, line.tries, line.last_step, is_any = SIZING, 0, 0, True
        else:
            inversion.shortfall += slope * slope / (4 * value)
    return is_any


cdef void conclude(Hessian* self) noexcept nogil:
    """An error in a flat direction moves a parameter no further than its rise can pay for."""
    cdef Inversion* inversion = self.inversion
    cdef const Line* line
    cdef double* shares = inversion.row
    cdef double move, largest
    cdef int64_t j, d, n = inversion.n
    fill(inversion.scales, 1, n)
    for j in range(n):
        line = &self.lines[j]
        if line.state == FIRM:
            add_firm_direction(inversion, direction_of(self, j), sqrt(line.curvature) / line.step)
    for j in range(n):
        line, largest = &self.lines[j], 0
        if line.state != FLAT:
            continue
        for d in range(n):
            move = line.step * direction_of(self, j)[d]
            shares[d] = move * move / inversion.covariance[d * (inversion.stride + 1)] if (
                fabs(move) > 1e-10 * fabs(self.x[self.variables[d]])) else 0
            largest = max(largest, shares[d])
        for d in range(n):
            inversion.undetermined[d] |= shares[d] > min(
                10 * max(line.rise, self.floor), 0.1 * largest)


cdef void write_hessian_lines(const Hessian* self, double* rows) noexcept nogil:
    cdef int64_t j, d, row, n = self.engine.n
    for j in range(self.inversion.n):
        row = j + n * (self.lines[j].state == FLAT)
        for d in range(self.inversion.n if FIRM <= self.lines[j].state <= FLAT else 0):
            rows[row * n + self.variables[d]] = direction_of(self, j)[d]


cdef void end_pass(Hessian* self) noexcept nogil:
    """Off the minimum by so much, a flat valley that bends shows a curvature of that size."""
    cdef bint goes_on = turn_lines(self)
    self.is_crossing, self.passes = False, self.passes + 1
    self.floor = max(self.floor, 10 * self.inversion.shortfall)
    self.rise = max(self.rise, 100 * self.floor)
    if not self.inversion.shortfall < MOST_SHORTFALL * self.engine.domain.errordef:
        find_unconverged(self)
    elif not goes_on:
        self.passes = MOST_PASSES
        conclude(self)
    elif self.floor > MOST_SHORTFALL * self.engine.domain.errordef:
        find_unconverged(self)
    elif self.passes == MOST_PASSES:
        find_rough(self)


cdef void plan_probes(Hessian* self) noexcept nogil:
    cdef int64_t j
    self.base.count = self.base.done = 0
    while self.remark == NULL and self.passes < MOST_PASSES and not self.base.count:
        if self.is_crossing:
            end_pass(self)
            continue
        for j in range(self.inversion.n):
            if self.lines[j].state == SIZING:
                ask_pair(self, j, j)
        if not self.base.count:
            ask_crossings(self)
    self.budget -= self.base.count
    if self.budget < 0 and self.base.count:
        give_up(self, "There are no error bars, since the budget left no room for a Hessian.")
        self.base.count = 0


cdef void take_value(Probing* base, const Record* record, const double* levels) noexcept nogil:
    cdef Hessian* self = <Hessian*>base
    cdef int64_t a = self.pairs[base.done // 2 * 2], b = self.pairs[base.done // 2 * 2 + 1]
    cdef double change = NAN
    if record != NULL and measure_miss(self, levels) < 1e-9:
        change = record.value - self.value
    if base.done % 2 == 0:
        self.first_side = change
    elif a == b:
        self.lines[a].rise = 0.5 * (self.first_side + change)
        self.lines[a].slope = 0.5 * (self.first_side - change)
        size_line(self, a)
    elif self.lines[a].state == FLAT:
        if 0.5 * (self.first_side + change) < -max(10 * self.floor, 1e-3 * self.rise):
            find_unconverged(self)
    else:
        take_crossing(self, a, b, 0.5 * (self.first_side + change))
    base.done += 1
    if base.done == base.count:
        plan_probes(self)


cdef void choose_directions(Hessian* self) noexcept nogil:
    """The axes at the parameters' sizes, turned into normals and tangents."""
    cdef Inversion* inversion = self.inversion
    cdef double* normals = inversion.normals
    cdef int64_t d, k, i, n = inversion.n, height = inversion.height
    for d in range(n):
        i = self.variables[d]
        direction_of(self, d)[d] = max(fabs(self.x[i]), 1e-3 * usable_side(self, i) * (
            self.x[i] == 0 or inversion.normal_count > 0))
        for k in range(inversion.normal_count):
            normals[d * height + k] *= direction_of(self, d)[d]
            self.norms[k] += normals[d * height + k] * normals[d * height + k]
    for k in range(inversion.normal_count):
        self.norms[k], self.targets[k] = sqrt(self.norms[k]) or 1, self.levels[self.active[k]]
        if self.active[k] < self.engine.domain.inequalities:  # rounding must not break it
            self.targets[k] = min(self.targets[k], -4e-15 * self.norms[k])
        for d in range(n):
            normals[d * height + k] /= self.norms[k]
    orthogonalize_rows(inversion, normals, height, n if inversion.normal_count else 0)
    for d in range(n):
        if inversion.kernel.dot(normals + d * height, normals + d * height, height) > 1e-12:
            self.lines[d].state = NORMAL


cdef void start_hessian(Hessian* self) noexcept nogil:
    cdef const Engine* engine = self.engine
    cdef double errordef = engine.domain.errordef
    # It keeps the probes from repeating those of an earlier search.
    cdef double jitter = 1 + (engine.domain.seed % 1000 + 1) * 1e-4 * (engine.batch.known != NULL)
    cdef int64_t j
    self.base.place, self.base.take = place_probe, take_value
    copy(self.x, engine.ledger.best_x, engine.n)
    self.value = engine.ledger.best_value
    self.floor = max(100 * (self.noise + 4e-16 * fabs(self.value)), 1e-9 * errordef)
    self.rise = max(RISE * errordef, 30 * self.floor) * jitter
    if self.rise > 2 * errordef:
        find_rough(self)
    choose_directions(self)
    for j in range(self.inversion.n):
        self.lines[j].most, self.lines[j].is_new = find_room(self, j) / jitter, True
        self.lines[j].step = min(FIRST_STEP * jitter, self.lines[j].most)
    plan_probes(self)
