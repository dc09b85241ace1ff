"""The result that a checkpoint or a log holds, without the user's functions."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import LOSSES
from fsp._problem.derivatives import GRADIENT
from fsp._problem.evaluations import NUMBER, POINT, VALUE, VIOLATION, as_columns
from fsp._problem.fit import add_errors, begin_errors, finish_errors, has_fit
from fsp._problem.flat import rebuild
from fsp._problem.kinds import Choice, Integer, Real, Variable
from fsp._problem.outputs import Maximized
from fsp._problem.residuals import Loss
from fsp._problem.setup import UNLIMITED, Budget, Setup
from fsp._problem.variables import Variables
from fsp._result import Result, Status
from fsp._storage.outputs import list_limits, list_objectives
from fsp._storage.replay import tell_unasked
from fsp._storage.settings import list_options
from fsp._storage.state import Checkpoint, State
from fsp._storage.tables import Columns, list_variables, read_csv, read_table

_MOST_CONSTRAINTS = 2**24
_TOLERANCE = 1e-6  # of an equality at the most; a log does not say
_OF_A_LOG = "These are the rows of a log, which has no bounds or settings, and no end."


def _stand_in(file: Checkpoint) -> None:
    """Constraints that give each evaluated point the violation which its record has."""
    inequalities, equalities = file.constraint_counts
    if inequalities + equalities > _MOST_CONSTRAINTS or min(inequalities, equalities) < 0:
        raise file.refusal("its count of constraints is out of range")
    violations = {record.point: record.violation for record in file.records}

    def values(x: Any) -> list[float]:
        return [0.0] * inequalities + [violations.get(x.tobytes(), 0.0)] * equalities

    given = [
        {"type": "ineq", "fun": lambda x: values(x)[:inequalities]},
        {"type": "eq", "fun": lambda x: values(x)[inequalities:]},
    ]
    plain = replace(file.setup, variables=None)  # so that they get arrays
    plain.constrain(given, False)
    file.setup.constraints = plain.constraints


def _name_loss(fingerprint: Any) -> Loss | None:
    """The fingerprint's ratio tells the kind, and its size the scale."""
    for name in LOSSES if len(fingerprint) == 2 else ():
        unit = Loss(name, 1.0).fingerprint()
        scale = float(f"{fingerprint[0] / unit[0]:.14g}")
        if np.allclose(scale * unit, fingerprint, 1e-12, 0):
            return Loss(name, scale)
    return None


def _list_settings(setup: Setup) -> dict[str, Any]:
    """The keywords that resume the search, as far as a file can hold them."""
    bounds: Any = list(zip(setup.lower.tolist(), setup.upper.tolist(), strict=True))
    found: dict[str, Any] = {}
    kinds = list(setup.variables.kinds) if setup.variables else bounds
    found["bounds"] = dict(zip(setup.names, kinds, strict=True)) if setup.names else kinds
    is_whole = [isinstance(kind, (Integer, Choice)) for kind in kinds]
    if setup.whole is not None and setup.whole.tolist() != is_whole:
        found["integrality"] = setup.whole.tolist()
    if setup.starts is not None:
        found["x0"] = setup.params(setup.starts[0]) or setup.starts[0].tolist()
    found |= {"variant": setup.variant, "rng": setup.seed}
    if (outputs := setup.outputs) is not None:
        objective = outputs.objective if outputs.sign > 0 else Maximized(outputs.objective)
        if outputs.objectives:
            found["objectives"] = list_objectives(outputs)
        elif objective is not None:
            found["objective"] = objective
        found |= {"limits": list_limits(outputs)} if outputs.limits else {}
    limits = zip(Budget._fields, setup.budget, UNLIMITED, strict=True)
    found |= {name: limit for name, limit, none in limits if limit != none}
    flags = list_options(setup)
    if (derivatives := setup.derivatives) is not None:
        flags["jac"] = derivatives.jac
        if derivatives.loss is not None:
            found |= {"loss": derivatives.loss.rho, "f_scale": derivatives.loss.scale}
    return found | {name: flag for name, flag in flags.items() if flag}


def _describe_needs(file: Checkpoint) -> str:
    derivatives, counts = file.setup.derivatives, file.constraint_counts
    needs = [f"{counts[0]} inequality and {counts[1]} equality constraints"] * any(counts)
    if derivatives is not None:
        needs += ["jac"] * bool(derivatives.flags & GRADIENT and derivatives.jac is None)
        needs += ["loss"] * bool(derivatives.saved_loss and derivatives.loss is None)
    needs += ["objective"] * bool(file.setup.outputs and file.setup.outputs.objective is None)
    entry = "least_squares" if file.setup.fits else "pareto" if file.setup.has_front else "minimize"
    return f" To resume it, {entry} needs the settings{''.join(f', its {n}' for n in needs)}."


