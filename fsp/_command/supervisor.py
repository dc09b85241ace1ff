"""What one search does about its Command, on any kind of workers."""

import math
import warnings
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np

from fsp._checks import user_level
from fsp._command.command import Command
from fsp._command.named import COMPLAINT
from fsp._command.scope import Scope, Scoped
from fsp._core.bindings.native import Record, Run
from fsp._problem.outputs import Outputs
from fsp._problem.reading import OBJECTIVE_RAISED
from fsp._problem.setup import Setup
from fsp._problem.values import Answer
from fsp._workers.task import Task

# A program that fails at random in half of its runs fails this many once in a thousand searches.
FIRST_RUNS = 10
_X0 = "If the program works in only a part of the box, give a point there as x0."


def _count_points(setup: Setup) -> float:
    """In the box: finite only where each variable is an integer or fixed."""
    whole = [False] * len(setup.lower) if setup.whole is None else setup.whole.tolist()
    sides = zip(setup.lower.tolist(), setup.upper.tolist(), whole, strict=True)
    return math.prod(b - a + 1 if is_whole or a == b else math.inf for a, b, is_whole in sides)


class Supervisor:
    def __init__(self, command: Command, size: int) -> None:
        self._command, self._size = command, size
        self._failures: list[Record] = []
        self._has_worked = False
        self._outputs: Outputs | None = None
        self._is_mistaken = False  # a run has lacked an output, and did not say that it failed
        self.scope = Scope()
        self.has_last_runs = False  # runs that follow even maxtime: last draws, or a fit's Jacobian

    def prepare(self, setup: Setup, run: Run) -> None:
        """Checks the templates against the variables, before any run."""
        self.has_last_runs = setup.noisy or setup.has_covariance
        # A resumed search may have values, and then its program is known to work.
        self._outputs = setup.outputs
        self._has_worked |= math.isfinite(run.best_value) and run.nfev > 0 and not self._unknown()
        if run.is_probing:
            return
        # So many failures stop the search, if no run has worked.
        self._enough = min(FIRST_RUNS, setup.budget.maxfev, _count_points(setup))
        self.scope.whole = () if setup.whole is None else tuple(setup.whole.tolist())
        x = np.clip(0.0, setup.lower, setup.upper)
        if (variables := setup.variables) and variables.conditions:
            every = variables.point(variables.placeholders, with_absent=True).items()
            self.scope.placeholders = dict(compress(every, [k.when for k in variables.kinds]))
        point = self.scope.placeholders | (setup.params(x) or {}) or x
        unused = set(self._command._check(point, self.scope.whole))
        names = setup.names or map(str, range(len(x)))
        free = setup.lower < setup.upper
        idle = [f"{{{n}}}" for n, varies in zip(names, free, strict=True) if varies and n in unused]
        if idle and setup.constraints is None:  # else they may be the constraints' own
            warnings.warn(
                f"the program never sees {', '.join(idle[:10])}: no word of argv and no template "
                "has such a field",
                UserWarning,
                stacklevel=user_level(),
            )

    def bind(self, task: Task) -> Task:
        if task.args:
            raise TypeError("a Command takes no args: write them into its argv")
        if task.vectorized:
            raise TypeError("a Command runs one point at a time, so it cannot be vectorized")
        return replace(task, fun=Scoped(task.fun, self.scope))

    def most_runs(self) -> int | None:
        """In one batch, which must not put off the verdict on a program that has never worked."""
        left = 0 if self._outputs else FIRST_RUNS - len(self._failures)
        return None if self._has_worked else max(self._size, left)

    def _unknown(self) -> str | None:
        """Of a key that no run has printed."""
        outputs = self._outputs
        return outputs.find_unknown(outputs.names) if outputs and outputs.names else None

    def note(self, answers: list[Answer]) -> None:
        if not self._has_worked:
            records, unknown = [a for a in answers if isinstance(a, Record)], self._unknown()
            failures = [each for each in records if each.outcome or unknown]
            self._is_mistaken |= any(each.names and COMPLAINT not in each.note for each in failures)
            self._has_worked = len(failures) < len(answers) and not unknown
            self._failures += failures

    @property
    def is_in_doubt(self) -> bool:
        """Whether so many runs have failed, and none has worked, that no more should begin."""
        return not self._has_worked and (self._is_mistaken or len(self._failures) >= self._enough)

    def verdict(self) -> Exception:
        raised = [each for each in self._failures if each.outcome == OBJECTIVE_RAISED]
        if self._outputs and (raised or self._unknown()):
            return ValueError(
                f"{self._unknown() or self._outputs.describe_raised(raised[0])}. {_X0}"
            )
        counts = Counter(failure.outcome for failure in self._failures)
        tally = ", ".join(f"{outcome}: {count}" for outcome, count in counts.items())
        examples = {failure.outcome: failure.note for failure in reversed(self._failures)}
        lines = [f"every run of {self._command!r} has failed so far ({tally})."]
        lines += [f"{outcome}: {examples[outcome]}" for outcome in counts]
        lines += [
            f"Each run is in a fresh folder, which has no {word!r}: give its absolute path."
            for word in self._command._misplaced_files()
        ]
        lines.append(_X0)
        return RuntimeError("\n".join(lines))
