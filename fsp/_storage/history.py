"""A search's evaluations in the portable part of a checkpoint."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fsp._core.bindings.native import Record
from fsp._problem.evaluations import NOTE, NUMBER, POINT, SECONDS, VIOLATION, Table, join_tables
from fsp._problem.flat import align
from fsp._problem.setup import Setup
from fsp._storage.container import Arrays, Container
from fsp._storage.outputs import read_names
from fsp._storage.portable import Snapshot
from fsp._storage.tables import read_csv, read_table


def export_table(name: str, table: Table | None) -> tuple[dict[str, Any], Arrays]:
    if table is None or not len(table.rows):
        return {}, {}
    used, indices = np.unique(np.append(table.rows[:, NOTE], 0), return_inverse=True)
    rows = table.rows.copy()
    rows[:, NOTE] = indices[:-1]
    names = {f"{name}.outputs": table.names} if table.names else {}
    return {name: [table.notes[int(i)] for i in used], **names}, {name: rows}


def import_table(file: Container, name: str, setup: Setup) -> Table | None:
    if name not in file.layout:
        return None
    numbers, notes = file.read(name, "f8"), file.header.get(name)
    names = read_names(file.header.get(f"{name}.outputs", []))
    width = POINT + len(setup.lower) + len(names)
    if len(numbers) and not len(numbers) % width and isinstance(notes, list):
        table = Table(numbers.reshape(-1, width), [], names)
        chosen = setup.variables.chosen() if setup.variables else np.zeros(len(setup.lower), bool)
        if (
            all(isinstance(pair, list) and list(map(type, pair)) == [str, str] for pair in notes)
            and np.isin(table.rows[:, NOTE], np.arange(len(notes))).all()
            and ((table.rows[:, NUMBER] >= 0) & (table.rows[:, NUMBER] < 2**62)).all()
            and np.isfinite(table.x).all()
            and np.array_equal(setup.snap(table.x)[:, chosen], table.x[:, chosen])
        ):
            return table._replace(notes=list(map(tuple, notes)))
    raise ValueError(f"the field {name} is malformed")


def tabulate_records(setup: Setup, records: Sequence[Record], nfev: int) -> Table:
    """Numbered from the evaluation after `nfev`."""
    x = np.frombuffer(b"".join(record.point for record in records)).reshape(-1, len(setup.lower))
    table = Table.of(x, [r.value for r in records], [(r.outcome, r.note) for r in records])
    table.rows[:, NUMBER] = np.arange(len(records)) + nfev + 1
    table.rows[:, SECONDS] = [record.seconds for record in records]
    table.rows[:, VIOLATION] = [record.violation for record in records]
    names = setup.output_names
    rows = [align(r.names or (), np.array(r.outputs if r.names else ()), names) for r in records]
    return table.with_outputs(names, np.reshape(rows, (len(records), len(names))))


def recover_history(setup: Setup, snapshot: Snapshot, log: str | None) -> Table | None:
    """Format 1 has only the capture points, but its log has every evaluation."""
    n = len(setup.lower)
    with suppress(OSError, ValueError):  # the log is checked when it is opened for writing
        if log is not None:
            table = read_table(read_csv(log), setup.variables, n)
            is_saved = (table.rows[:, NUMBER] > 0) & (table.rows[:, NUMBER] <= snapshot.nfev)
            if is_saved.any():
                return Table(table.rows[is_saved], table.notes)
    has_value = snapshot.energies < np.inf
    table = join_tables(n, Table.of(snapshot.population[has_value], snapshot.energies[has_value]))
    table.rows[:, NUMBER] = snapshot.nfev  # no later than that
    return table
