"""What any release can go on from: the counters, the best point, the curve, the capture points.

It is stored in the terms of a result, so that the ledger is free to change too.
"""

import json
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fsp._core.bindings.native import NO_LIMIT, Run, export_fields, merit_best
from fsp._problem.setup import Setup
from fsp._result import MESSAGES, Result, Status
from fsp._storage.container import Arrays, Container, as_field
from fsp._types import Floats

_MOST_FAILED_REPAIRS = 0.2  # for each that worked, as release 1.1.0 had it
_VERDICTS = (Status.NO_INTERIOR, Status.UNBOUNDED)
_SINGLES = {
    "nfev": "i8",
    "skipped": "i8",
    "nit": "i8",
    "status": "i8",
    "elapsed": "f8",
    "best_value": "f8",
    "best_violation": "f8",
}
# How the names begin of fields that older files lack. These then keep a new search's values.
_OPTIONAL = ("best_violation_ratio", "concluded", "draws", "best_stderr", "interior_")
# The part of an account that only a strategy knows, kept for releases that replace it.
Account = dict[str, Any]
_COUNTS = ("evaluations", "gains")
_KEYS = ("solvers", "noise", "random", "resolution")


def _export_account(prefix: str, account: Account) -> Arrays:
    kept = {key: account[key] for key in _KEYS if account.get(key)}
    return {f"{prefix}account": as_field(json.dumps(kept).encode(), b" ")} if kept else {}


def _read_account(file: Container, prefix: str, n: int) -> Account:
    if f"{prefix}account" not in file.layout:
        return {}
    try:
        kept = json.loads(file.read_bytes(f"{prefix}account").decode())
        steps = kept.get("resolution")
        return {
            "solvers": {
                name: {key: int(share[key]) for key in _COUNTS}
                for name, share in kept.get("solvers", {}).items()
            },
            "noise": float(kept.get("noise", 0)),
            "random": bool(kept.get("random")),
            "resolution": None if steps is None else [float(steps[i]) for i in range(n)],
        }
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise ValueError("its account is malformed") from None


def _add_account(account: Account, earlier: Account) -> None:
    """Counts add up, and a new measurement replaces an earlier one."""
    for name, share in earlier.get("solvers", {}).items():
        now = account["solvers"].get(name, {})
        account["solvers"][name] = {key: share[key] + now.get(key, 0) for key in _COUNTS}
    for key in ("noise", "random", "resolution"):
        account[key] = account[key] or earlier.get(key, account[key])


@dataclass(frozen=True)
class Snapshot:
    """Where a search stood."""

    nfev: int
    skipped: int
    best_x: Floats
    population: Floats
    energies: Floats
    account: Account
    verdict: Status  # a failure that only its strategy could see, or RUNNING

    @classmethod
    def of(cls, result: Result, skipped: int) -> "Snapshot":
        verdict = result.status if result.status in _VERDICTS else Status.RUNNING
        points = result.x, result.population, result.population_energies
        return cls(result.nfev, skipped, *points, result.account, verdict)

    @property
    def points(self) -> int:
        return self.nfev + self.skipped

    def export(self, prefix: str) -> Arrays:
        return {
            f"{prefix}nfev": np.array([self.nfev], np.int64),
            f"{prefix}skipped": np.array([self.skipped], np.int64),
            f"{prefix}best_x": self.best_x,
            f"{prefix}population": self.population,
            f"{prefix}population_energies": self.energies,
            f"{prefix}verdict": np.array([self.verdict], np.int64),
            **_export_account(prefix, self.account),
        }


@dataclass(kw_only=True)
class WarmStart(Setup):
    """A search that goes on from the snapshot of one whose working state is of no use to it."""

    origin: Snapshot

    @classmethod
    def of(cls, setup: Setup, origin: Snapshot) -> "WarmStart":
        return cls(**{f.name: getattr(setup, f.name) for f in fields(Setup)}, origin=origin)

    def count_planned(self) -> int:
        """What is left of the budget."""
        whole = super().count_planned()
        return whole if self.planned or whole == NO_LIMIT else max(whole - self.origin.nfev, 1)

    def start(self, *, saveable: bool = False) -> Run:
        """From the capture points, best first. The ledger's fields must be imported next."""
        origin = self.origin
        if not origin.points:
            return super().start(saveable=saveable)
        order = np.argsort(origin.energies, kind="stable")
        others = origin.population[order[origin.energies[order] < np.inf]]
        starts = np.vstack([origin.best_x, others[(others != origin.best_x).any(axis=1)]])
        return self._create(starts, origin.points, True)

    def complete(self, account: Account) -> None:
        _add_account(account, self.origin.account)

    def best_result(self, run: Run, reason: int) -> Result:
        result = super().best_result(run, reason)
        # The new strategy has no memories yet.
        if run.tried <= self.origin.points + (self.count_probes() if run.status else 0):
            if result.success and (verdict := self.origin.verdict):
                result.update(status=verdict, success=False, message=MESSAGES[verdict])
            result.population = self.origin.population.copy()
            result.population_energies = self.origin.energies.copy()
        return result


