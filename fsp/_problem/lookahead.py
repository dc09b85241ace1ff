"""The points that a run wants next, less those where the objective may not be called."""

import numpy as np

from fsp._core.bindings.native import Run
from fsp._problem.setup import Setup
from fsp._types import Floats

_MOST_NUMBERS = 2**20  # in the points held at once, unless a variant's batch needs more
_LEAST_CHECKED = 16  # points in one call of the constraints


class Lookahead:
    """Only a cache: all of it can be had again from the run, so no checkpoint holds it."""

    def __init__(self, run: Run, setup: Setup) -> None:
        self._run, self._setup, self._constraints = run, setup, setup.constraints
        self._room = max(_MOST_NUMBERS // len(setup.lower), 1)
        self._rows = np.empty((0, 0))
        self._margins = np.empty((0, 0))
        self._checked = 0  # points whose margins are known
        self._admitted: list[int] = []  # those of them that meet the inequalities

    def find(self, wanted: int) -> int:
        """How many points, up to `wanted`, can be evaluated now. 0 means the search has ended."""
        while not self._run.status:
            if not len(self._rows):
                self._refill()
            if self._constraints is None:
                return min(wanted, len(self._rows))
            self._check(wanted)
            if self._admitted:
                return min(wanted, len(self._admitted))
            self._book_rows(np.full(self._checked, np.inf))
        return 0

    def points(self, count: int) -> Floats:
        if self._constraints is None:
            return self._rows[:count].copy()
        return self._rows[self._admitted[:count]]

    def margins(self, count: int) -> Floats | None:
        return None if self._constraints is None else self._margins[self._admitted[:count]]

    def book(self, values: Floats) -> None:
        """Takes the values of the first points."""
        if self._constraints is not None:
            places = self._admitted[: len(values)]
            spread = np.full(places[-1] + 1, np.inf)
            spread[places] = values
            values = spread
        self._book_rows(values)

    def _refill(self) -> None:
        rows = self._run.peek(self._room)
        if self._constraints is not None:
            width = self._constraints.inequalities + self._constraints.equalities
            self._margins, self._checked, self._admitted = np.empty((len(rows), width)), 0, []
        self._rows = rows

    def _check(self, wanted: int) -> None:
        assert self._constraints is not None
        while len(self._admitted) < wanted and self._checked < len(self._rows):
            first = self._checked
            last = min(first + max(wanted - len(self._admitted), _LEAST_CHECKED), len(self._rows))
            margins = self._margins[first:last] = self._setup.margins(
                self._run, self._rows[first:last]
            )
            admitted = self._admitted + [first + j for j in self._constraints.admitted(margins)]
            self._admitted, self._checked = admitted, last

    def _book_rows(self, values: Floats) -> None:
        count = len(values)
        # The cache is empty meanwhile, so that Ctrl-C cannot leave it out of step with the run.
        rows, self._rows = self._rows, self._rows[:0]
        if self._constraints is None:
            void = self._run.tell(values)
        else:
            void = self._run.tell(values, self._margins[:count])
            self._margins, self._checked = self._margins[count:], self._checked - count
            self._admitted = [place - count for place in self._admitted if place >= count]
        self._rows = rows[:0] if void else rows[count:]
