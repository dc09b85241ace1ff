# The contract between the engine and a strategy.
#
# A search is a series of rounds. A round has `batch_count` batches that do not depend on one
# another, so the engine may propose, evaluate and observe them in any grouping and on any threads.
# A strategy never calls the objective and holds no Python object.
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport strcmp

from fsp._core.engine.encoding cimport Condition, Encoding, encode
from fsp._core.engine.front cimport Front
from fsp._core.engine.limits cimport Limits
from fsp._core.engine.settings cimport Settings
from fsp._core.engine.status cimport Status
from fsp._core.engine.store cimport Store
from fsp._core.support.pulse cimport Pulse
from fsp._core.support.scalar cimport copy, half_side
from fsp._kernel.table cimport LANES, Kernel


cdef enum:
    MOST_SETTING = 2147483647  # bounds counts among the settings, so that products fit 64 bits
    MOST_SOLVER_SHARES = 12
    MOST_EPOCHS = 16

cdef enum:  # flags of a variable
    OPEN_BELOW = 1
    OPEN_ABOVE = 2

cdef enum:  # flags of what a point can bring beside its value
    RESIDUALS = 1  # the value is the sum of their squares
    GRADIENT = 2
    JACOBIAN = 4  # of the residuals
    CONSTRAINT_GRADIENTS = 8  # one for each constraint value

cdef enum:  # kinds of unboundedness
    LEVELS_OFF = 1
    FALLS = 2

cdef struct Strategy
cdef struct Domain

# Reads the settings, which are already checked, allocates and sets up the first round. NULL if the
# store failed.
ctypedef Strategy* (*Create)(Store* store, const Domain* domain, Settings* settings) noexcept nogil

# The problem as a strategy sees it. Fixed variables are left out. Integer variables are
# continuous here and reach half a step beyond each end; the engine rounds them.
cdef struct Domain:
    int64_t n
    # The box. For an unbounded variable, it is only the stretch around the start.
    const double* lower
    const double* upper
    # No point lies beyond these. They are the box itself or, on an open side, finite but far off.
    const double* least
    const double* most
    const uint8_t* open  # NULL if every variable is bounded
    const double* centre  # only with `open`: where an unbounded variable starts
    const uint8_t* whole
    const uint8_t* unordered  # whole numbers that only name choices; NULL if there are none
    const int64_t* variable  # the user's index of each variable
    const Encoding* encodings  # NULL if no variable has a log scale, a step or options
    const Condition* conditions  # NULL if every variable always exists; see conditions.pxd
    const double* starts  # rows to evaluate first
    int64_t start_count
    # Rows that an earlier search has evaluated, the best last, and their merits. They may lie
    # outside the box, and are there only while a new strategy is created.
    const double* earlier
    const double* earlier_merits
    int64_t earlier_count
    int64_t inequalities, equalities
    const Limits* limits  # NULL if no output has any
    Front* front  # NULL unless there are several objectives, which then are the first with limits
    uint64_t seed
    int64_t budget  # evaluations to expect, or MOST_COUNT
    double least_wait  # points without a gain that may end the search, or infinity
    bint limited  # the user has said how long to search, by maxfev, maxtime or patience
    bint is_spent  # the budget is meant to be, and is no mere cap
    bint has_known  # an earlier search has given some values
    bint is_shared  # with other strategies, each of which takes its own memory
    bint noisy  # the user has said that the objective is random
    double errordef  # the rise in value at one standard error, or 0 if it is no likelihood
    int64_t derivatives  # those that the caller can give
    int64_t residual_count  # 0 until the first are known
    const double* best_merit  # of the best point so far; up to date in `advance`
    const Kernel* kernel
    Pulse pulse
    int64_t most_pending  # 0 unless the search is asynchronous; see async_strategy.pxd