def _read_verdict(file: Container, prefix: str, setup: Setup) -> Status:
    """Format 1 has none, so it is found as Adaptive found it then."""

    def read(name: str) -> float:
        kind, count = file.layout.get(name, ("", 0))
        return float(file.read(name, kind, 1)[0]) if count == 1 else 0

    if file.version > 1 or prefix:
        return next(s for s in (*_VERDICTS, Status.RUNNING) if s in (read(f"{prefix}verdict"), 0))
    failed, worked = read("work.grounds.failed_repairs"), read("work.grounds.repairs")
    is_solved = read("work.trips.clean_descents") and failed <= _MOST_FAILED_REPAIRS * worked
    if read("work.grounds.has_thin") and not is_solved:
        return Status.NO_INTERIOR
    is_open = np.isinf(setup.lower) | np.isinf(setup.upper)
    is_far = (np.abs(file.read("best_x", "f8", len(is_open))[is_open]) > 1e8).any()
    has_fallen = read("best_value") < -1e6 * (read("work.grounds.spread") or math.inf)
    return Status.UNBOUNDED if is_far and has_fallen else Status.RUNNING


def read_snapshot(file: Container, prefix: str, setup: Setup) -> Snapshot:
    nfev, skipped = (file.read_number(prefix + name, "i8") for name in ("nfev", "skipped"))
    if not 0 <= nfev <= setup.budget.maxfev or skipped < 0:
        raise ValueError(f"the field {prefix}nfev or {prefix}skipped is out of range")
    n = len(setup.lower)
    best_x = file.read(f"{prefix}best_x", "f8", n)
    population = file.read(f"{prefix}population", "f8")
    energies = file.read(f"{prefix}population_energies", "f8")
    if not len(energies) or len(population) != n * len(energies):
        raise ValueError("its capture points do not fit their values")
    points = np.vstack([best_x, population.reshape(-1, n)])
    if not ((setup.lower <= points) & (points <= setup.upper)).all():
        raise ValueError("it holds a point outside its bounds")
    if setup.whole is not None and (points[:, setup.whole] % 1).any():
        raise ValueError("it holds a fraction in an integer variable")
    account, verdict = _read_account(file, prefix, n), _read_verdict(file, prefix, setup)
    return Snapshot(nfev, skipped, best_x, points[1:], energies, account, verdict)


def export_portable(run: Run, ledger: Arrays, result: Result) -> Arrays:
    snapshot = Snapshot.of(result, ledger["skipped"].item())
    return {
        **{name: ledger[name] for name in _SINGLES},
        **{name: array for name, array in ledger.items() if name.startswith(_OPTIONAL)},
        "feasible": np.array([run.is_feasible], np.int64),
        "history": ledger["history"][: 2 * ledger["history_length"][0]],
        **snapshot.export(""),
    }


def _read_optional(file: Container, run: Run) -> Arrays:
    return {
        name: file.read(name, blank.dtype.str[1:], len(blank)) if name in file.layout else blank
        for name, blank in export_fields(run, False).items()
        if name.startswith(_OPTIONAL)
    }


def read_ledger(file: Container, run: Run, history_size: int, snapshot: Snapshot) -> Arrays:
    """The ledger's fields for a new `run`, whose own ranges are checked as they are imported."""
    arrays = {name: file.read(name, kind, 1) for name, kind in _SINGLES.items()}
    single = {name: array.item() for name, array in arrays.items()}
    history, feasible = file.read("history", "f8"), file.read_number("feasible", "i8")
    steps = np.concatenate([[0], history[::2], [single["nfev"]]]) if len(history) else np.empty(0)
    if len(history) % 2 or len(history) > history_size or not (steps[:-1] <= steps[1:]).all():
        raise ValueError("its history does not fit its count of evaluations")
    if not (0 <= single["elapsed"] < math.inf and single["best_violation"] >= 0):
        raise ValueError("its elapsed time or its violation is out of range")
    if feasible not in (0, 1) or single["status"] == Status.CALLBACK:
        raise ValueError("its status is out of range")
    arrays |= _read_optional(file, run)
    ratio = arrays["best_violation_ratio"].item()
    merit = merit_best(run, single["best_value"], single["best_violation"], ratio, feasible)
    return arrays | {
        "best_x": snapshot.best_x,
        "best_merit": np.array([merit if snapshot.points else math.inf]),
        "history": np.pad(history, (0, history_size - len(history))),
        "history_length": np.array([len(history) // 2], np.int64),
    }
