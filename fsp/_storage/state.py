"""Turns a search into a checkpoint's bytes, and back."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsp._build import VERSION
from fsp._checks import user_level
from fsp._core.bindings.native import (
    Record,
    Run,
    check_constraints,
    end_replay,
    export_best_constraint_values,
    export_best_outputs,
    export_fields,
    import_best_constraint_values,
    import_best_outputs,
    import_fields,
    list_fields,
)
from fsp._problem.evaluations import MERIT, VALUE, Table, join_tables
from fsp._problem.setup import Setup
from fsp._storage import files
from fsp._storage.container import NEWER, Container, as_field, pack
from fsp._storage.derivatives import (
    export_derivatives,
    export_errors,
    import_errors,
    read_best_outputs,
)
from fsp._storage.history import export_table, import_table, recover_history, tabulate_records
from fsp._storage.journal import Contents, read_journal
from fsp._storage.outputs import REMEDY
from fsp._storage.portable import Snapshot, WarmStart, export_portable, read_ledger, read_snapshot
from fsp._storage.records import pack_record, unpack_records
from fsp._storage.replay import replay, tell_unasked
from fsp._storage.settings import constraint_counts, export_settings, import_settings
from fsp._variants import Adaptive, Variant

# Of the working state that no strategy owns: work.batch.*, work.asked and work.origin.*.
ENGINE_VERSION = 1
# Changes to the merits of infeasible points. They leave the state of other searches as good as new.
_MERIT_REVISIONS = 1
_ROWS_CHECKED = 16  # against a function that is given as the objective
_CHANGED = f"its constraints have changed, for they give other values at its best point. {REMEDY}"


@dataclass
class State:
    setup: Setup
    run: Run
    asked: int = 0  # points that `Search.ask` gave out, and that await their values
    objective: str | None = None  # a built-in's name; other objectives cannot be told apart
    log: Any = None  # how far the log had come, as JSON
    has_workers: bool = False  # `minimize` saved it, so nobody else knows the points that are out

    def tabulate(self) -> Table | None:
        """The evaluations that its own run keeps."""
        history = self.run.history
        return Table(*history.read(self.run.nfev), self.setup.output_names) if history else None


def versions(variant: Variant, constrained: bool = False) -> dict[str, int]:
    """The version of each kind of working state that a search with this variant has."""
    engine = ENGINE_VERSION + (_MERIT_REVISIONS if constrained else 0)
    found = {"engine": engine, variant._name: variant._work_version}
    for fisherman in getattr(variant, "fishermen", ()):
        found |= versions(fisherman, constrained)
    return found


def encode(state: State) -> bytes:
    run, (header, arrays) = state.run, export_settings(state.setup)
    fields = export_fields(run)
    work = {name: fields[name] for name in sorted(fields) if name.startswith("work.")}
    arrays |= export_portable(run, fields, state.setup.best_result(run, run.status))
    arrays |= {**work, "work.asked": np.array([state.asked], np.int64)}
    if isinstance(state.setup, WarmStart):
        arrays |= state.setup.origin.export("work.origin.")
    if backlog := b"".join(map(pack_record, run.list_backlog())):
        arrays["backlog"] = as_field(backlog, b"\0")
    if state.setup.constraints is not None or state.setup.has_limits:
        arrays["best_constraint_values"] = export_best_constraint_values(run)
    arrays |= export_derivatives(state.setup.derivatives, run)
    for words, numbers in (
        export_errors(state.setup.errors),
        export_table("earlier", state.setup.earlier),
        export_table("evaluations", state.tabulate()),
    ):
        header, arrays = header | words, arrays | numbers
    if state.has_workers and state.setup.asynchronous:
        header["workers"] = True
    if state.log is not None:
        header["log"] = state.log
    header["work"] = versions(state.setup.variant, state.setup.constraints is not None)
    return pack({"release": VERSION, "objective": state.objective, **header}, arrays, work)


def _warm_start(setup: Setup, origin: Snapshot, history: Table | None) -> WarmStart:
    """The search's evaluations so far become those that the new strategy knows."""
    setup = WarmStart.of(setup, origin)
    if isinstance(setup.variant, Adaptive) or setup.outputs is not None:
        table = join_tables(len(setup.lower), setup.earlier, history)
        table.rows[:, MERIT] = np.where(
            setup.constraints is None and not setup.has_limits, table.rows[:, VALUE], np.inf
        )
        setup.earlier = table if len(table.rows) else None
    return setup


