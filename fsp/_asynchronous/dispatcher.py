"""Hands out an asynchronous run's points, less those that the constraints refuse."""

import math
from contextlib import suppress

import numpy as np

from fsp._core.bindings.native import Exchange, Run
from fsp._problem.setup import Setup
from fsp._types import Floats


class Dispatcher:
    """Keeps only a cache of margins, so a checkpoint of the run holds all that is out."""

    def __init__(self, setup: Setup, run: Run) -> None:
        self.setup, self.run, self.exchange = setup, run, Exchange(run)
        self._margins: dict[int, Floats] = {}  # by ticket

    @property
    def is_done(self) -> bool:
        """A noisy search that has stopped still has its finale to come, once nothing is out."""
        return bool(self.run.status) and not (self.setup.noisy and self.exchange.unbooked)

    def hand_out(self, most_events: float = math.inf) -> int | None:
        """The ticket of a point to evaluate. None if there is none until more values have come."""
        exchange, constraints = self.exchange, self.setup.constraints
        while exchange.events < most_events and (ticket := exchange.issue()) is not None:
            if constraints is None:
                return ticket
            try:
                margins = self.setup.margins(self.run, exchange.point(ticket)[np.newaxis])
            except BaseException:
                exchange.requeue(ticket)
                raise
            if constraints.admitted(margins):
                self._margins[ticket] = margins
                return ticket
            exchange.book(ticket, math.inf, margins)
        return None

    def by_point(self, with_queued: bool = False) -> dict[bytes, list[int]]:
        """The tickets that are out. Under noise, several may have the same point."""
        found: dict[bytes, list[int]] = {}
        for ticket in self.exchange.tickets(with_queued):
            found.setdefault(self.exchange.point(ticket).tobytes(), []).append(ticket)
        return found

    def margins(self, ticket: int | None, x: Floats) -> Floats | None:
        """As a single row. None without constraints."""
        if self.setup.constraints is None:
            return None
        if ticket in self._margins:
            return self._margins[ticket]
        self.exchange.select(ticket)
        return self.setup.margins(self.run, x[np.newaxis])

    def deliver(self, ticket: int | None, x: Floats, value: float) -> None:
        """The residuals and derivatives, which must come before `book`. It may call `jac`."""
        details = self.setup.details
        if details is not None and details.concerns_objective:
            self.exchange.select(ticket)
            details.deliver(self.run, x, value)

    def book(self, ticket: int | None, x: Floats, value: float, margins: Floats | None) -> None:
        if ticket is None:
            self.exchange.book_unasked(x, value, margins)
            return
        self.exchange.book(ticket, value, margins)
        with suppress(KeyError):
            del self._margins[ticket]

    def give_up(self, ticket: int) -> None:
        self.exchange.give_up(ticket)
        self._margins.pop(ticket, None)

    def take_back(self) -> None:
        """For points whose workers are gone. They are the next to be handed out."""
        for ticket in self.exchange.tickets():
            self.exchange.requeue(ticket)
        self._margins.clear()
