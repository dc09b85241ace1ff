"""A result as text for a lab book."""

import math
import textwrap
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from fsp._analysis.minima import describe_rivals, find_minima
from fsp._analysis.origin import Origin, list_labels, read_origin
from fsp._result import MESSAGES, Result, Status
from fsp._summary import (
    describe_account,
    describe_fit,
    describe_outputs,
    describe_params,
    describe_point,
    list_names,
)

_STRONG = 0.8  # of a correlation
_TIED = 0.9
_MOST_LISTED = 10
_POOR = 0.25  # a standard error, as a share of its value
_RARE = NormalDist().inv_cdf(0.995)  # in standard deviations
_CUT_SHORT = (Status.MAXFEV, Status.MAXITER, Status.MAXTIME, Status.TARGET)


def _align(rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(name) for name, _ in rows), default=0)
    return [f"{name:<{width}}  {text}" for name, text in rows]


def _is_robust(origin: Origin) -> bool:
    derivatives = origin.setup.derivatives
    return "loss" in origin.lacks or bool(derivatives and derivatives.loss)


def _find_varied(result: Result, origin: Origin) -> NDArray[np.bool_]:
    is_varied = origin.setup.lower < origin.setup.upper
    is_varied[list(result.get("account", {}).get("absent", {}).values())] = False
    return is_varied


def _list_statistics(result: Result, origin: Origin) -> list[tuple[str, str]]:
    """AIC and BIC leave out the terms that all models of the same data share, as lmfit does."""
    setup, fun, dof = origin.setup, result.fun, result.get("account", {}).get("dof")
    varied = int(_find_varied(result, origin).sum())
    if "residuals" not in result:
        error = "" if result.get("fun_stderr") is None else f" +- {result.fun_stderr:.2g}"
        rows = [("value", f"{fun:.9g}{error}")]
        if setup.errordef:
            rows += [("errordef", f"{setup.errordef:g}"), ("free parameters", f"{varied}")]
            rows += [("AIC", f"{fun / setup.errordef + 2 * varied:.2f}")]
        return rows
    m = int(np.isfinite(result.residuals).sum())
    rows = [("residuals", f"{m:,}"), ("free parameters", f"{varied:,}")]
    rows += [("degrees of freedom", f"{dof:,}")] if dof is not None else []
    if _is_robust(origin):
        return [*rows, ("sum of losses", f"{fun:.9g}")]
    rows.append(("chi-square", f"{fun:.9g}"))
    if dof:
        rows.append(("reduced chi-square", f"{fun / dof:.6g}"))
    if dof and fun > 0:
        # One on a bound, or an integer, was fitted too, though it took no degree of freedom.
        is_held = np.isnan(result.stderr) & _find_varied(result, origin)
        is_held[result.account["constrained"]] = False
        count = m - dof + int(is_held.sum())
        deviance = fun if setup.conventions[0] else m * math.log(fun / m)
        rows.append(("AIC", f"{deviance + 2 * count:.2f}"))
        rows.append(("BIC", f"{deviance + math.log(m) * count:.2f}"))
        rows.append(("errors", "absolute" if setup.conventions[0] else "scaled by the scatter"))
    return rows


def _list_correlations(result: Result, labels: list[str]) -> list[str]:
    with np.errstate(all="ignore"):
        matrix = np.triu(result.cov / np.outer(result.stderr, result.stderr), 1)
    pairs = sorted(
        np.argwhere(abs(matrix) >= _STRONG).tolist(), key=lambda p: -abs(matrix[p[0], p[1]])
    )
    rows = [(f"{labels[i]}, {labels[j]}", f"{matrix[i, j]:+.4f}") for i, j in pairs[:_MOST_LISTED]]
    return _align(rows) + [f"and {len(pairs) - _MOST_LISTED:,} more"] * (len(pairs) > _MOST_LISTED)


