"""Turn an objective's answer into a record with its gradient, residuals or outputs.

They run where the objective does, so they pickle if it does.
"""

import math
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from fsp._core.bindings.native import Record, read_usual_outputs, sum_of_losses
from fsp._problem.derivatives import Derivatives, read_slopes
from fsp._problem.flat import list_items, name_of
from fsp._problem.reading import Reading, StandIn
from fsp._problem.residuals import Mask, read_residuals
from fsp._problem.setup import Setup
from fsp._problem.values import Answer, as_answer, as_array, as_reals, as_value, has_notes
from fsp._types import Floats


def _split(answer: Any) -> tuple[Any, Any]:
    if not (isinstance(answer, (tuple, list)) and len(answer) == 2):
        raise TypeError(
            f"with jac=True, fun must return a pair, with the derivatives second, not a "
            f"{type(answer).__name__}"
        )
    return answer[0], answer[1]


def _has_failed(answer: Any) -> bool:
    """Such a value needs no slopes."""
    return isinstance(answer, float) and not answer < math.inf


def _point_of(slopes: Any, j: int, count: int) -> Any:
    """From a vectorized answer, whose last axis runs over the points."""
    if hasattr(slopes, "keys"):
        return {name: _point_of(column, j, count) for name, column in slopes.items()}
    array = slopes if np.iscomplexobj(slopes) else as_reals(slopes, "jac")
    if array.shape[-1:] != (count,):
        raise ValueError(f"vectorized derivatives must end in {count} points, not {array.shape}")
    return array[..., j]


class Reader:
    def __init__(self, fun: Callable[..., Any], vectorized: bool, derivatives: Derivatives) -> None:
        self.__wrapped__, self._vectorized, self.loss = fun, vectorized, derivatives.loss
        self._with_slopes, self._names = derivatives.jac is True, derivatives.names

    def _read_columns(self, answer: Any) -> Floats:
        return as_reals(answer, "a vectorized objective")

    def _read(self, answer: Any, slopes: Any, n: int) -> Answer:
        gradient = read_slopes(slopes, 1, n, self._names, "the gradient").flatten()
        return Record(as_value(answer), gradient)

    def __call__(self, x: Floats, *args: Any) -> Answer | list[Answer]:
        shape, answer, slopes = x.shape, self.__wrapped__(x, *args), None
        if has_notes(answer):  # a failed run of a program
            return as_answer(answer)
        if self._with_slopes and not _has_failed(answer):
            answer, slopes = _split(answer)
        if self._with_slopes and not self._vectorized and _has_failed(answer):
            return float(answer)
        if not self._vectorized:
            return self._read(answer, slopes, shape[0])
        n, count = shape
        answers, values = self._read_columns(answer), []
        if answers.shape[-1:] != (count,):
            raise ValueError(
                f"a vectorized objective must return a last axis of {count}, for {count} points, "
                f"not shape {answers.shape}"
            )
        for j in range(count):
            own = _point_of(slopes, j, count) if self._with_slopes else None
            values.append(self._read(answers[..., j], own, n))
        return values


class ResidualReader(Reader):
    def _read_columns(self, answer: Any) -> Floats:
        return read_residuals(answer, "a vectorized objective", -2)

    def _read(self, answer: Any, slopes: Any, n: int) -> Answer:
        given = read_residuals(answer, "fun").flatten()  # a copy, since `fun` may reuse its array
        residuals, hidden = np.asarray(given), getattr(given, "mask", None)
        if hidden is not None and hidden.size and hidden.all():
            return Record(math.nan, None, "", "all of the residuals are masked")
        if len(residuals) < 2:
            if not len(residuals):
                raise ValueError("fun returned no residuals")
            if not np.isfinite(residuals[0]):  # one NaN may stand for them all
                return abs(float(residuals[0]))
        value = sum_of_losses(residuals if hidden is None else residuals[~hidden], self.loss)
        if self._with_slopes:
            slopes = Mask().select_rows(slopes)
            jacobian = read_slopes(slopes, len(residuals), n, self._names, "the Jacobian")
            residuals = np.concatenate([residuals, jacobian.ravel()])
            hidden = None if hidden is None else np.append(hidden, hidden.repeat(n))
        return Record(value, residuals if hidden is None else np.ma.array(residuals, mask=hidden))


class OutputReader:
    def __init__(self, fun: Callable[..., Any], vectorized: bool, reading: Reading) -> None:
        self.__wrapped__, self._vectorized, self._reading = fun, vectorized, reading

    def __call__(self, x: Floats, *args: Any) -> Answer | list[Answer]:
        count, answer, reading = x.shape[-1], self.__wrapped__(x, *args), self._reading
        if not self._vectorized:
            return read_usual_outputs(answer, reading.layout) or reading(answer)
        return list(map(reading, split_outputs(answer, count)))


def split_outputs(answer: Any, count: int) -> list[Any]:
    """Each output has a last axis that runs over so many points."""
    items = {key: as_array(item) for key, item in list_items(answer)}
    for key, item in items.items():
        if item.shape[-1:] != (count,):
            raise ValueError(
                f"a vectorized output must have a last axis of {count}, for {count} points, but "
                f"{name_of(key)} has shape {item.shape}"
            )
    each = [{key: item[..., j][()] for key, item in items.items()} for j in range(count)]
    if list(items) == list(range(len(items))):
        return [list(one.values()) for one in each]
    return list(map(StandIn, each))


def _read_told_outputs(values: Any, count: int, reading: Reading) -> list[Answer]:
    """What `Search.tell` gets under objective=: those of each point, or a mapping of columns."""
    if hasattr(values, "keys"):
        is_single = count == 1 and any(
            np.shape(item)[-1:] != (1,) for _, item in list_items(values)
        )
        values = [values] if is_single else split_outputs(values, count)
    told = list(values) if np.iterable(values) else [values]
    if len(told) != count:
        raise ValueError(
            f"tell() needs a list with the outputs of each point: {count} items, not {len(told)}"
        )
    return [reading(outputs) for outputs in told]


def read_told(
    setup: Setup, values: Any, count: int, unasked: Container[int] = ()
) -> Floats | list[Answer]:
    """What `Search.tell` gets for so many points. Those that are `unasked` need no gradient."""
    if setup.outputs is not None:
        return _read_told_outputs(values, count, setup.outputs.reading)
    if setup.derivatives is not None and setup.is_paired:
        read, n = Reader(_split, False, setup.derivatives)._read, len(setup.lower)
        values = [
            item if j in unasked and np.isscalar(item) else read(*_split(item), n)
            for j, item in enumerate(values)
        ]
    if type(values) is np.ndarray and values.dtype == np.float64 and values.shape == (count,):
        return np.ascontiguousarray(values)
    items = values if isinstance(values, (list, tuple)) else [values]
    try:
        answers = list(map(as_answer, items)) if any(map(has_notes, items)) else None
        array = as_reals(values, "the objective") if answers is None else np.empty(len(answers))
    except (TypeError, ValueError) as error:
        raise type(error)(f"tell() takes one real number for each point: {error}") from None
    if array.size != count or max(array.shape, default=1) != count:
        which = "" if setup.asynchronous else " of the last ask()"
        raise ValueError(
            f"tell() needs {count} values, one for each point{which}, not shape {array.shape}"
        )
    return answers or array.flatten()