cdef struct Batch:
    int64_t count
    double* points  # room for padded(most_points) points
    # Whether the points lie in blocks of LANES, as Kernel.throw_net writes them, inside the box.
    # Otherwise they are rows, which the engine clips to the box.
    bint in_lanes
    int64_t tie_break  # `propose` may name a point that wins a tie with the best; else -1
    double* width  # scratch for `propose`, n long
    # For `observe`. Lower merits are better; a feasible point's merit is its value. See ledger.pxd.
    double* merits
    double least  # of the merits
    double* values  # as returned; +inf where the objective was not called
    # A row per point: inequalities (met if <= 0), then equalities (met near 0).
    double* constraint_values
    double* limited  # a row per point of the outputs that have limits
    double* gains  # by which each point has added to the front, if there is one
    double* known  # nonzero where a value is an earlier search's; NULL if there was none

# Where a point's derivatives go, in the order of their flags; slopes are by the domain's variables.
# Numbers that the caller does not write stay NaN.
cdef struct Request:
    int64_t derivatives  # flags; 0 if none are wanted
    double* numbers
    double below  # derivatives are of use only with a value below this

# How long a strategy has gone without a gain. stopping.pxd judges it. All count points.
cdef struct Standstill:
    double points, last_gain
    double wait, longest  # that suit the problem: after the last gain, and in all
    bint episode_ended
    bint leads  # an episode under way has beaten all that have ended

cdef struct Progress:
    bint iteration_ended
    Status status

cdef struct SolverShare:
    const char* name
    int64_t evaluations
    int64_t gains  # times that it found a new best

cdef enum:  # flags of the solvers that a problem needs, but is too large for
    NO_SQP = 1
    NO_INTEGER_SEARCH = 2
    NO_LEVENBERG_MARQUARDT = 4
    NO_MODELS = 8
    NO_OUTPUT_MODELS = 16

# Where descents have ended. The rows in use come first.
cdef struct Endpoints:
    int64_t room
    double* points
    double* values
    int64_t* counts  # of the descents
    int64_t* converged  # whether one of them went down to where the slope vanishes

# What a strategy has learnt, for the result. The caller zeroes it.
cdef struct Findings:
    int64_t share_count
    SolverShare[MOST_SOLVER_SHARES] shares
    double noise  # the standard deviation of the roughness near the best value, or 0
    bint random  # a repeated call gave another value
    double* resolution  # room for a step of each variable below which nothing changed, or NULL
    bint exhausted  # every point in the box has been evaluated
    bint is_growing  # a front still was, when a search without a budget had run for its longest
    bint lacks_interior  # the inequalities leave no interior
    bint solved_without_interior  # and a descent has converged along them all the same
    int64_t unboundedness  # how the values go on as the best point moves out without limit, or 0
    int64_t doubted  # flags of the derivatives that disagreed with the values
    int64_t too_large  # the flags above
    const Endpoints* endpoints  # or NULL
    double spread  # how much the values differ over the box; only with `endpoints`
    bint partial  # a part of the search was made by a strategy that reports nothing

# A stretch of a search that depends on no other: a strategy with one batch in a round, which runs
# for whole rounds until it has had so many points.
cdef struct Epoch:
    Strategy* strategy
    int64_t points

cdef struct Strategy:
    int64_t batch_count  # in every round; fixed at creation, like the next three
    int64_t most_points  # in one batch
    int64_t most_in_round  # nonzero if a round's points should reach a batch driver together
    int64_t population_size
    # The points in batch k of this round: 0 to most_points, and nonzero for some k. It must not
    # change until the batch is observed.
    int64_t (*size)(const Strategy* self, int64_t k) noexcept nogil
    # Writes batch.count points. Changes nothing else, so it may be repeated.
    void (*propose)(const Strategy* self, int64_t k, Batch* batch) noexcept nogil
    # Learns from the merits of batch k. Must not touch what other batches of the round use.
    void (*observe)(Strategy* self, int64_t k, const Batch* batch) noexcept nogil
    # Closes the round and sets up the next.
    Progress (*advance)(Strategy* self) noexcept nogil
    # Writes member i of the result's population, and returns its merit (+inf if it has none yet).
    double (*memory)(const Strategy* self, int64_t i, double* point) noexcept nogil
    # The rest may be NULL.
    void (*describe)(const Strategy* self, Findings* findings) noexcept nogil
    # Under noise: writes up to `room` rows that it judges best, the best first, and counts them.
    # It may be called in the middle of a round, or between rounds of a search that goes on.
    int64_t (*recommend)(Strategy* self, int64_t room, double* rows) noexcept nogil
    # What it wants to know of point j of its one batch.
    Request (*request)(Strategy* self, int64_t j) noexcept nogil
    # Takes the memory for residuals or limited outputs. Called once, when their number is known.
    void (*expect_outputs)(Strategy* self, Store* store) noexcept nogil
    # Between rounds: writes the epochs that come next, in their order, and counts them. A driver
    # may run the first few itself, side by side, and then calls `end_epochs` in place of `advance`.
    int64_t most_epochs  # 0 if these two are NULL
    int64_t (*list_epochs)(const Strategy* self, Epoch* epochs) noexcept nogil
    void (*end_epochs)(Strategy* self) noexcept nogil
    # Learns from a batch of one point, which an earlier search has run.
    void (*learn)(Strategy* self, const Batch* batch) noexcept nogil


