"""A validated problem with its variant, seed and budget: all that it takes to start a run."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsp._checks import number_within, user_level
from fsp._core.bindings.native import NO_LIMIT, Run, reserve_hessian_probes, reserve_probes
from fsp._problem.box import finite_stretch
from fsp._problem.constraint_parts import read_parts
from fsp._problem.constraints import Constraints, join_parts
from fsp._problem.derivatives import (
    CONSTRAINT_GRADIENTS,
    GRADIENT,
    JACOBIAN,
    RESIDUALS,
    Derivatives,
    read_jac,
)
from fsp._problem.earlier import (
    choose_for_models,
    find_best,
    index_points,
    recall,
    step_aside,
    teach_runs,
)
from fsp._problem.edges import Edges
from fsp._problem.evaluations import MERIT, NUMBER, Evaluations, Table
from fsp._problem.fit import FitErrors
from fsp._problem.front import show_front
from fsp._problem.keywords import NOT_FOR_FRONTS
from fsp._problem.outputs import Outputs
from fsp._problem.variables import Variables
from fsp._problem.verdict import add_outputs
from fsp._result import Result, Status
from fsp._types import Floats
from fsp._variants import Adaptive, Variant

_STATUSES = tuple(Status)
_MOST_OUT, _MOST_NUMBERS_OUT = 4096, 2**20
_GOLDEN = (math.sqrt(5) - 1) / 2
_NOT_ESTIMATED = " fun is the lowest single draw, and no estimate of the mean."
_LEVELS_OFF = (
    " The value levels off as an unbounded variable grows without end, so there may be no minimum."
)
_RANDOM_CONSTRAINT = (
    "A constraint is random, so the search may pass points by luck. x is judged by its mean."
)
_FOUND_NOISE = " The objective is random, so fun is a lucky draw: pass noisy=True."


class Patience(NamedTuple):
    """fsp/_core/engine/patience.pxd says what the fields mean. `Patience(n)` waits for n points."""

    base: float
    per_digit: float = 0
    share: float = 0
    rtol: float = 0
    atol: float = 0
    least_gain: float = 0
    stride: int = 1
    replaces_own_rule: bool = True
    by_evaluations: bool = False


class Budget(NamedTuple):
    maxfev: int
    maxiter: int
    maxtime: float
    target: float


UNLIMITED = Budget(NO_LIMIT, NO_LIMIT, math.inf, -math.inf)


@dataclass(slots=True)
class Setup:
    lower: Floats  # -inf on an open side
    upper: Floats
    whole: NDArray[np.bool_] | None
    variables: Variables | None  # None where the bounds and integrality say it all
    variant: Variant
    seed: int
    budget: Budget
    starts: Floats | None = None  # rows that are evaluated first
    constraints: Constraints | None = None
    planned: int = 0  # the evaluations that the strategy plans for, where that is not maxfev
    is_cap: bool = False  # maxfev leaves the search's own rule on
    keeps_history: bool = True
    patience: Patience | None = None
    noisy: bool = False
    asynchronous: bool = False
    derivatives: Derivatives | None = None
    outputs: Outputs | None = None
    earlier: Table | None = None  # evaluations that it never repeats
    # Whether a fit's errors are absolute, and whether they ignore the bounds.
    conventions: tuple[bool, bool] = (False, False)
    errordef: float = 0.0  # 0 unless the objective is a likelihood
    errors: FitErrors | None = None
    # For a result's profiles: fun, args, vectorized, workers and progress, as they were given.
    call: tuple[Any, ...] = ()

    @property
    def fits(self) -> bool:
        return self.derivatives is not None and bool(self.derivatives.flags & RESIDUALS)

    @property
    def has_covariance(self) -> bool:
        return bool(self.errordef) or self.fits

    @property
    def is_paired(self) -> bool:
        """Whether the objective returns its derivatives too."""
        return self.derivatives is not None and self.derivatives.jac is True

    @property
    def has_limits(self) -> bool:
        return self.outputs is not None and self.outputs.has_limits

    @property
    def has_front(self) -> bool:
        return self.outputs is not None and bool(self.outputs.objectives)

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.outputs.names if self.outputs else ()

    def edges(self) -> Edges:
        return Edges(self.lower, self.upper, self.whole, self.starts)

    def constrain(self, constraints: Any, vectorized: bool) -> None:
        # Off the centre and the diagonal, where 1 / x and 1 / (x - y) would fail.
        shares = 0.35 + 0.3 * (_GOLDEN * np.arange(1, len(self.lower) + 1) % 1)
        probe = self.snap(self.inside(shares) if self.starts is None else self.starts[0])
        parts = read_parts(constraints, self.edges(), vectorized, self.variables)
        self.constraints = join_parts(parts, probe, self._find_point)
        if self.noisy and self.constraints is not None and self.constraints.are_random(probe):
            warnings.warn(_RANDOM_CONSTRAINT, RuntimeWarning, stacklevel=user_level())

    def _find_point(self, constraints: Constraints) -> Floats | None:
        """One that meets these inequalities. It is the same whatever the seed and the settings."""
        box = Setup(self.lower, self.upper, self.whole, self.variables, Adaptive(1), 0, UNLIMITED)
        box.constraints = constraints
        run = box.start()
        return next(iter(run.points(run.ask_awaited(1))), None)

    def offer(
        self, jac: Any, args: tuple[Any, ...] = (), *, fits: bool = False, loss: Any = None
    ) -> None:
        """Sets `derivatives`: the objective's `jac`, whether it returns residuals, and what the
        constraints can give."""
        jac, constraints = read_jac(jac), self.constraints
        if jac is not None and self.outputs is not None:
            raise ValueError(
                f"jac cannot go with objective{'s' * self.has_front}=: the search models the "
                "outputs itself"
            )
        if self.has_limits:
            return
        flags, blamed = RESIDUALS * fits, GRADIENT
        if jac is not None:
            flags |= GRADIENT | JACOBIAN * fits
        if constraints and (jac is not None or constraints.have_jac or constraints.are_linear):
            flags |= CONSTRAINT_GRADIENTS
            blamed |= CONSTRAINT_GRADIENTS * constraints.have_jac
        if callable(jac):
            jac = partial(_with_args, self.edges(), self.adapt(jac, False), args)
        self.derivatives = (
            Derivatives(flags, jac, self.names, loss, blamed=blamed) if flags else None
        )

    def use_outputs(self, outputs: Outputs | None) -> None:
        self.outputs = outputs
        if outputs is None or not outputs.objectives:
            return
        if self.variant._name != "adaptive":
            raise ValueError(
                f"the variant {self.variant._name!r} takes one objective: leave variant out, or "
                "use fsp.minimize"
            )
        for name, is_set in ("target", self.budget.target > -math.inf), ("noisy", self.noisy):
            if is_set:
                raise ValueError(f"{name} cannot go with objectives: {NOT_FOR_FRONTS[name]}")

    def use_errordef(self, errordef: Any) -> None:
        """It comes after `outputs` and `noisy`."""
        self.errordef = number_within("errordef", errordef, 0, above=True)
        if self.noisy:
            raise ValueError(
                "errordef cannot go with noisy=True: error bars need values that repeat"
            )
        if self.has_front:
            raise ValueError(f"errordef cannot go with objectives: {NOT_FOR_FRONTS['errordef']}")
        if self.has_limits:
            raise ValueError("errordef cannot go with limits: write them as constraints")

    def continuous(self) -> list[int]:
        """The variables that may take any value between their bounds, and have room to."""
        is_free = self.lower < self.upper
        if self.whole is not None:
            is_free &= ~self.whole
        if self.variables is not None:
            is_free &= ~self.variables.stepped()
        free: list[int] = np.flatnonzero(is_free).tolist()
        return free

    def step(self, i: int) -> float:
        """Between neighbouring values of a variable; 0 if it is continuous."""
        if self.whole is not None and self.whole[i]:
            return 1.0
        return getattr(self.variables and self.variables.kinds[i], "step", None) or 0.0

    def inside(self, shares: Floats | float) -> Floats:
        """The point so far along each variable's scale. An open side counts as a short one."""
        lower, upper = finite_stretch(self.lower, self.upper)
        x: Floats = lower * (1 - shares) + upper * shares
        if self.variables is not None:
            log, shares = self.variables.logarithmic(), np.broadcast_to(shares, x.shape)
            x[log] = lower[log] ** (1 - shares[log]) * upper[log] ** shares[log]
        return x

    def snap(self, x: Floats) -> Floats:
        """The nearest point, or rows, that user functions may see; `x` bit for bit if it is one."""
        x = x if self.whole is None else np.where(self.whole, np.rint(x) + 0.0, x)
        x = np.where(x < self.lower, self.lower, np.where(x > self.upper, self.upper, x))
        if self.variables is not None:
            self.variables.round_to_steps(x)
            self.variables.reset_absent(x)
        return x

    def count_probes(self) -> int:
        """The evaluations kept back for a Hessian, or for a fit's Jacobian and its centre."""
        if self.errordef:
            return reserve_hessian_probes(self.budget.maxfev, len(self.continuous()))
        if not self.fits:
            return 0
        is_unsure = self.noisy or bool(self.constraints and self.constraints.equalities)
        is_foreign = self.earlier is not None and self.earlier.rows[0, NUMBER] == 0
        centre = is_unsure or bool(is_foreign)  # another search's row has no residuals
        return reserve_probes(self.budget.maxfev, len(self.continuous()), centre)

    def count_planned(self) -> int:
        maxfev = self.budget.maxfev
        return self.planned or maxfev - (self.count_probes() if maxfev < NO_LIMIT else 0)

    def start(self, *, saveable: bool = False) -> Run:
        best = None if self.earlier is None else find_best(self, self.earlier)
        if best is None or self.earlier is None:
            return self._create(self.starts, 0, saveable)
        x, own = self.earlier.x[best].copy(), [] if self.starts is None else list(self.starts)
        starts = [*own, x] if not any(np.array_equal(x, start) for start in own) else own
        run = self._create(np.array(starts), 0, saveable)
        run.tell_unasked(x, recall(self, self.earlier, best), None, 0)
        return run

    def _create(self, starts: Floats | None, tried: int, saveable: bool) -> Run:
        """A search that knows earlier points, or has `tried` some, gets a stream of its own."""
        constraints, derivatives = self.constraints, self.derivatives
        variant, kinds = self.variant, None
        if self.variables is not None:
            variant, kinds = variant._in_units(self.variables.units()), self.variables.for_core()
        seed, known = self.seed, {}
        for_models: tuple[Floats | None, Floats | None] = None, None
        if self.earlier is not None:
            known = index_points(self, self.earlier)
            rows = choose_for_models(self, self.earlier, False)[: 0 if self.has_limits else None]
            for_models = np.ascontiguousarray(self.earlier.x[rows]), self.earlier.rows[rows, MERIT]
            if starts is not None and (self.fits or self.is_paired):
                starts = np.array([step_aside(self, x, known) for x in starts])
        if tried or known:
            import hashlib  # not at the top, where every import of fsp would pay for it

            digest = hashlib.sha256(f"{seed} {tried or -len(known)}".encode()).digest()
            seed = int.from_bytes(digest[:8], "little")
        run = Run(
            self.lower,
            self.upper,
            self.whole,
            starts,
            constraints.inequalities if constraints else 0,
            constraints.equalities if constraints else 0,
            seed,
            self.budget,
            variant._spec(len(self.lower)),
            saveable,
            (self.keeps_history and isinstance(variant, Adaptive)) or self.outputs is not None,
            self.count_planned() if tried else self.planned,
            self.is_cap,
            self.patience,
            self.noisy,
            derivatives.flags if derivatives else 0,
            kinds,
            self._most_out() if self.asynchronous else 0,
            self.count_probes() if derivatives or self.errordef else 0,
            known,
            *for_models,
            self.outputs,
            self.errordef,
        )
        if constraints is not None:
            box = self.names, self.lower, self.upper, self.continuous()
            run.use_constraints(constraints.values, lambda x, _: constraints.gradients(x, *box))
        if derivatives is not None:
            jac = derivatives.call_jac if callable(derivatives.jac) else derivatives.jac
            unmask = partial(derivatives.mask.remove, 1 + len(self.lower) * self.is_paired)
            run.use_derivatives(jac, derivatives.loss, derivatives.residual_count, unmask)
        if self.outputs is not None:
            self.outputs.prepare(run)
        if self.earlier is not None and (run.is_surrogate or self.has_front):
            teach_runs(self, self.earlier, run)
        return run

    def _most_out(self) -> int:
        """Points at once, with room for workers that join later."""
        room = min(_MOST_OUT, _MOST_NUMBERS_OUT // len(self.lower))
        return max(room, 2 * (self.variant._batch() or 1))

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the variables, if the user gave any."""
        return None if self.variables is None else self.variables.names

    def params(self, x: Floats) -> dict[str, Any] | None:
        """A point as the user's functions get it, if its variables have names."""
        return self.variables.point(x) if self.variables and self.names else None

    def adapt(self, fun: Any, vectorized: bool) -> Any:
        """A Python function of the user's, as one that takes arrays. It pickles if `fun` does."""
        return fun if self.variables is None else self.variables.adapt(fun, vectorized)

    def describe_variables(self) -> list[Any] | None:
        """For a checkpoint, as JSON: all that the bounds and integrality do not say."""
        if self.variables is None:
            return None
        from fsp._problem.descriptions import describe

        return describe(self.variables)

    def complete(self, account: dict[str, Any]) -> None:
        """Adds what the run cannot know."""

    def result(self, run: Run, reason: int) -> Result:
        result, n = self.best_result(run, reason), len(self.lower)
        own = run.history and (run.history.for_keeping() if reason else run.history)
        kept = Evaluations(n, self.variables, self.earlier, own, run.nfev, self.output_names)
        result._keep(kept.build, (self, result["account"].pop("endpoints")))
        if self.outputs is not None:
            add_outputs(result, self.outputs, table := kept.tabulate(), run.best_limited)
        if (self.constraints or self.derivatives or self.outputs) and not self.has_covariance:
            result._detach()  # only a result with errors may keep the user's functions alive
        if self.outputs is not None and self.outputs.objectives:
            show_front(result, self, run, table)
        return result

    def best_result(self, run: Run, reason: int) -> Result:
        """What the ledger holds: no evaluations or outputs, and only the first objective."""
        code, message, x, fun, stderr, nfev, nit, maxcv, population, energies, history, account = (
            run.report(reason)
        )
        status = _STATUSES[code]
        levels_off, doubted = account.pop("levels_off"), account.pop("doubted")
        self.complete(account)
        if self.noisy and not account["draws"] and math.isfinite(fun):
            message += _NOT_ESTIMATED
        elif account["random"] and not self.noisy:
            message += _FOUND_NOISE
        if self.constraints is not None and self.constraints.is_random:
            message += " " + _RANDOM_CONSTRAINT
        if levels_off:
            message += _LEVELS_OFF
        if self.derivatives is not None:
            message += self.derivatives.report_doubts(doubted)
        result = Result(
            x=x,
            fun=fun,
            fun_stderr=stderr if self.noisy else None,
            nfev=nfev,
            nit=nit,
            success=Status.CONVERGED <= status <= Status.TARGET,
            status=status,
            message=message,
            seed=self.seed,
            maxcv=maxcv,
            batch=self.variant._batch(),
            population=population,
            population_energies=energies,
            history=history,
            account=account,
        )
        if self.derivatives is not None and self.derivatives.flags & GRADIENT:
            result.njev = nfev if self.is_paired else self.derivatives.njev
        if self.variables is not None and self.names:
            result.params = params = self.params(x) or {}
            if self.variables.conditions is not None:
                account["absent"] = {k: i for i, k in enumerate(self.names) if k not in params}
        return result


def _with_args(edges: Edges, function: Any, args: tuple[Any, ...], x: Floats) -> Any:
    return edges.call(function, x, *args)
