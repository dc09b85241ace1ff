"""The evaluation loop, for every kind of objective and workers."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from fsp._core.engine.ask_tell cimport WAIT, ask, commit, prepare_trials, steer, take_back
from fsp._core.engine.dispatch cimport chosen_instruction_set, gentle_instruction_set, kernel_for
from fsp._core.engine.engine cimport accept, offer, read_point, settle
from fsp._core.engine.history cimport History
from fsp._core.engine.ledger cimport Ledger, has_best
from fsp._core.engine.record cimport Record, plain_record
from fsp._core.engine.status cimport CALLBACK, FAILED, RUNNING
from fsp._core.engine.stopping cimport keep_time
from fsp._core.engine.store cimport (
    DRIVER_ARENA, MOST_COUNT, NO_MEMORY, Store, allocate, allocate_unset, fail, new_store, release,
    scratch, unset_scratch)
from fsp._core.engine.strategy cimport Batch
from fsp._core.engine.trials cimport OUT
from fsp._core.evaluation.batch_sizes cimport choose_batch
from fsp._core.evaluation.epochs cimport SharedEpochs, open_shared_epochs, share_epochs
from fsp._core.evaluation.objective cimport (
    Job, Scratch, allocate_scratch, count_returned, evaluate_points, evaluate_trials)
from fsp._core.evaluation.parallel cimport (
    ParallelEvaluator, is_too_cheap_to_share, share_batches, share_trials, start_parallel,
    stop_parallel)
from fsp._core.evaluation.watch cimport is_due, is_running, poll_watch
from fsp._core.support.platform cimport atomic_load, seconds, tick
from fsp._kernel.table cimport LANES, padded


cdef enum:
    BUILTIN_SLICE = 1 << 18  # numbers that a built-in takes between looks at the clock
    TRIALS_PER_THREAD = 64
    SLOW_TICKS = 8  # of about a millisecond: a call that was not timed has been a slow one

cdef const double LEAST_TIMED = 20e-6  # seconds; quicker calls are timed only now and then

cdef struct Driver:
    Engine* engine
    Objective* objective
    Watch* watch
    Scratch work
    ParallelEvaluator* parallel  # NULL on one thread
    SharedEpochs* epochs  # NULL unless the threads can share the planning too
    double urgent_below  # a value that is not above this is committed at once
    double* block  # of LANES points
    bint may_skip_trials  # a value is all that there is to an evaluation
    bint is_timed  # the next step, for the history
    int64_t sparse_until  # for the history too, while steps are not timed
    Job job
    int64_t room  # for trials
    bint is_full  # the workers of an asynchronous search are all busy


cdef void step_trials(Driver* self) noexcept nogil:
    """Asks for trials, has them evaluated, and commits their records."""
    cdef Engine* engine = self.engine
    cdef const Objective* objective = self.objective
    cdef int64_t count = WAIT
    if not self.is_full and self.watch.halt == RUNNING:
        count = ask(engine, self.room, self.job.ids)
    if count == 0 or engine.model.failed:
        return
    if count == WAIT and not engine.trials.unordered:
        return
    if objective.evaluate != NULL:
        self.is_full = not objective.evaluate(objective.data, max(count, 0), self.job.ids)
    elif self.parallel != NULL:
        share_trials(self.parallel, &self.job, count)
    else:
        evaluate_trials(engine, objective, &self.work, &self.job, 0, count)
    commit(engine)
    if not engine.trials.unordered and engine.trials.counts[<int>OUT]:
        take_back(engine, False)


cdef void time_next_step(Driver* self, bint is_timed) noexcept nogil:
    """Copying each point into the history would slow a search of a quick function by a fifth. So
    between timed steps, only the best are kept until the budget is nearly spent."""
    cdef History* history = self.engine.history
    if history != NULL:
        self.is_timed, history.sparse_until = is_timed, 0 if is_timed else self.sparse_until


cdef void step_builtin(Driver* self) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef int64_t count = offer(engine)
    if count * engine.n > BUILTIN_SLICE:
        count = min(count, padded(BUILTIN_SLICE // engine.n + 1))
    cdef double began = seconds() if self.is_timed else 0
    evaluate_points(
        engine, self.objective, &self.work, &engine.batch, engine.given, count, engine.ledger.nfev)
    if self.is_timed:
        engine.history.pace = (seconds() - began) / count
        time_next_step(self, False)
    accept(engine, count, NULL)


cdef Record describe_last(Driver* self, double value) noexcept nogil:
    """A step ends with a value that has a note, and with one that has taken long."""
    cdef Record record = plain_record(value, self.engine.history.pace)
    record.note, self.objective.note = self.objective.note, 0
    if not self.is_timed and tick() > self.watch.last_tick + SLOW_TICKS:
        record.seconds = seconds() - self.engine.ledger.clock
    return record


cdef void step_scalar(Driver* self) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef Objective* objective = self.objective
    cdef Batch* batch = &engine.batch
    cdef int64_t j, n = engine.n, done = 0, count = offer(engine)
    cdef bint is_cut = False, by_blocks = batch.in_lanes and engine.plain
    cdef double* point = self.work.point
    cdef double began = seconds() if self.is_timed else 0
    while done < count and not is_cut:
        j = engine.given + done
        if by_blocks:
            if done == 0 or j % LANES == 0:
                engine.kernel.lanes_to_rows(batch.points + (j - j % LANES) * n, n, self.block)
            point = self.block + (j % LANES) * n
        else:
            read_point(engine, batch, j, point)
        batch.values[j] = objective.scalar(<int>n, point, objective.data)
        is_cut = not batch.values[j] > self.urgent_below or is_due(self.watch) or self.is_timed
        done += not (is_cut and engine.model.failed)
    if not (is_cut and engine.history != NULL) or engine.model.failed:
        accept(engine, done, NULL)
        return
    if self.is_timed:
        engine.history.pace = seconds() - began
    cdef Record last = describe_last(self, batch.values[engine.given + done - 1])
    if done > 1:
        settle(engine, done - 1, NULL)
    accept(engine, 1, &last)
    time_next_step(self, last.seconds >= LEAST_TIMED)


cdef void step(Driver* self) noexcept nogil:
    cdef Engine* engine = self.engine
    if not self.may_skip_trials or engine.trials.first < engine.trials.end or (
            engine.model.recall != NULL or atomic_load(&engine.model.is_observed)):
        step_trials(self)
    elif self.parallel != NULL and (
            (self.epochs != NULL and share_epochs(self.epochs)) or share_batches(self.parallel)):
        pass
    elif self.parallel != NULL and not is_too_cheap_to_share(self.parallel):
        step_trials(self)
    elif self.objective.builtin != NULL:
        step_builtin(self)
    else:
        step_scalar(self)
    if engine.model.failed:
        self.watch.halt = FAILED


cdef void step_to_next_best(Driver* self) noexcept nogil:
    cdef const Ledger* ledger = &self.engine.ledger
    cdef double before = ledger.best_merit
    self.urgent_below = max(ledger.budget.target, before)
    step(self)
    if ledger.best_merit < before and self.watch.halt == RUNNING:
        self.watch.halt = self.watch.on_best(self.watch.context)


cdef inline void choose_kernel(Driver* self, double spent, int64_t evaluations) noexcept nogil:
    """The widest vectors pay only where the objective is about as cheap as a proposal."""
    cdef bint cheap = spent < 5e-9 * self.engine.n * evaluations
    if self.objective.builtin == NULL:
        self.engine.kernel = kernel_for(
            chosen_instruction_set() if cheap else gentle_instruction_set())


cdef void allocate_job(Driver* self, Store* store) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef const Objective* objective = self.objective
    cdef int64_t room = objective.wanted
    if objective.threads > 1:
        room = TRIALS_PER_THREAD * objective.threads
    self.room = room = prepare_trials(engine, room)
    if objective.residuals != NULL:  # each trial has room for its own
        self.room = room = min(room, choose_batch(objective.threads, False, False))
    if room == 0:
        fail(store, engine.store.failure or NO_MEMORY)
    self.job.ids = <int64_t*>allocate_unset(store, room, sizeof(int64_t))
    if objective.evaluate == NULL:
        self.job.rows, self.job.values = unset_scratch(store, room * engine.n), scratch(store, room)
        self.job.residuals = unset_scratch(store, room * count_returned(engine))


cdef void allocate_parts(Driver* self, Store* store) noexcept nogil:
    cdef Engine* engine = self.engine
    cdef const Objective* objective = self.objective
    if objective.builtin != NULL:
        engine.kernel = kernel_for(chosen_instruction_set())
    allocate_scratch(&self.work, store, engine, objective)
    self.block = scratch(store, LANES * engine.n)
    self.may_skip_trials = (objective.builtin != NULL or objective.scalar != NULL) and not (
        engine.constraint_count or engine.domain.derivatives or engine.batch.known != NULL
        or engine.has_outputs or engine.probing != NULL)
    if not self.may_skip_trials or objective.threads > 1 or engine.model.observe != NULL or (
            engine.trials.states != NULL or engine.model.recall != NULL):
        allocate_job(self, store)
    if objective.threads > 1:
        self.parallel = <ParallelEvaluator*>allocate(store, 1, sizeof(ParallelEvaluator))
    if self.parallel != NULL:
        start_parallel(self.parallel, store, engine, objective, self.watch)
        self.epochs = open_shared_epochs(store, self.parallel)


cdef inline bint ends_at_maxfev(const Engine* engine) noexcept nogil:
    """Or else by the clock or an error, whose latest evaluations no other run would repeat."""
    cdef const Ledger* ledger = &engine.ledger
    return (engine.domain.limited and ledger.budget.maxiter == MOST_COUNT
            and ledger.budget.target == -INFINITY and not ledger.patience.is_set
            and engine.selection == NULL and engine.domain.open == NULL)


cdef inline bint goes_on(const Engine* engine, const Watch* watch) noexcept nogil:
    """When an asynchronous search stops, what is under way is waited for, but for an error."""
    return is_running(engine, watch) or (engine.trials.counts[<int>OUT] > 0 and (
        watch.halt == RUNNING or watch.halt == CALLBACK))


cdef Failure drive(Engine* engine, Objective* objective, Watch* watch) noexcept nogil:
    cdef Store store = new_store(engine.arenas, DRIVER_ARENA)
    cdef Driver self
    memset(&self, 0, sizeof(self))
    self.engine, self.objective, self.watch = engine, objective, watch
    self.urgent_below = engine.ledger.budget.target
    if engine.history != NULL and watch.on_iteration == NULL and ends_at_maxfev(engine):
        self.sparse_until = engine.ledger.budget.maxfev - engine.history.later_room
    time_next_step(&self, True)
    engine.model.failed = engine.iteration_ended = False
    allocate_parts(&self, &store)
    take_back(engine, False)
    if has_best(&engine.ledger):  # a resumed search may have no time left for even one evaluation
        keep_time(&engine.ledger)
        steer(engine)
    cdef double began = engine.ledger.clock
    cdef int64_t nfev_before = engine.ledger.nfev
    watch.halt, watch.last_tick, watch.last_poll = RUNNING, tick(), engine.ledger.clock
    while goes_on(engine, watch) and not store.failure:
        if watch.on_best == NULL:
            step(&self)
        else:
            step_to_next_best(&self)
        if engine.selection != NULL:
            steer(engine)
        if engine.iteration_ended:
            engine.iteration_ended = False
            if watch.on_iteration != NULL and watch.halt == RUNNING:
                watch.halt = watch.on_iteration(watch.context)
                time_next_step(&self, True)
        if is_due(watch):
            poll_watch(engine, watch)
            steer(engine)
            choose_kernel(&self, engine.ledger.clock - began, engine.ledger.nfev - nfev_before)
            time_next_step(&self, True)
    keep_time(&engine.ledger)
    steer(engine)
    if objective.residuals != NULL:  # they lie in this driver's memory
        take_back(engine, True)
    if self.parallel != NULL:
        stop_parallel(self.parallel)
    release(&store)
    return store.failure
