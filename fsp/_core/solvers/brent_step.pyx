from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memmove, memset

from fsp._core.engine.store cimport (
    allocate, integers, keep_flag, keep_integer, keep_real, reals, scratch_integers, unset_reals,
    unset_scratch)
from fsp._core.engine.strategy cimport Domain, is_unordered
from fsp._core.solvers.scaling cimport SIDE, Scaling, from_user, snap
from fsp._core.solvers.solver cimport Start, is_value, resolution, row_of, scaling_of
from fsp._core.support.rng cimport below, uniform
from fsp._core.support.scalar cimport copy


cdef enum:
    MOST_SAMPLES = 400  # of one variable
    SMOOTH_PIECES = 5  # a line with one valley is looked over in this many pieces
    RAGGED_PIECES = 30  # and in this many, once another line has shown several
    EXPLORE_EVERY = 4  # samples, one halves an interval even if a parabola promises more
    LOPSIDED_BRACKET = 25  # sides in this ratio spoil a parabola
    FAILED_HEIGHT = 4  # times its neighbour's, for an interval that ends without a value

cdef const double SPLIT_JITTER = 0.2  # a fixed grid could miss the same valley every time
cdef const double VALLEY_GAP = 1e-3  # in scaled units; closer valleys are rounding
cdef const double EVENING_STEP = 2.5  # times the short side of a lopsided bracket
cdef const double HEIGHT_FLOOR = 1.5e-3  # so that the best valley does not take every sample
cdef const double NO_VALUE = 1e150  # the height of a sample without a value

cdef struct BrentStep:
    Solver base
    int64_t room  # samples for each variable
    double* x
    double cost  # NaN while x awaits its value
    # For each variable, its samples sorted by place:
    double* places
    double* heights  # square roots of the cost above x's
    int64_t* counts  # 0 once the variable is finished
    int64_t* variable_of_row
    int64_t depth  # samples allowed for each variable
    int64_t turn, unfinished
    int64_t ragged  # some variable has shown several valleys, so the others deserve a closer look
    # Scratch, so that a new sample costs little more than a look at its neighbours:
    double* promises  # of the parabola around each sample
    double* eases  # of the interval after each sample
    int64_t* rated  # for each variable, whether those two are up to date
    double rated_spread  # that they rest on; a search that goes on may measure it anew

cdef struct Vertex:
    double place
    double promise  # how far below x's cost it lies; 0 if it is of no use


cdef inline double inside(
    SolverContext* context, int64_t d, double start, double width,
) noexcept nogil:
    """A random place near the interval's middle."""
    cdef double share = (0.5 - 0.5 * SPLIT_JITTER) + SPLIT_JITTER * uniform(&context.stream)
    return snap(scaling_of(context), d, start + width * share)


cdef inline bint is_valley(const double* h, int64_t i) noexcept nogil:
    return h[i] < h[i - 1] and h[i] <= h[i + 1]


cdef Vertex find_vertex(
    const BrentStep* self, const SolverContext* context, int64_t d, int64_t i,
) noexcept nogil:
    """Of the parabola through sample i, which is a valley, and its neighbours."""
    cdef const double* t = self.places + d * self.room
    cdef const double* h = self.heights + d * self.room
    cdef double left = t[i] - t[i - 1], right = t[i + 1] - t[i]
    cdef double fall = (h[i - 1] - h[i]) * (h[i - 1] + h[i]) / left
    cdef double rise = (h[i + 1] - h[i]) * (h[i + 1] + h[i]) / right
    cdef double curvature = (fall + rise) / (left + right)
    cdef double shift = 0.5 * (fall / curvature - left)
    cdef double promise = curvature * shift * shift - h[i] * h[i]
    # A far neighbour spoils the parabola, so the bracket is evened out first.
    if (max(left, right) > LOPSIDED_BRACKET * min(left, right)
            and fabs(shift) < min(left, right)):
        shift = EVENING_STEP * (left if right > left else -right)
    cdef double place = snap(scaling_of(context), d, t[i] + shift)
    return Vertex(
        place, promise if promise > 0 and t[i - 1] < place < t[i + 1] and place != t[i] else 0)


cdef void rate_samples(
    BrentStep* self, const SolverContext* context, int64_t d, int64_t first, int64_t end,
) noexcept nogil:
    """An interval is the easier, the less curvature it takes to hide a better point there."""
    cdef const double* t = self.places + d * self.room
    cdef const double* h = self.heights + d * self.room
    cdef double least = max(1.5 * scaling_of(context).unit[d], 1e-9)
    cdef double floor = HEIGHT_FLOOR * sqrt(context.shared.spread / context.n)
    cdef double width, height
    cdef int64_t i
    for i in range(max(first, 0), min(end, self.counts[d] - 1)):
        self.promises[d * self.room + i] = (
            find_vertex(self, context, d, i).promise if i and is_valley(h, i) else 0)
        width, height = t[i + 1] - t[i], max(h[i], floor) + max(h[i + 1], floor)
        if height >= NO_VALUE and min(h[i], h[i + 1]) < NO_VALUE:
            height = FAILED_HEIGHT * max(min(h[i], h[i + 1]), floor)
        self.eases[d * self.room + i] = width / height if width > least and height > 0 else 0


