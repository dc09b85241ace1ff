# The engine as a Python object, which native.pyi describes. Callers validate what they pass, and
# use it from one thread.


cdef int read_spec(tuple spec, Store* store, Variant* variant) except -1:
    """The strings and arrays stay in `spec`."""
    cdef bytes name, key
    cdef dict values
    cdef tuple fishermen
    cdef int64_t i
    name, values, widths, fishermen, ablation = spec
    cdef Setting* settings = <Setting*>allocate(store, len(values), sizeof(Setting))
    cdef Variant* fishermen_read = <Variant*>allocate(store, len(fishermen), sizeof(Variant))
    raise_failure(store.failure)
    for i, key in enumerate(values):
        settings[i] = Setting(key, values[key])
    for i in range(len(fishermen)):
        read_spec(fishermen[i], store, &fishermen_read[i])
    variant[0] = Variant(name, settings, len(values), data_of(widths), fishermen_read,
                         len(fishermen), data_of(ablation))
    return 0


cdef Status call_hook(Run self, hook) noexcept:
    try:
        PyErr_CheckSignals()
        return CALLBACK if hook is not None and hook() else RUNNING
    except BaseException as error:
        note_error(self, error)
        return FAILED


cdef Status report_iteration(void* context) noexcept with gil:
    return call_hook(<Run>context, (<Run>context).on_iteration)


cdef Status report_best(void* context) noexcept with gil:
    return call_hook(<Run>context, (<Run>context).on_best)


cdef Status poll(void* context) noexcept with gil:
    return call_hook(<Run>context, (<Run>context).on_poll)


cdef Status yield_and_poll(void* context) noexcept with gil:
    with nogil:  # an objective that runs no bytecode would never let other threads have the GIL
        pass
    return poll(context)