def start_anew(state: State, setup: Setup, origin: Snapshot, history: Table | None) -> State:
    """With a new strategy, and the same ledger."""
    old, setup = state.run, _warm_start(setup, origin, history)
    if setup.derivatives is not None:
        setup.derivatives.residual_count = old.residual_count
    run = setup.start(saveable=True)
    import_fields(run, export_fields(old, False), False)
    import_best_outputs(run, export_best_outputs(old))
    import_best_constraint_values(run, export_best_constraint_values(old))
    return replace(state, setup=setup, run=run, asked=0)


def _absorb_records(state: State, records: list[Record]) -> State:
    """A new strategy will not ask for their points, so it takes over after them instead."""
    setup, run = state.setup, state.run
    assert isinstance(setup, WarmStart)
    nfev, told = run.nfev, tell_unasked(setup, run, records)
    origin = replace(setup.origin, nfev=run.nfev, skipped=run.tried - run.nfev, best_x=run.best_x)
    return start_anew(state, setup, origin, tabulate_records(setup, told, nfev))


class Checkpoint:
    """A file's contents. Whatever is wrong with them is a ValueError that names the file."""

    def __init__(self, source: str | bytes, log: Any = None) -> None:
        """`source` is a path, or the bytes from a pickle. `log` is the path of its log, if any."""
        self._log, self._is_current = log, True
        self._name = f"the checkpoint {source}" if isinstance(source, str) else "the pickled search"
        with self.reading():
            self._file = Container(files.read(source) if isinstance(source, str) else source)
            self.setup = import_settings(self._file)
            self.objective = self._file.header.get("objective")
            if not isinstance(self.objective, (str, type(None))):
                raise ValueError("its objective is malformed")
            self.constraint_counts = self._file.read("constraints", "i8", 2).tolist()
            self.setup.earlier = import_table(self._file, "earlier", self.setup)
            m = self.setup.derivatives.residual_count if self.setup.derivatives else 0
            self.setup.errors = import_errors(self._file, len(self.setup.lower), m)
            # Records that had arrived, but waited for earlier trials.
            data = self._file.read_bytes("backlog")
            backlog, size = unpack_records(data, len(self.setup.lower))
            if len(data) - size >= 8:
                raise ValueError("its backlog is malformed")
        self.journal = Contents(self._file.checksum, [])
        if isinstance(source, str):
            self.journal = read_journal(source, self._file.checksum, len(self.setup.lower))
        for records in (backlog, self.journal.records):
            records[:] = [record for record in records if self._is_sound(record, m)]
        # A thread's record may come between a save and the start of its journal, and be in both.
        saved = {(record.serial, record.point) for record in backlog}
        self.records = backlog + [
            r for r in self.journal.records if (r.serial, r.point) not in saved
        ]

    def _is_sound(self, record: Record, residuals: int) -> bool:
        """Any other is passed over, as a torn one is, and its point is evaluated again."""
        setup, x = self.setup, np.frombuffer(record.point)
        if setup.variables and (chosen := setup.variables.chosen()).any():
            indices = x[chosen]
            if not ((indices >= 0) & (indices <= setup.upper[chosen])).all():
                return False
        if record.outputs is None or setup.outputs is not None:
            return True
        if not setup.fits:  # then they are its gradient
            return len(record.outputs) == len(x)
        return not residuals or len(record.outputs) in (residuals, residuals * (len(x) + 1))

    def refusal(self, reason: object) -> ValueError:
        return ValueError(f"cannot use {self._name}: {reason}")

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.refusal(error) from None

    def restore(self) -> State:
        """As far as the journal takes it. `self.setup` must have its constraints by now."""
        state = self.read_state()
        if not check_constraints(state.run):
            raise self.refusal(_CHANGED)
        self._check_objective(state)
        if not state.run.status:
            self.warn_if_old()
        if self.records:
            state.asked *= bool(state.run.status)  # probes are asked for after their records
            if self._is_current or (state.run.status and state.setup.has_covariance):
                replay(state.setup, state.run, self.records)
            else:
                state = _absorb_records(state, self.records)
            end_replay(state.run, max(record.elapsed for record in self.records))
        if state.setup.asynchronous and (state.has_workers or self.journal.records):
            state.run.take_back()
        return state

    def _check_objective(self, state: State) -> None:
        """Its key was wrong from the start, or its function gives other values today."""
        outputs = state.setup.outputs
        if outputs is None or not outputs.names or (table := state.tabulate()) is None:
            return
        if fault := outputs.find_fault():
            raise self.refusal(fault)
        rows = np.argsort(table.rows[:, MERIT], kind="stable")
        rows = rows[np.isfinite(table.rows[rows, VALUE])]
        rows = rows[:: len(rows) // _ROWS_CHECKED + 1]
        try:
            values = outputs.reading.recompute(table.names, table.outputs[rows])
        except Exception:  # it may need text, or its own kind of object
            return
        saved = table.rows[rows, VALUE]  # perhaps computed in single precision
        if len(rows) and not np.allclose(values, saved, 1e-6, 1e-6 * np.median(np.abs(saved))):
            raise self.refusal(f"it is for another objective. {REMEDY}")

    def warn_if_old(self) -> None:
        if not self._is_current:
            warnings.warn(
                f"{self._name} has the working state of an earlier release, so the search goes on "
                "from its capture points and its evaluations, and will differ from an unbroken one",
                stacklevel=user_level(),
            )

    def _has_current_work(self) -> bool:
        saved = self._file.header.get("work")
        ours = versions(self.setup.variant, self.setup.constraints is not None)
        if not isinstance(saved, dict) or any(type(saved.get(name)) is not int for name in ours):
            raise ValueError("the versions of its working state are malformed")
        for name in ours:
            if saved[name] > ours[name]:
                raise ValueError(
                    f"{NEWER} ({name} version {saved[name]}; this one reads up to {ours[name]})"
                )
        return all(saved[name] == ours[name] for name in ours)

    def read_state(self) -> State:
        """As it was saved."""
        saved, given = self.constraint_counts, constraint_counts(self.setup)
        if saved != given:
            raise self.refusal(
                f"it is for {saved[0]} inequality and {saved[1]} equality constraints, not "
                f"{given[0]} and {given[1]}. A file cannot hold constraints: pass the same ones "
                "again as constraints="
            )
        with self.reading():
            self._is_current = self._has_current_work()
            return self._read_state(self._is_current)

    def _read_state(self, with_work: bool) -> State:
        file, setup = self._file, self.setup
        snapshot = read_snapshot(file, "", setup)
        history = import_table(file, "evaluations", setup)
        if not with_work:
            history = history if file.version > 1 else recover_history(setup, snapshot, self._log)
            setup, history = _warm_start(setup, snapshot, history), None
        elif "work.origin.nfev" in file.layout:
            setup = WarmStart.of(setup, read_snapshot(file, "work.origin.", setup))
        run = setup.start(saveable=True)
        layout = list_fields(run)
        fields = read_ledger(file, run, layout["history"][1], snapshot)
        asked = file.read_number("work.asked", "i8") if with_work else 0
        for name, (kind, count) in layout.items():
            if with_work and name.startswith("work."):
                fields[name] = file.read(name, kind, count)
        import_fields(run, fields, with_work)
        if setup.fits:
            import_best_outputs(run, read_best_outputs(file, snapshot.best_x))
        if "best_constraint_values" in file.layout:
            import_best_constraint_values(run, file.read("best_constraint_values", "f8"))
        if history is not None and run.history is not None:
            run.history.extend(history.rows, history.notes)
        if not run.status:
            setup.errors = None
        if asked < 0 or (asked and run.status and not setup.errordef):
            raise ValueError("the field work.asked is out of range")
        log, has_workers = file.header.get("log"), "workers" in file.header
        return State(setup, run, asked, self.objective, log=log, has_workers=has_workers)
