from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsp._types import Floats, Ids, Spec

capsule: object
kernel_capsule: object
usable_isas: tuple[str, ...]
isa: str

class Record(NamedTuple):
    """One evaluation. A worker gives the first four fields, and the run adds the rest."""

    value: float
    outputs: Floats | None = None  # a fit's residuals, and any derivatives; or else all of `names`
    outcome: str = ""  # why it failed, in a word for the log
    note: str = ""
    seconds: float = ...
    point: bytes = b""
    serial: int = -1  # see trials.pxd
    violation: float = 0.0
    elapsed: float = 0.0  # the search's time when it arrived
    names: tuple[str, ...] | None = None  # of the outputs, under objective=

_Answers: TypeAlias = Floats | list[float | Record]
_Ids: TypeAlias = Ids | list[int]

class Evaluator:
    """The driver's Objective, for one search."""

    excuse: Callable[[Floats, Exception], Record]  # for what the objective raises; it may raise it
    @staticmethod
    def of_callable(
        function: Callable[..., object],
        args: tuple[object, ...],
        read: Callable[[Any], float | Record],
    ) -> Evaluator: ...
    @staticmethod
    def of_trials(evaluate: Callable[[Ids], bool | None], wanted: int) -> Evaluator:
        """`evaluate` is the `Evaluate` of objective.pxd, and uses `Run.tell`."""
    @staticmethod
    def of_builtin(function: object, threads: int) -> Evaluator: ...
    @staticmethod
    def of_compiled(address: int, data: int, owner: object, threads: int) -> Evaluator: ...

class History:
    def read(self, nfev: int) -> tuple[Floats, list[tuple[str, str]]]: ...
    def extend(self, rows: Floats, notes: Sequence[tuple[str, str]]) -> None: ...
    outputs: int
    def widen(self, count: int) -> None: ...
    def for_keeping(self) -> History: ...

NO_LIMIT: int
DERIVATIVE_FLAGS: tuple[int, int, int, int]
HISTORY_COLUMNS: tuple[int, int, int, int, int, int, int]
LOSSES: dict[str, int]
VARIABLE_LIMIT: int
OBJECTIVE_LIMIT: int
MOST_WORKERS: int
ADAPTIVE_ITERATION: int
STATUS_MESSAGES: list[str]

def setting_rules(variant: str) -> dict[str, tuple[float | None, float, float, bool]]: ...
def default_batch(workers: int, serial: bool, vectorized: bool) -> int: ...
def vectorized_rows(n: int) -> int: ...

