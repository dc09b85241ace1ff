# One search: a strategy, the ledger, and what turns the strategy's points into the user's.
#
# Callers use ask_tell.pxd. A driver whose evaluations are a value and nothing more may instead put
# them straight into the batch, between `offer` and `accept`. Either way, they pass `commit_batch`.
from libc.stdint cimport int64_t, uint64_t, uint8_t

from fsp._core.engine.encoding cimport Variable
from fsp._core.engine.front cimport Front
from fsp._core.engine.history cimport History
from fsp._core.engine.ledger cimport Budget, Ledger, Score
from fsp._core.engine.limits cimport Limits
from fsp._core.engine.patience cimport PatienceRule
from fsp._core.engine.probing cimport Probing
from fsp._core.engine.record cimport Model, Record
from fsp._core.engine.settings cimport Variant
from fsp._core.engine.status cimport RUNNING
from fsp._core.engine.store cimport Arena, Failure, Store
from fsp._core.engine.strategy cimport Batch, Domain, Strategy
from fsp._core.engine.trials cimport Trials
from fsp._core.phases.selection cimport Selection
from fsp._kernel.table cimport Kernel


cdef enum:
    MOST_VARIABLES = 1 << 20
    # The most points times variables in a batch. It also keeps a batch short enough for Ctrl-C.
    MOST_BATCH_SIZE = 1 << 25

cdef enum:  # of random numbers, by what the seed is derived for
    STRATEGY_STREAM, NOISE_STREAM, CHOICE_STREAM

# The caller has checked that the box is ordered, and finite unless the variant is Adaptive, that
# integer variables have whole bounds, that the starts lie inside, and that the limits are positive.
# All of it is copied.
cdef struct Problem:
    int64_t n
    const double* lower
    const double* upper
    const uint8_t* whole  # or NULL
    const double* starts
    int64_t start_count
    int64_t inequalities, equalities
    uint64_t seed
    Budget budget
    const PatienceRule* patience  # or NULL
    bint noisy
    int64_t derivatives  # what the caller can give beside values: see strategy.pxd
    const Variable* variables  # NULL if none has a log scale, a step, options or a condition
    int64_t most_pending  # trials out at once, for an asynchronous search of Adaptive; else 0
    int64_t probes  # evaluations that are kept back from maxfev, for the covariance
    int64_t known  # how many points of earlier searches the model can recall
    const double* earlier  # those of them that the models may use; see Domain
    const double* earlier_merits
    int64_t earlier_count
    bint has_outputs  # a run gives more than its value
    bint has_limits
    int64_t objectives  # 0 if there is one
    double errordef  # see Domain

cdef struct Proposal:  # a later batch of this round, kept from `peek` so that `offer` can reuse it
    int64_t index
    double* points
    bint in_lanes
    int64_t tie_break

cdef struct Engine:
    Store store
    Arena* arenas  # the caller's, or NULL
    Ledger ledger
    Limits limits
    Front front
    bint has_outputs
    Model model  # set by the caller
    History* history  # the caller's, or NULL
    Trials trials
    Kernel kernel  # a copy, which the driver may swap for another that gives the same bits
    Domain domain
    Strategy* strategy
    Selection* selection  # NULL unless the objective is random
    Probing* probing  # NULL but while a covariance is estimated
    int64_t probes
    int64_t n  # the user's variables, fixed ones included
    int64_t constraint_count
    double* lower
    double* upper
    bint plain  # no variable is fixed, whole or encoded, so points need no conversion
    uint64_t noise_key
    Batch batch  # the batch at `cursor`, if batch.count is not 0
    Proposal* ahead  # allocated by `prepare_peek`
    int64_t ahead_room, ahead_count, ahead_next  # those from next up to count are still of use
    int64_t cursor  # the round's first batch that is not yet observed
    int64_t given  # points of that batch that are committed
    bint iteration_ended  # set here, cleared by the driver
    Batch single  # scratch, for a point that is in no round
    const double* exact_point  # the user's own bits of the point in `single`, or NULL
    double* slopes  # scratch, where there are derivatives
    double* gradient
    double* constraint_scratch
    bint has_units  # the equalities have been measured
    double* best_constraint_values  # NaN where they are not known
    int64_t has_best_residuals, has_best_slopes  # of a fit, from its best point's record
    double* best_residuals
    double* best_slopes
    bint is_best_loaded  # from a file, so today's functions may disagree with it

