from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from fsp._core.engine.engine cimport (
    Engine, allocate_batch, propose_from, read_point, remember_batch)
from fsp._core.engine.history cimport History, count_room, empty_history, merge_history
from fsp._core.engine.ledger cimport Ledger, count_batch, count_ordinary
from fsp._core.engine.patience cimport Patience, wants_values
from fsp._core.engine.stopping cimport allowance, check_budget
from fsp._core.engine.store cimport allocate, allocate_unset, scratch, unset_scratch
from fsp._core.engine.strategy cimport MOST_EPOCHS, Batch, Epoch, Strategy
from fsp._core.evaluation.objective cimport Objective, Scratch, evaluate_points
from fsp._core.evaluation.thread_pool cimport run_job
from fsp._core.evaluation.watch cimport is_running, poll_watch
from fsp._core.support.platform cimport atomic_add, load_flag, tick
from fsp._core.support.scalar cimport copy


cdef enum:
    MOST_EPOCH_POINTS = 1 << 15
    PAUSE_TICKS = 40  # of about a millisecond, after which the threads let the caller look in

# A round of a costlier objective is shared as well by rows, and among all the threads.
cdef const double MOST_POINT_SECONDS = 10e-6

cdef struct Gain:  # a point that the ledger may take for its best
    int64_t place  # the points before it in its epoch
    double value
    bint breaks_ties

cdef struct Report:  # of one epoch
    Batch batch  # its round
    int64_t given  # the values of that round so far, where a pause has split it
    int64_t points, iterations, gain_count
    double best_merit
    Gain* gains
    double* best  # the point of the last gain
    History* history  # what the search's own would keep of it, or NULL

cdef struct SharedEpochs:
    ParallelEvaluator* parallel
    Epoch[MOST_EPOCHS] epochs
    Report[MOST_EPOCHS] reports
    int64_t count  # of epochs
    int64_t last_tick
    int64_t claimed  # atomic


cdef bint may_run_out_of_order(const Engine* engine, const Objective* objective) noexcept nogil:
    """An epoch does not know its points' serial numbers, and cannot take a failed call back."""
    if objective.builtin != NULL:
        return not objective.builtin.is_noisy
    return not engine.store.naming


cdef SharedEpochs* open_shared_epochs(Store* store, ParallelEvaluator* parallel) noexcept nogil:
    cdef const Engine* engine = parallel.engine
    cdef History* history
    cdef int64_t i
    if store.failure or not (
            engine.strategy.most_epochs and may_run_out_of_order(engine, parallel.objective)):
        return NULL
    cdef SharedEpochs* self = <SharedEpochs*>allocate(store, 1, sizeof(SharedEpochs))
    if self == NULL:
        return NULL
    self.parallel = parallel
    for i in range(engine.strategy.most_epochs):
        self.reports[i].best = scratch(store, engine.n)
        self.reports[i].gains = <Gain*>allocate_unset(
            store, MOST_EPOCH_POINTS + engine.strategy.most_points, sizeof(Gain))
        allocate_batch(engine, store, &self.reports[i].batch)
        history = <History*>allocate(store, engine.history != NULL, sizeof(History))
        if engine.history != NULL and history != NULL:
            self.reports[i].history, history[0] = history, engine.history[0]
            history.rows = unset_scratch(store, count_room(history) * history.width)
    return NULL if store.failure else self


cdef void note_gains(const Engine* engine, Report* report) noexcept nogil:
    """For the values of a round that has ended, or that will never end."""
    cdef Batch* batch = &report.batch
    cdef int64_t j, last = -1
    if report.history != NULL:
        remember_batch(engine, report.history, batch, 0, report.given, NULL, report.points)
    batch.least = engine.domain.kernel.merit(batch.values, report.given, batch.merits)
    for j in range(report.given if batch.least <= report.best_merit else 0):
        if batch.merits[j] < report.best_merit or (
                j == batch.tie_break and batch.merits[j] == report.best_merit):
            report.gains[report.gain_count] = Gain(
                report.points + j, batch.values[j], j == batch.tie_break)
            report.gain_count, report.best_merit, last = report.gain_count + 1, batch.merits[j], j
    if last >= 0:
        read_point(engine, batch, last, report.best)
    report.points, report.given = report.points + report.given, 0


cdef bint evaluate_round(const SharedEpochs* self, Scratch* work, Report* report) noexcept nogil:
    """False at a pause. Only a built-in is sure to stay quick, and never to fail."""
    cdef const Engine* engine = self.parallel.engine
    cdef const Objective* objective = self.parallel.objective
    cdef Batch* batch = &report.batch
    if objective.builtin != NULL:
        evaluate_points(engine, objective, work, batch, 0, batch.count, 0)
        report.given = batch.count
    while report.given < batch.count:
        if load_flag(&engine.model.failed) or tick() > self.last_tick:
            return False
        read_point(engine, batch, report.given, work.point)
        batch.values[report.given] = objective.scalar(<int>engine.n, work.point, objective.data)
        report.given += 1
    return True