class Run:
    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        whole: NDArray[np.bool_] | None,
        starts: Floats | None,
        inequalities: int,
        equalities: int,
        seed: int,
        budget: tuple[int, int, float, float],
        spec: Spec,
        naming: bool,
        keeps_history: bool,
        planned: int = 0,
        is_cap: bool = False,
        patience: Any = None,
        noisy: bool = False,
        derivatives: int = 0,
        kinds: list[tuple[Any, ...]] | None = None,
        most_pending: int = 0,
        probes: int = 0,
        known: dict[bytes, Record] | None = None,
        earlier: Floats | None = None,
        earlier_merits: Floats | None = None,
        outputs: Any = None,
        errordef: float = 0,
    ) -> None:
        """As the Problem of engine.pxd, with C-contiguous arrays. `known` is by point."""
    history: History | None
    status: int
    nfev: int
    tried: int  # points, evaluated or not
    best_value: float
    best_x: Floats
    is_feasible: bool
    residual_count: int
    is_probing: bool  # for a covariance
    seconds_left: float
    elapsed: float
    standstill: int  # points since the last real gain, for a run with patience
    wait: int  # the standstill at which the patience would run out, as things stand
    events: int
    pending: int  # trials that are out, or wait for earlier ones
    spare: int  # the part of the budget that is neither spent nor pending
    is_expecting: bool
    is_observed: bool  # the only one of these that may be set
    def use_constraints(
        self, values: Callable[[Floats], Floats], slopes: Callable[[Floats, int], Floats]
    ) -> None: ...
    def use_derivatives(self, jac: Any, loss: object, residual_count: int, unmask: Any) -> None: ...
    def use_limits(self, lower: Floats, upper: Floats) -> None:
        """Only the first call counts."""
    @property
    def is_surrogate(self) -> bool: ...
    def teach(self, x: Floats, answer: float | Record, is_inside: bool, row: int) -> None: ...
    front: list[int]  # the numbers of its evaluations; -1 - j for row j of the earlier ones
    was_thinned: bool
    best_limited: list[tuple[float, bool]]  # each limited output, and whether it is met
    def use_observer(self, observer: Callable[[list[Record]], None] | None) -> None:
        """It gets records as they arrive, on any thread, and again if it raises."""
    def drive(
        self,
        evaluator: Evaluator,
        on_iteration: Callable[[], object] | None,
        on_poll: Callable[[], object] | None,
        on_best: Callable[[], object] | None = None,
    ) -> int:
        """Runs to the end, or until a hook returns true or anything raises. Returns the status."""
    def ask(self, wanted: int) -> Ids | None:
        """As in ask_tell.pxd, like the next. None stands for WAIT."""
    def ask_awaited(self, wanted: int) -> Ids: ...
    def list_out(self, with_queued: bool = False) -> list[int]: ...
    def points(self, ids: _Ids) -> Floats: ...
    def fetch_derivatives(self, ids: _Ids, answers: _Answers) -> None: ...
    def tell(
        self, ids: _Ids, answers: _Answers, timings: float | Sequence[float], is_fetched: bool = ...
    ) -> bool:
        """Returns whether one reaches the target. Trials that were told before are left alone."""
    def tell_unasked(
        self,
        x: Floats,
        answer: float | Record,
        constraint_values: Floats | None = None,
        evaluations: int = 1,
    ) -> bool: ...
    def evaluate_constraints(self, rows: Floats) -> Floats:
        """In the engine's units, as `tell_unasked` takes them."""
    def score(self, rows: Floats, answers: _Answers) -> Floats:
        """Two rows: the merit that the ledger would give each point, and its violation."""
    def give_up(self, id: int) -> None: ...
    def take_back(self, ids: list[int] | None = None) -> None: ...
    def keep_time(self) -> None: ...
    def expect(self, records: Sequence[Record]) -> None:
        """A trial at one of their points gets that record, in place of an evaluation."""
    def list_backlog(self, takes: bool = False) -> list[Record]:
        """The records that are expected, or that wait for earlier trials."""
    def commit_late_results(self) -> None: ...
    def report(
        self, reason: int
    ) -> tuple[
        int, str, Floats, float, float, int, int, float, Floats, Floats, Floats, dict[str, Any]
    ]: ...

def call_watched(function: Callable[..., Any], *args: Any) -> Any: ...
def export_fields(run: Run, with_work: bool = True) -> dict[str, NDArray[Any]]: ...
def import_fields(
    run: Run, arrays: dict[str, NDArray[Any]], with_work: bool, reopens: bool = False
) -> None: ...
def is_in_selection(run: Run) -> bool: ...
def end_replay(run: Run, elapsed: float) -> None: ...
def list_fields(run: Run) -> dict[str, tuple[str, int]]: ...
def merit_best(
    run: Run, value: float, violation: float, violation_ratio: float, feasible: bool
) -> float: ...
def export_best_outputs(run: Run) -> Floats | None: ...
def import_best_outputs(run: Run, outputs: Floats | None) -> None: ...

class BoundFormula:
    def __init__(
        self,
        isa: str,
        name: str,
        shift: NDArray[np.float64],
        constants: NDArray[np.float64],
    ) -> None: ...
    def capsule(self) -> object: ...
    def evaluate(
        self, points: NDArray[np.float64], noise_key: int = 0, first: int = 0
    ) -> NDArray[np.float64]: ...

def read_usual_outputs(answer: object, layout: tuple[Any, ...]) -> Record | None: ...
def read_plain_pairs(bounds: object) -> tuple[Floats, Floats] | None: ...
def nearest_multiples(values: object, size: float, lower: float, upper: float) -> Floats: ...
def soften(residuals: Floats, loss: object) -> Floats: ...
def sum_of_losses(residuals: Floats, loss: object) -> float: ...
def export_best_constraint_values(run: Run) -> Floats: ...
def import_best_constraint_values(run: Run, values: Floats) -> None: ...
def check_constraints(run: Run) -> bool: ...
def reserve_probes(maxfev: int, free: int, centre: bool) -> int: ...
def reserve_hessian_probes(maxfev: int, free: int) -> int: ...
def begin_covariance(
    run: Run, account: dict[str, Any], doubted: int, absolute: bool, ignores_bounds: bool
) -> None: ...
def finish_covariance(run: Run) -> Any: ...

budget_thresholds: tuple[int, ...]

def no_ablation() -> dict[str, int]: ...