def _replay_probes(state: State) -> None:
    """A finished fit of release 1.1.0 has the records of its probes, and not its errors."""
    setup, run = state.setup, state.run
    if setup.derivatives is None or (setup.derivatives.saved_loss and not setup.derivatives.loss):
        return
    begin_errors(setup, run)
    while (ids := run.ask(1)) is not None and not len(ids):
        pass
    run.take_back()
    finish_errors(setup, run)


def load_checkpoint(path: str) -> Result:
    file = Checkpoint(path)
    _stand_in(file)
    if (derivatives := file.setup.derivatives) is not None:
        derivatives.loss, derivatives.blamed = _name_loss(derivatives.saved_loss), 0
    state = file.read_state()
    setup, run = state.setup, state.run
    run.expect(file.records if run.status else [])
    if setup.fits and run.status and has_fit(run) and not (setup.errors or setup.constraints):
        _replay_probes(state)
    tell_unasked(setup, run, run.list_backlog(takes=True) if run.status else file.records)
    result = setup.result(run, run.status)
    if setup.has_covariance:
        add_errors(result, setup, run)
    if not run.status:
        result.message = "The search has not ended." + _describe_needs(file)
    result.settings = _list_settings(setup)
    result._detach()  # its constraints are stand-ins
    return result


def _fill_blanks(columns: Columns) -> NDArray[np.bool_]:
    """Flags the cells of absent variables, and gives them a value of their column."""
    absent = []
    for cells in map(columns.cells.__getitem__, list_variables(columns)):
        absent.append([not cell for cell in cells])
        filler = next(filter(None, cells), "0")
        cells[:] = [cell or filler for cell in cells]
    return np.array(absent, np.bool_).T


def _guess_variables(columns: Columns) -> Variables:
    """Words are the options of a choice."""
    names, kinds = list_variables(columns), list[Variable]()
    unquoted = tuple(name.removeprefix("'") for name in names)
    if not names or len(set(unquoted)) < len(names):
        raise ValueError("it is neither a checkpoint nor a log")
    for name in names:
        cells = columns.cells[name]
        try:
            is_plain = (
                all(cell[:1] != "'" for cell in cells) and np.isfinite(columns.numbers(name)).all()
            )
        except ValueError:
            is_plain = False
        is_whole = all(cell.lstrip("-").isdecimal() for cell in cells)
        if is_plain:
            kinds.append(Integer(None, None) if is_whole else Real(None, None))
        else:
            columns.cells[name][:] = [cell.removeprefix("'") for cell in cells]
            kinds.append(Choice(list(dict.fromkeys(cells))))
    return Variables(unquoted, kinds)


def load_log(path: str) -> Result:
    try:
        columns = read_csv(path)
        absent = _fill_blanks(columns)
        variables = _guess_variables(columns)
        table = read_table(columns._replace(is_text=False), variables, len(variables.kinds), ())
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
    rows, n = table.rows, len(variables.kinds)
    excess = rows[:, VIOLATION]
    if not (table.names and (excess == 0).any()):  # a limit has no tolerance
        excess = np.where(excess <= _TOLERANCE, 0, excess)
    merits = np.where(excess == 0, np.fmin(rows[:, VALUE], np.inf), np.inf)
    order = np.lexsort((merits, excess))
    best = rows[order[0]] if len(rows) else np.full(rows.shape[1], np.nan)
    gains = np.flatnonzero(merits < np.minimum.accumulate([np.inf, *merits])[:-1])
    result = Result(
        x=best[POINT : POINT + n].copy(),
        fun=float(best[VALUE]),
        nfev=len(rows),
        success=False,
        status=Status.RUNNING,
        message=_OF_A_LOG,
        maxcv=float(best[VIOLATION]) if len(rows) else 0.0,
        history=rows[gains][:, [NUMBER, VALUE]],
    )
    if len(rows) and variables.names != tuple(f"x{i}" for i in range(n)):
        result.params = dict(compress(variables.point(result.x).items(), ~absent[order[0]]))
        result.x[absent[order[0]]] = np.nan
    if len(rows) and table.names:
        result.update(outputs=rebuild(table.names, best[POINT + n :]), active=[])
    result._keep(lambda warns: as_columns(table, variables, absent), None)
    return result