def _doubt_residuals(result: Result, origin: Origin) -> list[str]:
    residuals = result.residuals[np.isfinite(result.residuals)]
    dof, notes = result.account["dof"], []
    if not dof or not result.fun > 0:
        return []
    if _is_robust(origin):
        return ["The loss is robust, so the errors are Huber's, and there is no chi-square."]
    if origin.setup.conventions[0]:
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty, 1931).
        excess = ((result.fun / dof) ** (1 / 3) - 1 + 2 / (9 * dof)) / math.sqrt(2 / (9 * dof))
        if abs(excess) > _RARE:
            notes.append(
                "Chi-square is too large for the standard deviations: the model is wrong, or they "
                "and these errors are too small."
                if excess > 0
                else "Chi-square is too small, so the standard deviations may be too large."
            )
    lag = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if lag > max(_RARE / math.sqrt(len(residuals)), 0.1):
        notes.append(
            f"Neighbouring residuals are correlated ({lag:.2f}): the model misses something, or "
            "the data are not independent. The errors are then too small."
        )
    return notes


def _doubt_errors(result: Result, origin: Origin) -> list[str]:
    setup, x, errors = origin.setup, result.x, result.stderr
    has_error = (errors > 0) & (errors < np.inf)
    room = np.minimum(x - setup.lower, setup.upper - x)
    is_poor = has_error & ((errors > _POOR * abs(x)) | (2 * errors > room))
    # Those that trade off against such a parameter share its fate.
    is_poor |= (abs(result.cov[is_poor]) > _TIED * np.outer(errors[is_poor], errors)).any(axis=0)
    is_exact = np.isnan(errors) & _find_varied(result, origin) & has_error.any()
    doubts = {
        "The linearized errors may mislead for {}: use result.profile.": is_poor,
        "The other errors take {} as exact, and may be too small.": is_exact,
    }
    return [
        text.format(list_names(np.flatnonzero(flags).tolist(), setup.names, _MOST_LISTED))
        for text, flags in doubts.items()
        if flags.any()
    ]


def _list_caveats(result: Result, origin: Origin) -> list[str]:
    ending = MESSAGES[result.status]
    remarks = result.message.removeprefix(ending).strip() if result.success else result.message
    notes = [remarks if result.success else f"The search did not succeed. {remarks}"]
    notes += [f"{ending} A longer search might do better."] * (result.status in _CUT_SHORT)
    notes += ["The search was local, so there may be better minima."] * origin.is_local
    notes.append(describe_rivals(result))
    lines = describe_account(result.account, origin.setup.names) if "account" in result else {}
    texts = {"bounds": "The point has {}.", "noise": "The value has noise of {}."}
    texts["steps"] = "The value does not change within steps of {}."
    notes += [text.format(lines[key]) for key, text in texts.items() if key in lines]
    notes += _doubt_errors(result, origin) if "stderr" in result else []
    notes += _doubt_residuals(result, origin) if "residuals" in result else []
    wrap = textwrap.TextWrapper(86, initial_indent="- ", subsequent_indent="  ").wrap
    return [line for note in notes for line in wrap(note)]


def write_report(result: Result) -> str:
    origin, minima = read_origin(result), find_minima(result).found
    labels, has_errors = list_labels(origin.setup), "stderr" in result
    search = [("status", result.status.name), ("evaluations", f"{result.nfev:,}")]
    search += [("seed", f"{result.seed}")] if "seed" in result else []
    params = result.params or dict(zip(labels, result.x.tolist(), strict=True))
    outputs = describe_outputs(result)
    sections = {
        "Parameters": describe_fit(result, len(params))
        if has_errors
        else describe_params(params, len(params)),
        "Outputs": outputs.get("outputs"),
        "Active limits": outputs.get("active"),
        "Statistics": _align(_list_statistics(result, origin) + search),
        "Strong correlations": has_errors and _list_correlations(result, labels),
        "Other minima": _align(
            [(f"{m.fun:.9g}", describe_point(m.x, m.params)) for m in minima[1 : _MOST_LISTED + 1]]
        ),
        "Caveats": _list_caveats(result, origin) or ["None were found."],
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
