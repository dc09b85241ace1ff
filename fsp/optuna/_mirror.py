"""An asynchronous search that is kept in step with the trials of one study."""

import bisect
import hashlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from fsp._problem.arguments import read_setup
from fsp._problem.outputs import read_objectives, read_outputs
from fsp._problem.values import as_record
from fsp._search import Search
from fsp._types import Floats
from fsp.optuna._ranges import Distribution, Range, as_value
from fsp.optuna._space import Numbers, Space, Suggested

PROPOSAL = "fsp:proposal"  # among a trial's system attributes, for other workers
_PLANNED = 50  # Optuna gives no budget, and this is a small one for any space
_ENDLESS = 10**15  # as maxfev, which keeps the search from stopping by itself


def derive_seed(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:4], "little")


class Finished(NamedTuple):
    suggested: Suggested
    values: list[float]  # to be minimized; empty if any is missing
    constraints: dict[str, float]
    is_enqueued: bool


class Proposal(NamedTuple):
    x: Floats
    values: dict[str, float]
    offered: dict[str, Distribution]


def _tell_unasked(search: Search, numbers: Numbers, outputs: Any) -> None:
    """`Search.tell` would warn of a point near a pending one, and want every present variable."""
    variables, goal = search._setup.variables, search._setup.outputs
    assert variables is not None and variables.names
    x = np.array([*map(numbers.get, variables.names, variables.placeholders)], float)
    variables.reset_absent(x)
    answer = outputs if goal is None else goal.reading(outputs)
    search._run.tell_unasked(x, as_record(answer))


class Mirror:
    """The trials are its only source, so the search can be made anew whenever the space changes."""

    def __init__(self, seed: int, signs: list[int]) -> None:
        self._seed, self._signs = seed, signs
        self.count = 0  # of the trials that it has looked at
        self._finished: list[Finished] = []
        self._complete: list[float] = []  # their first values, in order
        self._ranges: dict[str, Range] = {}
        self._limits: dict[str, None] = {}
        self._search: Search | None = None
        self._running: list[int] = []
        self.space = Space({}, ())
        self.proposals: dict[int, Proposal] = {}  # by the trial's number

    def _list_news(self, trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
        """The trials that are new, or had not finished."""
        return [trials[i] for i in (*self._running, *range(self.count, len(trials)))]

    def follow(self, trials: Sequence[FrozenTrial], number: int) -> None:
        """`number` is the trial that asks."""
        news = self._list_news(trials)
        self.count = len(trials)
        self._running = [trial.number for trial in news if not trial.state.is_finished()]
        ended = {trial.number: self._read(trial) for trial in news if trial.state.is_finished()}
        self._finished += ended.values()
        if all([*map(self._is_expected, ended.values())]):
            for each, finished in ended.items():
                self._take(finished, self.proposals.pop(each, None))
        else:
            self._rebuild(number)

    def _read(self, trial: FrozenTrial) -> Finished:
        is_complete, distributions = trial.state == TrialState.COMPLETE, trial.distributions
        values = {k: float(distributions[k].to_internal_repr(v)) for k, v in trial.params.items()}
        costs = [s * value for s, value in zip(self._signs, trial.values or (), strict=False)]
        if not all(map(math.isfinite, costs)):  # -inf would end the search
            costs = []
        elif is_complete:
            bisect.insort(self._complete, costs[0])
        suggested = Suggested(values, distributions, is_complete)
        return Finished(suggested, costs, trial.constraints, "fixed_params" in trial.system_attrs)

    def _is_expected(self, finished: Finished) -> bool:
        """Also widens the ranges and the limits for it."""
        is_new = not finished.constraints.keys() <= self._limits.keys()
        self._limits |= dict.fromkeys(finished.constraints)
        for name, asked in finished.suggested.distributions.items():
            is_new |= name not in self.space.distributions
            is_new |= self._ranges.setdefault(name, Range(asked)).update(asked)
        return not is_new and self.space.takes(finished.suggested)

    def _rebuild(self, number: int) -> None:
        distributions = {name: each.distribution for name, each in self._ranges.items()}
        self.space = Space(distributions, (each.suggested for each in self._finished))
        self._search, self.proposals = None, {}
        if not (bounds := self.space.bounds()):
            return
        # Processes get equal seeds, but never the same trial.
        seed = derive_seed(self._seed, number)
        setup = read_setup(bounds, maxfev=_ENDLESS, asynchronous=True, rng=seed)
        setup.planned, setup.keeps_history = _PLANNED, False
        m = len(self._signs)
        limits = dict.fromkeys(range(m, m + len(self._limits)), (None, 0))
        if m > 1 or limits:
            setup.outputs = read_objectives(range(m), limits) if m > 1 else read_outputs(0, limits)
        self._search = Search.__new__(Search)
        self._search._open(setup, setup.start(saveable=True), (), False, None)
        for finished in self._finished:
            self._take(finished, None)

    def _list_outputs(self, values: list[float], constraints: dict[str, float]) -> Any:
        """As in Optuna, a constraint that was not set is met."""
        if not values or len(values) + len(self._limits) == 1:
            return values[0] if values else math.nan
        levels = (constraints.get(key, 0.0) for key in self._limits)
        return [*values, *(0.0 if level == -math.inf else level for level in levels)]

    def _take(self, finished: Finished, proposal: Proposal | None) -> None:
        if self._search is None:
            return
        suggested, values, constraints, is_enqueued = finished
        if values and self._complete and not suggested.is_complete:  # an early one may flatter it
            values = [max(values[0], self._complete[len(self._complete) // 2]), *values[1:]]
        outputs = self._list_outputs(values, constraints)
        # What the trial did not take, or had to clip, is part of the function at the proposal.
        if proposal and all(
            math.isclose(proposal.values.get(name, math.nan), own, rel_tol=1e-14)
            or (suggested.distributions[name] != proposal.offered.get(name) and not is_enqueued)
            for name, own in suggested.values.items()
        ):
            self._search.tell(outputs, proposal.x)
            return
        if proposal:
            self._search.give_up(proposal.x)
        if numbers := self.space.read(suggested):
            _tell_unasked(self._search, numbers, outputs)

    def propose(self, number: int, offered: dict[str, Distribution]) -> dict[str, float]:
        """The values of the present parameters. Empty if a finite space has no new point."""
        if number not in self.proposals:
            if self._search is None or not len(rows := self._search.ask()):
                return {}
            numbers, known = self._search.params(rows[0]), self.space.distributions
            values = {name: as_value(known[name], float(each)) for name, each in numbers.items()}
            self.proposals[number] = Proposal(rows[0], values, offered)
        return self.proposals[number].values

    def give_way(self, trials: Sequence[FrozenTrial], number: int) -> bool:
        """Whether another worker has the same point, which then stays out for that one's trial."""
        values = self.proposals[number].values
        for trial in self._list_news(trials):
            if trial.number != number and trial.system_attrs.get(PROPOSAL) == values:
                if self._search is not None and trial.number in self.proposals:  # it gave way too
                    self._search.give_up(self.proposals[trial.number].x)
                self.proposals[trial.number] = self.proposals.pop(number)
                return True
        return False
