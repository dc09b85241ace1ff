"""Tells a search the records that its checkpoint and its journal hold."""

from collections.abc import Sequence

import numpy as np

from fsp._core.bindings.native import Record, Run
from fsp._problem.setup import Setup

_FIRST_EVENT = -2  # the serials of an asynchronous search count down from here


def tell_unasked(setup: Setup, run: Run, records: Sequence[Record]) -> list[Record]:
    """For values that are still good, though the search took another way. Returns those counted."""
    told = []
    for record in records:
        x, nfev = np.frombuffer(record.point).copy(), run.nfev
        if np.isfinite(x).all() and np.array_equal(setup.snap(x), x) and nfev < setup.budget.maxfev:
            run.tell_unasked(x, record)
            told += [record] * (run.nfev > nfev)
    return told


def _replay_event(setup: Setup, run: Run, record: Record) -> None:
    """An asynchronous search is decided by the order in which trials went out and came back. Each
    record says how many of those events came before it, and the same order gives the same points.
    """
    while run.events < _FIRST_EVENT - record.serial and run.ask(1) is not None:
        pass
    ids = run.list_out(with_queued=True)
    for id, x in zip(ids, run.points(ids), strict=True):
        if x.tobytes() == record.point:
            run.tell([id], [record], record.seconds)
            return
    if run.spare <= 0:
        run.take_back()
    tell_unasked(setup, run, [record])


def replay(setup: Setup, run: Run, records: Sequence[Record]) -> None:
    """Until the search asks for a point that has no record. The run keeps those that are left."""
    for record in records:
        if record.serial <= _FIRST_EVENT and setup.asynchronous:
            _replay_event(setup, run, record)
    run.expect([record for record in records if record.serial > _FIRST_EVENT])
    if not setup.asynchronous:
        while run.is_expecting and (ids := run.ask(len(records))) is not None and not len(ids):
            pass
        run.take_back()