# NULL on failure. `naming` makes the search fit for checkpoints.
cdef extern Engine* create_engine(
    const Problem* problem, const Variant* variant, bint naming, Arena* arenas, Failure* failure,
) noexcept nogil
cdef extern void destroy_engine(Engine* engine) noexcept nogil
cdef extern void allocate_batch(const Engine* engine, Store* store, Batch* batch) noexcept nogil
cdef extern void propose_batch(const Engine* engine, int64_t k, Batch* batch) noexcept nogil
cdef extern void propose_from(
    const Engine* engine, const Strategy* strategy, int64_t k, Batch* batch,
) noexcept nogil

# Puts the fixed variables back, and rounds or decodes the rest. `step` is the row's stride.
cdef extern void expand(
    const Engine* engine, const double* row, int64_t step, double* point,
) noexcept nogil
# Point j as a point of the user's.
cdef extern void read_point(
    const Engine* engine, const Batch* batch, int64_t j, double* point,
) noexcept nogil
# Member i of the population as a point of the user's; returns its value, or +inf.
cdef extern double read_memory(Engine* engine, int64_t i, double* point) noexcept nogil

# How many points of engine.batch, from engine.given on, may be evaluated now. At least one while
# the search runs.
cdef extern int64_t offer(Engine* engine) noexcept nogil
# Commits the next `count` points, whose values and constraint values are in engine.batch, and moves
# on. Here and below, `records` is NULL if there is nothing more to them.
cdef extern void accept(Engine* engine, int64_t count, const Record* records) noexcept nogil
# The halves of `accept`, for a driver that observes some batches itself.
cdef extern void settle(Engine* engine, int64_t count, const Record* records) noexcept nogil
cdef extern void move_on(Engine* engine) noexcept nogil
# The gate: counts points of any batch, keeps the best, and adds them to the history.
cdef extern void commit_batch(
    Engine* engine, Batch* batch, int64_t first, int64_t count, const Record* records,
) noexcept nogil
# The same for a point of the user's that is in no batch. Returns whether it is the new best.
cdef extern bint commit_outside(
    Engine* engine, const double* x, const Record* record, const double* constraint_values,
    int64_t evaluations,
) noexcept nogil
# Offers the front a feasible point of the user's, whose limited outputs are in `limited`. A number
# above 0 is that of the history's newest row. Returns the gain.
cdef extern double note_on_front(
    Engine* engine, const double* x, const double* limited, int64_t number,
) noexcept nogil
# For a point that is in no batch: its outputs' sizes count towards the tolerances of equalities.
cdef extern void note_outputs(Engine* engine, const Record* record) noexcept nogil
# The score of a point that is in no batch. It leaves its limited outputs in `single`.
cdef extern Score score_record(
    const Engine* engine, const Record* record, const double* constraint_values,
) noexcept nogil
# Adds a batch's evaluations to a history. `number` is that of the one before them.
cdef extern void remember_batch(
    const Engine* engine, History* history, const Batch* batch, int64_t first, int64_t count,
    const Record* records, int64_t number,
) noexcept nogil
# Of a new best point, so that a fit's Jacobian need not evaluate it again. It may be NULL.
cdef extern void keep_outputs(Engine* engine, const Record* record) noexcept nogil
# For a noisy search that has stopped for good: makes the selection's winner the best point.
cdef extern void settle_answer(Engine* engine) noexcept nogil

# Lets `peek` go beyond the present batch, for up to so many rows. Check the store.
cdef extern void prepare_peek(Engine* engine, int64_t rows) noexcept nogil
# Writes the next points of this round, at most `room`, as rows. The search stays where it is.
cdef extern int64_t peek(Engine* engine, int64_t room, double* rows) noexcept nogil
# Makes the engine whole again after its fields were loaded. False if they contradict each other.
cdef extern bint resume(Engine* engine) noexcept nogil


cdef inline Strategy* proposer(const Engine* engine) noexcept nogil:
    """Whose round it is."""
    return &engine.selection.base if engine.ledger.drawing else engine.strategy


cdef inline bint has_work(const Engine* engine) noexcept nogil:
    if engine.probing != NULL:
        return engine.probing.count > 0 and engine.ledger.elapsed < engine.ledger.deadline
    return engine.ledger.status == RUNNING


cdef inline bint is_in_rounds(const Engine* engine) noexcept nogil:
    """With every variable fixed, even an asynchronous search has a single round."""
    return (not engine.domain.most_pending or engine.ledger.drawing or engine.domain.n == 0
            or engine.probing != NULL)


cdef inline double* point_of(const Engine* engine, int64_t id) noexcept nogil:
    return engine.trials.points + id * engine.n


cdef inline double* constraints_of(const Engine* engine, int64_t id) noexcept nogil:
    return engine.trials.constraint_values + id * engine.constraint_count


cdef inline Record* record_of(const Engine* engine, int64_t id) noexcept nogil:
    return engine.trials.records + id