cdef class Run:
    cdef Engine* engine
    cdef Covariance covariance
    cdef readonly History history
    cdef object constraints, constraint_slopes, jac, loss, observer, outputs, unmask
    cdef object on_iteration, on_best, on_poll, error
    cdef dict held, known, waiting
    cdef bint is_paired, is_driven

    def __cinit__(
        self, cnp.ndarray lower, cnp.ndarray upper, whole, starts, int64_t inequalities,
        int64_t equalities, uint64_t seed, budget, tuple spec, bint naming,
        bint keeps_history, int64_t planned=0, bint is_cap=False, patience=None, bint noisy=False,
        int64_t derivatives=0, list kinds=None, int64_t most_pending=0, int64_t probes=0,
        dict known=None, earlier=None, earlier_merits=None, outputs=None, double errordef=0,
    ):
        cdef Problem problem = Problem(
            len(lower), data_of(lower), data_of(upper), <uint8_t*>data_of(whole), data_of(starts),
            0 if starts is None else len(starts), inequalities, equalities, seed,
            Budget(budget[0], budget[1], budget[2], budget[3], planned, is_cap), NULL, noisy,
            derivatives, NULL, most_pending, probes, len(known) if known else 0, data_of(earlier),
            data_of(earlier_merits), 0 if earlier is None else len(earlier), outputs is not None,
            outputs is not None and outputs.has_limits,
            0 if outputs is None else len(outputs.objectives), errordef)
        cdef PatienceRule rule
        if patience is not None:
            rule = patience._asdict()
            problem.patience = &rule
        cdef Variant variant
        cdef Failure failure = NO_FAILURE
        cdef Store store = new_store(NULL, PLAN_ARENA)
        try:
            read_spec(spec, &store, &variant)
            if kinds is not None:
                problem.variables = read_variables(kinds, &store)
                raise_failure(store.failure)
            self.engine = create_engine(&problem, &variant, naming, NULL, &failure)
        finally:
            release(&store)
        raise_failure(failure)
        self.held, self.known, self.waiting, self.outputs = {}, known or {}, {}, outputs
        self.engine.model.data, self.engine.model.goes_on = <void*>self, check_signals
        if known:
            self.engine.model.recall = look_up
        if keeps_history:
            self.history = open_history(problem.n, problem.budget.maxfev, self.engine.domain.front)
            self.engine.history = &self.history.core

    def __dealloc__(self):
        if self.engine != NULL and self.engine.probing != NULL:
            close_covariance(&self.covariance)
        destroy_engine(self.engine)

    def use_constraints(self, values, slopes):
        self.constraints, self.constraint_slopes = values, slopes
        self.engine.model.constraints = call_constraints
        self.engine.model.constraint_slopes = call_constraint_slopes

    def use_derivatives(self, jac, loss, int64_t residual_count, unmask):
        self.jac, self.is_paired, self.unmask = jac, jac is True, unmask
        if callable(jac):
            self.engine.model.jac = call_jac
        self.loss = table = read_loss(loss, &self.engine.model.loss)
        if table is not None:
            table.run = self
        if residual_count:
            expect_outputs(self.engine, residual_count)
            raise_failure(self.engine.store.failure)

    def use_limits(self, cnp.ndarray lower not None, cnp.ndarray upper not None):
        if self.engine.ledger.limits != NULL and not self.engine.limits.count:
            expect_limits(self.engine, len(lower), data_of(lower), checked_data(upper, len(lower)))
            raise_failure(self.engine.store.failure)

    @property
    def is_surrogate(self):
        """Whether the strategy is the one that models all its runs, and so can be taught."""
        return self.engine.strategy.learn != NULL

    def teach(self, cnp.ndarray x not None, answer, bint is_inside, int64_t row):
        cdef CoreRecord record
        assert self.is_surrogate or self.engine.front.m
        levels = self.evaluate_constraints(x[np.newaxis])
        read_answer(self, answer, NAN, self.engine.trials.room, &record)
        teach_run(self.engine, checked_data(x, self.engine.n), &record, data_of(levels), is_inside,
                  row)

    @property
    def front(self):
        cdef const Front* front = &self.engine.front
        return [front.numbers[front.order[i]] for i in range(front.count)]

    @property
    def was_thinned(self):
        return self.engine.front.thinned > 0

    @property
    def best_limited(self):
        cdef const Limits* limits = &self.engine.limits
        return [(limits.best[k], is_met(limits, k, limits.best[k])) for k in range(limits.count)]

    def use_observer(self, observer):
        self.observer, self.engine.model.observe = observer, call_observer
        self.is_observed = True

    @property
    def is_observed(self):
        return atomic_load(&self.engine.model.is_observed) != 0

    @is_observed.setter
    def is_observed(self, bint wanted):
        atomic_store(&self.engine.model.is_observed, wanted and self.observer is not None)

    @property
    def status(self):
        return self.engine.ledger.status

    @property
    def nfev(self):
        return self.engine.ledger.nfev

    @property
    def tried(self):
        return points_tried(&self.engine.ledger)

    @property
    def best_value(self):
        return self.engine.ledger.best_value

    @property
    def best_x(self):
        return array_of(self.engine.ledger.best_x, self.engine.n)

    @property
    def is_feasible(self):
        return has_feasible_best(&self.engine.ledger)

    @property
    def residual_count(self):
        return self.engine.domain.residual_count

    @property
    def is_probing(self):
        return self.engine.probing != NULL

    @property
    def elapsed(self):
        return self.engine.ledger.elapsed + (seconds() - self.engine.ledger.clock)

    @property
    def seconds_left(self):
        return self.engine.ledger.deadline - self.elapsed

    @property
    def standstill(self):
        return patience_clock(&self.engine.ledger) - self.engine.ledger.patience.last_gain

    @property
    def wait(self):
        cdef const Ledger* ledger = &self.engine.ledger
        if not ledger.patience.is_set:
            return MOST_COUNT
        return find_deadline(&ledger.patience, feasible_value(ledger)) - ledger.patience.last_gain

    @property
    def is_expecting(self):
        return bool(self.waiting)

    @property
    def events(self):
        return self.engine.trials.events

    @property
    def pending(self):
        return count_pending(&self.engine.trials)

    @property
    def spare(self):
        return points_left(&self.engine.ledger) - count_pending(&self.engine.trials)

    cdef int raise_error(self) except -1:
        """During a drive, the error stays until the driver has seen it."""
        error = self.error
        if not self.is_driven:
            self.error, self.engine.model.failed = None, False
        if error is not None:
            raise error
        return 0

    def drive(self, Evaluator evaluator not None, on_iteration, on_poll, on_best=None):
        cdef Watch watch = Watch(NULL, NULL, poll, <void*>self, RUNNING, 0, 0)
        cdef Failure failure
        if on_iteration is not None:
            watch.on_iteration = report_iteration
        if on_best is not None:
            watch.on_best = report_best
        evaluator.run = self
        self.on_iteration, self.on_best, self.on_poll = on_iteration, on_best, on_poll
        self.is_driven = True
        if evaluator.needs_gil:
            watch.on_poll = yield_and_poll
            failure = drive(self.engine, &evaluator.objective, &watch)
        else:
            hook = None if evaluator.foreign.function == NULL else install_hook()
            with nogil:
                failure = drive(self.engine, &evaluator.objective, &watch)
            if hook is not None:
                remove_hook(hook)
        self.on_iteration = self.on_best = self.on_poll = evaluator.run = None
        self.is_driven = False
        self.raise_error()
        raise_failure(failure)
        return self.engine.ledger.status or watch.halt

    def ask(self, int64_t wanted):
        return self.hand_out(wanted, False)

    def ask_awaited(self, int64_t wanted):
        return self.hand_out(wanted, True)

    cdef object hand_out(self, int64_t wanted, bint again):
        wanted = min(wanted, prepare_trials(self.engine, wanted))
        raise_failure(self.engine.store.failure)
        ids = new_ids(wanted)
        cdef int64_t count = (ask_awaited if again else ask)(self.engine, wanted, ids_of(ids))
        self.raise_error()
        return None if count == WAIT else ids if count == wanted else ids[:count]

    def list_out(self, bint with_queued=False):
        cdef const int64_t* states = self.engine.trials.states
        cdef int64_t id
        places = [id for id in range(self.engine.trials.top)]
        places += [id for id in range(self.engine.trials.first, self.engine.trials.end)]
        return [id for id in places if states[id] == OUT or (with_queued and states[id] == QUEUED)]

    cdef cnp.ndarray check_ids(self, given):
        cdef cnp.ndarray ids = cnp.PyArray_FROM_OTF(given, cnp.NPY_INT64, cnp.NPY_ARRAY_IN_ARRAY)
        cdef int64_t j
        for j in range(cnp.PyArray_SIZE(ids)):
            if not 0 <= ids_of(ids)[j] < self.engine.trials.room:
                raise ValueError(f"no trial has the id {ids_of(ids)[j]}")
        return ids

    def points(self, given):
        ids = self.check_ids(given if len(given) else new_ids(0))
        rows = new_array(len(ids), self.engine.n)
        read_trials(self.engine, len(ids), ids_of(ids), data_of(rows))
        return rows

    def fetch_derivatives(self, given, answers):
        cdef int64_t j, id
        for j, id in enumerate(self.check_ids(given).tolist()):
            read_answer(self, answers[j], NAN, id, record_of(self.engine, id))
            if self.engine.domain.derivatives:
                serve_request(self.engine, id, record_of(self.engine, id))
            self.raise_error()

    def tell(self, given, answers, timings, bint is_fetched=False):
        cdef cnp.ndarray ids = self.check_ids(given)
        cdef const double* values = <const double*>NULL if type(answers) is list else checked_data(
            answers, len(answers))
        cdef Engine* engine = self.engine
        cdef int64_t id, count = 0, most = min(len(ids), len(answers))
        cdef double spent = timings if isinstance(timings, float) else NAN
        cdef bint is_reached = False, is_timed = not isinstance(timings, float)
        try:
            while count < most and QUEUED <= engine.trials.states[ids_of(ids)[count]] <= OUT:
                id = ids_of(ids)[count]
                spent = timings[count] if is_timed else spent
                if values == NULL:
                    read_answer(self, answers[count], spent, id, record_of(engine, id))
                else:
                    record_of(engine, id)[0] = plain_record(values[count], spent)
                record_of(engine, id).is_served = is_fetched
                is_reached |= record_of(engine, id).value <= engine.ledger.budget.target
                if engine.trials.states[id] == QUEUED:
                    set_state(&engine.trials, id, OUT)
                count += 1
        finally:
            receive(engine, count, ids_of(ids))
            commit(engine)
        if self.held and not engine.trials.counts[<int>RETURNED]:
            self.held.clear()
        self.raise_error()
        # A low value ends nothing where its point may miss an equality or a limit.
        return is_reached and engine.probing == NULL and not (
            engine.ledger.equalities or engine.limits.count)

    def tell_unasked(
        self, cnp.ndarray x not None, answer, constraint_values=None, int64_t evaluations=1,
    ):
        cdef Engine* engine = self.engine
        cdef CoreRecord record
        if engine.constraint_count and constraint_values is None:
            constraint_values = self.evaluate_constraints(x[np.newaxis])
        read_answer(self, answer, answer.seconds if type(answer) is Record else NAN,
                    engine.trials.room, &record)
        is_best = tell_unasked(
            engine, checked_data(x, engine.n), &record,
            checked_data(constraint_values, engine.constraint_count) if engine.constraint_count
            else &record.value, evaluations)
        self.raise_error()
        return is_best

    def evaluate_constraints(self, rows):
        rows = np.ascontiguousarray(rows, np.float64)
        values = new_array(len(rows), self.engine.constraint_count)
        if values.size:
            evaluate_constraints(self.engine, len(rows),
                                 checked_data(rows, len(rows) * self.engine.n), data_of(values))
        self.raise_error()
        return values

    def score(self, rows, answers):
        cdef int64_t j, count = len(answers), m = self.engine.constraint_count
        cdef CoreRecord record
        levels, scores = self.evaluate_constraints(rows), new_array(2, count)
        for j in range(count if self.engine.limits.count else 0):
            read_answer(self, answers[j], NAN, self.engine.trials.room, &record)
            note_outputs(self.engine, &record)
        for j in range(count):
            read_answer(self, answers[j], NAN, self.engine.trials.room, &record)
            score = score_record(self.engine, &record, checked_data(levels, count * m) + j * m)
            data_of(scores)[j], data_of(scores)[count + j] = score.merit, score.violation
        return scores

    def give_up(self, int64_t id):
        if id in self.list_out():
            give_up(self.engine, id)

    def take_back(self, given=None):
        cdef int64_t id
        if given is None:
            take_back(self.engine, False)
        for id in set(given or ()).intersection(self.list_out()):
            set_state(&self.engine.trials, id, QUEUED)

    def keep_time(self):
        keep_time(&self.engine.ledger)
        steer(self.engine)

    def expect(self, records):
        for record in sorted(records, key=lambda record: record.serial):
            self.waiting.setdefault(record.point, []).append(record)
            self.engine.model.recall = look_up

    def list_backlog(self, bint takes=False):
        cdef Engine* engine = self.engine
        cdef int64_t id
        for point, draws in list(self.waiting.items()):
            if max([draw.serial for draw in draws]) < engine.ledger.nfev:
                del self.waiting[point]  # the search has taken another course
        records = [record for draws in self.waiting.values() for record in draws]
        if takes:
            self.waiting.clear()
        if not (self.known or self.waiting):
            engine.model.recall = NULL
        for id in range(engine.trials.first, engine.trials.end):
            if atomic_load(&engine.trials.states[id]) == RETURNED and not engine.trials.unordered:
                records.append(write_record(self, id))
        return records

    def commit_late_results(self):
        commit_late_results(self.engine)

    def report(self, Status reason):
        cdef const Ledger* ledger = &self.engine.ledger
        cdef Outcome outcome
        population, energies = read_population(self.engine)
        judge_search(self.engine, reason, self.engine.batch.width, &outcome)
        account = read_account(self.engine, &outcome.findings)
        return (outcome.status, outcome.message.decode(), self.best_x, ledger.best_value,
                ledger.best_stderr, ledger.nfev, ledger.nit,
                ledger.best_violation if has_best(ledger) else 0.0, population, energies,
                read_curve(ledger), account)