cdef bint has_several_valleys(const BrentStep* self, int64_t d) noexcept nogil:
    cdef const double* t = self.places + d * self.room
    cdef const double* h = self.heights + d * self.room
    cdef int64_t i = 1, count = self.counts[d]
    cdef int64_t valleys = (h[0] < h[1]) + (h[count - 1] < h[count - 2])
    cdef double last_valley = t[0] if h[0] < h[1] else -INFINITY
    while valleys < 2 and i < count - 1:
        if is_valley(h, i):
            valleys += t[i] - last_valley > VALLEY_GAP
            last_valley = t[i]
        i += 1
    return valleys >= 2


cdef double best_vertex(
    const BrentStep* self, const SolverContext* context, int64_t d,
) noexcept nogil:
    """The lowest among the valleys' parabolas, or NaN if none promises to beat x."""
    cdef int64_t i = context.kernel.find_largest(
        self.promises + d * self.room, self.counts[d] - 1,
        max(0.0, resolution(context.shared, context.best_cost), 1e-20 * context.shared.spread))
    return NAN if i < 1 else find_vertex(self, context, d, i).place


cdef double easiest_interval(
    const BrentStep* self, SolverContext* context, int64_t d,
) noexcept nogil:
    cdef const double* t = self.places + d * self.room
    cdef int64_t i = context.kernel.find_largest(self.eases + d * self.room, self.counts[d] - 1, 0)
    return NAN if i < 0 else inside(context, d, t[i], t[i + 1] - t[i])