cdef inline bint is_unordered(const Domain* domain, int64_t d) noexcept nogil:
    return domain.unordered != NULL and domain.unordered[d]


cdef inline bint is_logarithmic(const Domain* domain, int64_t d) noexcept nogil:
    return domain.encodings != NULL and domain.encodings[d].log


cdef inline bint is_discrete(const Domain* domain, int64_t d) noexcept nogil:
    """With a step on a log scale, it is so without being whole."""
    return domain.whole[d] or (domain.encodings != NULL and domain.encodings[d].step.size > 0)


cdef inline bint is_open(const Domain* domain, int64_t d) noexcept nogil:
    return domain.open != NULL and domain.open[d] != 0


cdef inline double half_of(const Domain* domain, int64_t d) noexcept nogil:
    """Of the variable's side."""
    return half_side(domain.lower[d], domain.upper[d])


cdef inline int64_t count_constraints(const Domain* domain) noexcept nogil:
    return domain.inequalities + domain.equalities


cdef inline void contract(const Domain* domain, const double* x, double* row) noexcept nogil:
    """From a point of the user's to the domain's coordinates."""
    cdef int64_t d
    for d in range(domain.n):
        row[d] = x[domain.variable[d]]
        if domain.encodings != NULL:
            row[d] = encode(&domain.encodings[d], row[d])


cdef inline bint is_known(const Batch* batch, int64_t j) noexcept nogil:
    return batch.known != NULL and batch.known[j] != 0


cdef inline int64_t count_requested(const Domain* domain, int64_t derivatives) noexcept nogil:
    """The numbers in one point's derivatives of these kinds."""
    cdef int64_t m = domain.residual_count, constraints = count_constraints(domain)
    return (m if derivatives & RESIDUALS else 0) + domain.n * (
        (1 if derivatives & GRADIENT else 0) + (m if derivatives & JACOBIAN else 0)
        + (constraints if derivatives & CONSTRAINT_GRADIENTS else 0))


cdef inline void read_row(const Batch* batch, int64_t n, int64_t j, double* point) noexcept nogil:
    cdef const double* first = batch.points + (j // LANES) * n * LANES + j % LANES
    cdef int64_t d
    if batch.in_lanes:
        for d in range(n):
            point[d] = first[d * LANES]
    else:
        copy(point, batch.points + j * n, n)


cdef inline int64_t best_row(const Batch* batch) noexcept nogil:
    """The first of the points with the least merit."""
    cdef int64_t j = 0
    while j < batch.count - 1 and batch.merits[j] != batch.least:
        j += 1
    return j


cdef inline void add_share(Findings* findings, const SolverShare* share) noexcept nogil:
    cdef int64_t i = 0
    while i < findings.share_count and strcmp(findings.shares[i].name, share.name):
        i += 1
    if i < MOST_SOLVER_SHARES:
        findings.share_count = max(findings.share_count, i + 1)
        findings.shares[i].name = share.name
        findings.shares[i].evaluations += share.evaluations
        findings.shares[i].gains += share.gains
