# A search's history as a Python object, which a result keeps after the search has gone.

HISTORY_COLUMNS = NUMBER_AT, MERIT_AT, VALUE_AT, VIOLATION_AT, SECONDS_AT, NOTE_AT, POINT_AT

cdef enum:
    MOST_NOTES = 12_000  # after which a failure keeps only its outcome
    SMALL_NUMBERS = 1 << 13


@cython.final
cdef class History:
    cdef CoreHistory core
    cdef object rows
    cdef int64_t maxfev
    cdef readonly int64_t outputs
    cdef dict notes  # the number of each (outcome, note), from 1

    cdef int add_note(self, outcome, note) except -1:
        if len(self.notes) >= MOST_NOTES and (outcome, note) not in self.notes:
            note = ""
        return self.notes.setdefault((outcome, note), len(self.notes) + 1)

    def read(self, int64_t nfev):
        """The rows of the first `nfev` evaluations in their order, and what their notes say."""
        cdef int64_t first = self.core.first_room + self.core.later_room
        best = self.rows[first:first + self.core.best_count]
        best = best[np.argsort(best[:, MERIT_AT], kind="stable")[:self.core.later_room]]
        if self.core.front != NULL:  # a free slot has no row, or that of a former member
            best = self.rows[first:][self.rows[first:, <int>NUMBER_AT] > 0]
        rows = np.concatenate([self.rows[:self.core.count], best])
        numbers, order = np.unique(rows[:, NUMBER_AT], return_index=True)
        return rows[order[numbers <= nfev]], [("", ""), *self.notes]

    def extend(self, const double[:, ::1] rows not None, notes):
        cdef int64_t j, slot
        cdef double* row
        if rows.shape[1] != self.core.width:
            raise ValueError("the rows do not fit the history")
        for j in range(rows.shape[0]):
            outcome, text = notes[int(rows[j, <int>NOTE_AT])]
            note = rows[j, <int>NOTE_AT] and self.add_note(outcome, text)
            row = open_row(&self.core)
            copy(row, &rows[j, 0], self.core.width)
            row[NOTE_AT] = note
            close_row(&self.core, row)
            if self.core.front != NULL:
                slot = find_slot(self.core.front, <int64_t>clip(row[NUMBER_AT], 0, MOST_COUNT))
                if slot >= 0:
                    keep_member(&self.core, slot)

    def widen(self, int64_t count):
        """To so many outputs. The rows so far lack the new ones."""
        if count <= self.outputs:
            return
        padding = [(0, 0), (0, count - self.outputs)]
        rows = np.pad(self.read(MOST_COUNT)[0], padding, constant_values=np.nan)
        self.outputs = count
        self.allocate(rows.shape[1] - POINT_AT)
        self.extend(rows, [("", ""), *self.notes])

    cdef int allocate(self, int64_t columns) except -1:
        plan_history(&self.core, columns, self.maxfev)
        self.rows = new_array(count_room(&self.core), self.core.width)
        self.core.rows = data_of(self.rows)
        if self.core.front != NULL:
            self.rows[self.core.first_room + self.core.later_room:, <int>NUMBER_AT] = 0
        return 0

    def for_keeping(self):
        """People keep the results of millions of small searches, but not their empty room."""
        if self.core.count * self.core.width > SMALL_NUMBERS or self.core.best_count or (
                self.core.count > self.core.first_room and self.core.front != NULL):
            return self
        cdef History kept = History.__new__(History)
        kept.rows = array_of(self.core.rows, self.core.count, self.core.width)
        kept.core.count, kept.notes = self.core.count, self.notes
        return kept


cdef History open_history(int64_t n, int64_t maxfev, const Front* front):
    cdef History self = History.__new__(History)
    self.maxfev, self.notes, self.core.front = maxfev, {}, front
    self.allocate(n)
    return self