cdef double widest_gap(const BrentStep* self, SolverContext* context, int64_t d) noexcept nogil:
    """A place to look for a second valley, or NaN once there is no room for one."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef const double* t = self.places + d * self.room
    cdef double pieces = min(RAGGED_PIECES if self.ragged
                             else SMOOTH_PIECES, 0.5 * self.depth)
    cdef double place = NAN, widest = max(SIDE / pieces, 1.5 * scaling.unit[d])
    cdef int64_t i
    if is_unordered(context.shared.domain, d):  # its neighbours say nothing of a choice
        widest = 1.5 * scaling.unit[d]
    for i in range(self.counts[d] - 1):
        if t[i + 1] - t[i] > widest:
            widest = t[i + 1] - t[i]
            place = t[i]
    return place if isnan(place) else inside(context, d, place, widest)


cdef double next_place(BrentStep* self, SolverContext* context, int64_t d) noexcept nogil:
    """NaN when variable d needs no more."""
    cdef const Scaling* scaling = scaling_of(context)
    cdef const double* t = self.places + d * self.room
    cdef int64_t count = self.counts[d]
    if count >= self.depth:
        return NAN
    # On an open side, the line grows for as long as its best point is near the end.
    cdef double reach = max(0.5 * fabs(self.x[d]), 1.0)
    cdef double first = max(min(scaling.near_lower[d], self.x[d] - reach), scaling.lower[d])
    cdef double last = min(max(scaling.near_upper[d], self.x[d] + reach), scaling.upper[d])
    if t[0] > snap(scaling, d, first) and (t[0] > scaling.near_lower[d] or t[0] == self.x[d]
                                           or first == scaling.lower[d]):
        return snap(scaling, d, first)
    if t[count - 1] < snap(scaling, d, last) and (
            t[count - 1] < scaling.near_upper[d] or t[count - 1] == self.x[d]
            or last == scaling.upper[d]):
        return snap(scaling, d, last)
    if count < 2:
        return NAN
    if self.rated_spread != context.shared.spread:
        self.rated_spread = context.shared.spread
        memset(self.rated, 0, context.n * sizeof(int64_t))
    if not self.rated[d]:
        rate_samples(self, context, d, 0, count)
        self.rated[d] = True
    cdef double vertex = best_vertex(self, context, d)
    if not has_several_valleys(self, d):
        return widest_gap(self, context, d) if isnan(vertex) else vertex
    self.ragged = True
    if not isnan(vertex) and count % EXPLORE_EVERY:
        return vertex
    cdef double place = easiest_interval(self, context, d)
    return vertex if isnan(place) else place


cdef bint send_samples(BrentStep* self, SolverContext* context) noexcept nogil:
    cdef int64_t _visit, d, most = (
        min(context.n + 1, context.room) if context.shared.separable else 1)
    cdef double place
    context.count = 0
    if isnan(self.cost):
        copy(context.rows, self.x, context.n)
        context.count = 1
    for _visit in range(context.n):
        if context.count >= most or self.unfinished == 0:
            break
        d = self.turn
        place = next_place(self, context, d) if self.counts[d] else NAN
        if not isnan(place):
            copy(row_of(context, context.count), self.x, context.n)
            row_of(context, context.count)[d] = place
            self.variable_of_row[context.count] = d
            context.count += 1
        elif self.counts[d]:
            self.counts[d] = 0
            self.unfinished -= 1
        if context.shared.separable or isnan(place):
            self.turn = d + 1 if d + 1 < context.n else 0
    return context.count > 0


cdef void start_brent_step(Solver* base, SolverContext* context, const Start* start) noexcept nogil:
    cdef BrentStep* self = <BrentStep*>base
    cdef const Domain* domain = context.shared.domain
    cdef int64_t d
    from_user(scaling_of(context), start.x, self.x)
    for d in range(context.n):
        self.x[d] = self.places[d * self.room] = snap(scaling_of(context), d, self.x[d])
        self.heights[d * self.room], self.counts[d], self.rated[d] = 0, 1, False
    self.cost, self.depth = NAN, min(start.budget, self.room)
    self.turn, self.unfinished = below(&context.stream, context.n), context.n
    for d in range(context.n if start.size and domain.conditions != NULL else 0):
        self.counts[d] = domain.whole[d] and domain.conditions[d].count > 0
        self.unfinished -= not self.counts[d]
    send_samples(self, context)


cdef inline void open_gap(double* numbers, int64_t at, int64_t count) noexcept nogil:
    memmove(numbers + at + 1, numbers + at, (count - at) * sizeof(double))


cdef inline int64_t count_below(const double* t, int64_t count, double place) noexcept nogil:
    cdef int64_t half, first = 0
    while count > 1:
        half = count // 2
        first += half if t[first + half - 1] < place else 0
        count -= half
    return first + (t[first] < place)


cdef void insert(
    BrentStep* self, const SolverContext* context, int64_t d, double place, double rise,
) noexcept nogil:
    cdef double* t = self.places + d * self.room
    cdef double* h = self.heights + d * self.room
    cdef int64_t i, count = self.counts[d]
    if not 0 < count < self.room:
        return
    if rise < 0:
        self.x[d], self.rated[d] = place, False
        for i in range(count):
            h[i] = sqrt(h[i] * h[i] - rise)
    cdef int64_t at = count_below(t, count, place)
    open_gap(t, at, count)
    open_gap(h, at, count)
    t[at], h[at] = place, 0 if rise < 0 else sqrt(rise) if is_value(rise) else NO_VALUE
    self.counts[d] += 1
    if self.rated[d]:
        open_gap(self.promises + d * self.room, at, count)
        open_gap(self.eases + d * self.room, at, count)
        rate_samples(self, context, d, at - 1, at + 2)


cdef bint step_brent_step(Solver* base, SolverContext* context) noexcept nogil:
    cdef BrentStep* self = <BrentStep*>base
    cdef int64_t j, d, moves = 0, first = 1 if isnan(self.cost) else 0
    cdef double cost = context.costs[0] if first else self.cost
    if not is_value(cost):
        return False
    self.cost = cost
    for j in range(first, min(context.count, context.n + 1)):
        d = self.variable_of_row[j]
        insert(self, context, d, row_of(context, j)[d], context.costs[j] - cost)
        if context.costs[j] < cost:
            moves += 1
            self.cost = context.costs[j] if moves == 1 else NAN
    return send_samples(self, context)


cdef Solver* create_brent_step(Store* store, SolverContext* context) noexcept nogil:
    cdef BrentStep* self = <BrentStep*>allocate(store, 1, sizeof(BrentStep))
    if self == NULL:
        return NULL
    self.base = Solver(start_brent_step, step_brent_step, NULL)
    self.room = max(16, min(MOST_SAMPLES, min(1 << 19, context.shared.domain.budget) // context.n))
    self.x = reals(store, "x", context.n)
    self.places = unset_reals(store, "places", context.n * self.room)
    self.heights = unset_reals(store, "heights", context.n * self.room)
    self.promises = unset_scratch(store, context.n * self.room)
    self.eases = unset_scratch(store, context.n * self.room)
    self.rated = scratch_integers(store, context.n)
    self.counts = integers(store, "counts", context.n, 0, self.room)
    self.variable_of_row = integers(
        store, "variable_of_row", min(context.n + 1, context.room), 0, context.n - 1)
    keep_real(store, "cost", &self.cost)
    keep_integer(store, "depth", &self.depth, 0, self.room)
    keep_flag(store, "ragged", &self.ragged)
    keep_integer(store, "turn", &self.turn, 0, context.n - 1)
    keep_integer(store, "unfinished", &self.unfinished, 0, context.n)
    return <Solver*>self
