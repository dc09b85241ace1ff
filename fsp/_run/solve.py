"""A whole search: the driver, with its checkpoint, log and progress bar, and a fit's errors."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from fsp._core.bindings.native import Evaluator, Run
from fsp._problem.arguments import read_setup
from fsp._problem.fit import add_errors, begin_errors, finish_errors, has_fit
from fsp._problem.outputs import Outputs, read_objectives, read_outputs
from fsp._problem.setup import Setup
from fsp._result import Result, Status
from fsp._run.objective import Objective, for_outputs
from fsp._workers.pool import OutOfTime

Callback = Callable[[Result], object]
# The arguments that are not for `read_setup`.
_OF_THE_CALL = ("fun", "workers", "callback", "progress", "checkpoint", "log", "earlier")
_NO_RUN_ENDED = "The time was up before any run of the program had ended."


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")


def read_args(args: Any) -> tuple[Any, ...]:
    return tuple(args) if isinstance(args, (tuple, list)) else () if args is None else (args,)


def pop_outputs(keywords: dict[str, Any]) -> Outputs | None:
    """Reads those that are about several outputs, and takes them out."""
    objective, limits = keywords.pop("objective", None), keywords.pop("limits", None)
    if "objectives" not in keywords:
        return None if objective is None and limits is None else read_outputs(objective, limits)
    if objective is not None:
        raise ValueError("give objective= for one output or objectives= for several, not both")
    return read_objectives(keywords.pop("objectives"), limits)


def use_earlier(setup: Setup, earlier: Any) -> None:
    """The readers of files are imported only by a search that needs them."""
    if earlier is not None:
        from fsp._storage.earlier import read_earlier

        setup.earlier = read_earlier(earlier, setup)


def _run_driver(
    setup: Setup,
    run: Run,
    objective: Objective,
    evaluator: Evaluator,
    callback: Callback | None = None,
    on_poll: Callable[[], None] | None = None,
    on_best: Callable[[], object] | None = None,
) -> int:
    """Returns why it has stopped."""

    def on_iteration() -> object:
        assert callback is not None
        try:
            return callback(setup.result(run, Status.RUNNING))
        except StopIteration:
            return True

    hook = None if callback is None else on_iteration
    try:
        return run.drive(evaluator, hook, on_poll, on_best)
    except OutOfTime:
        return Status.MAXTIME
    except BaseException:
        objective.stop_programs()
        raise


def _conclude(setup: Setup, run: Run, reason: int) -> Result:
    run.commit_late_results()  # one of which may have met the target, or be -inf
    result = setup.result(run, run.status or reason)
    if reason == Status.MAXTIME and not (run.nfev or run.status):
        result.update(status=Status.NO_FINITE_VALUE, success=False, message=_NO_RUN_ENDED)
    return result


def attach_result(error: BaseException, setup: Setup, run: Run, status: int = 0) -> None:
    reason = Status.INTERRUPTED if isinstance(error, KeyboardInterrupt) else Status.FAILED
    run.commit_late_results()
    with suppress(Exception):  # some exceptions take no attributes
        error.fsp_result = setup.result(run, status or reason)  # type: ignore[attr-defined]


def drive(
    setup: Setup,
    run: Run,
    objective: Objective,
    callback: Callback | None = None,
    on_best: Callable[[], object] | None = None,
    on_poll: Callable[[], None] | None = None,
) -> Result:
    """For a search without files. A true return from `on_best` stops it."""
    evaluator = objective.evaluator(setup, run)
    try:
        reason = _run_driver(setup, run, objective, evaluator, callback, on_poll, on_best)
        return _conclude(setup, run, reason)
    except BaseException as error:
        attach_result(error, setup, run)
        raise


def _closing(close: Callable[[], None]) -> Callable[..., None]:
    """A monitor that fails to close must not cost the search's own exception."""

    def leave(kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            close()
        except Exception as failure:
            if error is None:
                raise
            with suppress(Exception):  # notes came with Python 3.11
                error.add_note(f"And then: {failure!r}")  # type: ignore[attr-defined, unused-ignore]

    return leave


def _estimate_errors(
    setup: Setup, run: Run, objective: Objective, poll: Callable[[], None]
) -> None:
    if objective.recorder is not None:
        objective.recorder.save_before_probes()
    begin_errors(setup, run)
    _run_driver(setup, run, objective, objective.evaluator(setup, run), None, poll)
    finish_errors(setup, run)


def solve(
    setup: Setup,
    objective: Objective,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: Any = None,
    given: tuple[Any, Any, Any] = (None, None, None),
    log: Any = None,
) -> Result:
    """`given` is the caller's own fun, variant and rng, which a checkpoint must agree with."""
    monitors: list[Any] = []

    def poll() -> None:
        for monitor in monitors:
            monitor.poll()

    with objective:
        if setup.has_covariance:
            setup.call = (*objective.given, progress)
        if checkpoint is not None or log is not None:
            from fsp._storage.recorder import Recorder

            objective.recorder = recorder = Recorder(setup, checkpoint, given, log)
            recorder.setup.call = setup.call
            setup, run, monitors = recorder.setup, recorder.run, [recorder]
        elif not (progress or setup.has_covariance):  # a shortcut, for millions of searches
            objective.result = drive(setup, setup.start(), objective, callback)
            return objective.result
        else:
            run = setup.start()
        ending, evaluator = 0, None
        try:
            with ExitStack() as stack:
                stack.push(_closing(monitors[0].close if monitors else lambda: None))
                if progress:
                    from fsp._run.progress import ProgressBar

                    sign = setup.outputs.sign if setup.outputs else 1
                    monitors.append(ProgressBar(run, setup.budget.maxfev, sign))
                    stack.push(_closing(monitors[-1].close))
                evaluator = objective.evaluator(setup, run)
                reason = _run_driver(setup, run, objective, evaluator, callback, poll)
                lacks_errors = setup.has_covariance and not setup.errors
                if lacks_errors and has_fit(run) and reason != Status.CALLBACK:
                    _estimate_errors(setup, run, objective, poll)
                ending = run.status
        except BaseException as error:
            if evaluator is not None:  # else it is a bad argument, and no search has begun
                attach_result(error, setup, run, ending)
            raise
        objective.result = result = _conclude(setup, run, reason)
        if setup.has_covariance:
            add_errors(result, setup, run)
        return result


def search(given: Mapping[str, Any], adjust: Callable[[Setup], None] | None = None) -> Result:
    """`given` has an entry point's arguments by name. `adjust` may change the setup they make."""
    problem = dict(given)
    fun, workers, callback, progress, checkpoint, log, earlier = map(problem.pop, _OF_THE_CALL)
    check_callback(callback)
    args = problem["args"] = read_args(given["args"])
    outputs = problem["outputs"] = pop_outputs(problem)
    fun, vectorized = for_outputs(fun, outputs, "fits" in given), given["vectorized"]
    objective = Objective(fun, args, vectorized, workers, given["asynchronous"])
    problem["batch"] = objective.batch
    setup = read_setup(**problem)
    if adjust is not None:
        adjust(setup)
    use_earlier(setup, earlier)
    own = fun, given["variant"], given["rng"]
    return solve(setup, objective, callback, progress, checkpoint, own, log)