cdef void run_epoch(SharedEpochs* self, Scratch* work, int64_t i) noexcept nogil:
    cdef const Engine* engine = self.parallel.engine
    cdef Strategy* strategy = self.epochs[i].strategy
    cdef Report report = self.reports[i]  # a copy, since its neighbours are other threads'
    while report.points < self.epochs[i].points:
        if report.given == 0:
            propose_from(engine, strategy, 0, &report.batch)
        if not evaluate_round(self, work, &report):
            break
        note_gains(engine, &report)
        strategy.observe(strategy, 0, &report.batch)
        report.iterations += strategy.advance(strategy).iteration_ended
    self.reports[i] = report


cdef void work_on_epochs(void* job, int64_t thread) noexcept nogil:
    cdef SharedEpochs* self = <SharedEpochs*>job
    cdef int64_t i = atomic_add(&self.claimed, 1)
    while i < self.count:
        run_epoch(self, &self.parallel.scratches[thread], i)
        i = atomic_add(&self.claimed, 1)


cdef bint choose_epochs(SharedEpochs* self) noexcept nogil:
    """As many as fit within every limit, even if each runs over by a round."""
    cdef const Engine* engine = self.parallel.engine
    cdef const Ledger* ledger = &engine.ledger
    cdef const Strategy* strategy = engine.strategy
    cdef int64_t listed = strategy.list_epochs(strategy, self.epochs)
    cdef int64_t room = min(allowance(ledger), ledger.budget.maxiter - ledger.nit)
    cdef Report* report
    cdef History* history
    self.count = 0
    while self.count < listed and self.epochs[self.count].points <= MOST_EPOCH_POINTS:
        room -= self.epochs[self.count].points + strategy.most_points
        if room < 0:
            break
        report = &self.reports[self.count]
        report.points = report.iterations = report.gain_count = 0
        report.best_merit, history = ledger.best_merit, report.history
        if history != NULL:
            history.first_room = max(engine.history.first_room - engine.history.count, 0)
            empty_history(history)
            history.pace, history.threshold = engine.history.pace, engine.history.threshold
            history.sparse_until = self.epochs[self.count].points - history.later_room
        self.count += 1
    return self.count > 1


cdef bint are_finished(const SharedEpochs* self) noexcept nogil:
    cdef int64_t i
    for i in range(self.count):
        if self.reports[i].points < self.epochs[i].points:
            return False
    return True


cdef bint has_reached_target(const SharedEpochs* self) noexcept nogil:
    """Without a target, this is true of -inf, which also ends the search."""
    cdef double target = self.parallel.engine.ledger.budget.target
    cdef const Report* report
    cdef int64_t i, j
    for i in range(self.count):
        report = &self.reports[i]
        if report.best_merit <= target and report.best_merit < INFINITY:
            return True
        for j in range(report.given):
            if report.batch.values[j] <= target and report.batch.values[j] < INFINITY:
                return True
    return False


cdef void commit_epoch(Engine* engine, const Report* report) noexcept nogil:
    """Gains only fall, so if the ledger takes any, it takes the last."""
    cdef Ledger* ledger = &engine.ledger
    cdef int64_t i, first = ledger.nfev
    if report.history != NULL:
        merge_history(engine.history, report.history, first)
    for i in range(report.gain_count):
        count_ordinary(ledger, first + report.gains[i].place - ledger.nfev)
        engine.batch.values[0] = report.gains[i].value
        engine.batch.tie_break = 0 if report.gains[i].breaks_ties else -1
        if count_batch(ledger, &engine.batch, 0, 1) == 0:
            copy(ledger.best_x, report.best, engine.n)
    count_ordinary(ledger, first + report.points - ledger.nfev)
    ledger.nit += report.iterations


cdef bint share_epochs(SharedEpochs* self) noexcept nogil:
    cdef ParallelEvaluator* parallel = self.parallel
    cdef Engine* engine = parallel.engine
    cdef const Patience* patience = &engine.ledger.patience
    cdef int64_t i
    if (parallel.watch.on_iteration != NULL or parallel.watch.on_best != NULL
            or wants_values(patience) or (patience.is_set and not patience.rule.by_evaluations)):
        return False  # each of these must see the search at every step
    if engine.given or not (
            parallel.objective.builtin != NULL or parallel.point_seconds < MOST_POINT_SECONDS):
        return False
    if not choose_epochs(self):
        return False
    while True:
        self.claimed, self.last_tick = 0, tick() + PAUSE_TICKS
        run_job(parallel.helpers, work_on_epochs, NULL, self)
        if are_finished(self) or engine.model.failed or has_reached_target(self):
            break
        parallel.point_seconds = INFINITY  # it may have turned slow, so it is measured again
        poll_watch(engine, parallel.watch)
        if not is_running(engine, parallel.watch):
            break
    for i in range(self.count):
        note_gains(engine, &self.reports[i])
        commit_epoch(engine, &self.reports[i])
    engine.batch.count = 0
    engine.strategy.end_epochs(engine.strategy)
    check_budget(&engine.ledger)
    return True
