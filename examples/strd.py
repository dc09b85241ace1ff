"""Reads a nonlinear regression file in the layout of NIST's Statistical Reference Datasets."""

import ast
import codecs
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Expression = Callable[[Mapping[str, Any]], Any]
Line = tuple[int, str]  # its number, and its text without the margins

_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "arctan")}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_PARAMETER = re.compile(r"(b\d+) ?=(.*)")


@dataclass
class Dataset:
    name: str
    formula: str
    model: Expression  # of the predictors and the parameters, by name
    predictors: dict[str, Floats]
    response: Floats  # the formula's left side
    starts: dict[str, list[float]]  # rough guesses of each parameter
    certified: dict[str, float]  # where the file has them; "rss" is the residual sum of squares
    deviations: dict[str, float]  # the certified standard deviations

    def residuals(self, parameters: Mapping[str, float]) -> Floats:
        return self.response - self.model({**self.predictors, **parameters})


def compile_expression(text: str, names: set[str]) -> Expression:
    """Arithmetic, a few functions and the given names. Nothing in the text is executed."""

    def build(node: ast.expr) -> Expression:
        match node:
            case ast.Constant(value=int() | float() as value):
                number = float(value)
                return lambda values: number
            case ast.Name(id=name) if name in names:
                return lambda values: values[name]
            case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], left, right)
            case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if (
                name in _FUNCTIONS
            ):
                return apply(_FUNCTIONS[name], operand)
        raise ValueError(
            f"the model has {ast.unparse(node)!r}, but may use only + - * / **, "
            f"{', '.join([*_FUNCTIONS, *sorted(names)])}"
        )

    def apply(function: Callable[..., Any], *nodes: ast.expr) -> Expression:
        operands = [build(node) for node in nodes]
        return lambda values: function(*[operand(values) for operand in operands])

    try:
        return build(ast.parse(text.strip().replace("[", "(").replace("]", ")"), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(f"the model is not a formula: {text.strip()!r}") from None


def _read_lines(path: Path) -> list[Line]:
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    # Only ASCII matters, so another code page can at most garble the description.
    text = data.decode(encoding, errors="replace").replace("\N{MINUS SIGN}", "-")
    if "\0" in text:
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark: save it as UTF-8")
    lines = [" ".join(line.split()) for line in re.split(r"\r*\n|\r", text.rstrip("\x1a"))]
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _read_numbers(line: Line, counts: tuple[int, ...], text: str | None = None) -> list[float]:
    words = (line[1] if text is None else text).split()
    for word in words:
        if not _NUMBER.fullmatch(word) or math.isinf(float(word.lower().replace("d", "e"))):
            raise ValueError(
                f"line {line[0]}: {word!r} is not a number; write them like -1.5E3, with spaces "
                "between"
            )
    if len(words) not in counts:
        expected = " or ".join(map(str, counts))
        raise ValueError(f"line {line[0]} has {len(words)} numbers, not {expected}")
    return [float(word.lower().replace("d", "e")) for word in words]


def _labelled(lines: list[Line], label: str) -> list[int]:
    return [i for i, (_, text) in enumerate(lines) if text.lower().startswith(label.lower())]


def _read_figure(lines: list[Line], label: str) -> float | None:
    found = [lines[index] for index in _labelled(lines, label)]
    return _read_numbers(found[0], (1,), found[0][1][len(label) :])[0] if found else None


def _read_model(lines: list[Line]) -> tuple[str, dict[str, float]]:
    """The equation, which may run over several lines, and the constants defined before it."""
    constants, equation = {"pi": math.pi}, ""
    for first in _labelled(lines, "Model:")[:1]:
        for _, text in [(0, lines[first][1][len("Model:") :]), *lines[first + 1 :]]:
            name, _, value = (part.strip() for part in text.partition("="))
            if not equation and _NUMBER.fullmatch(value):
                constants[name] = float(value)
            elif equation or value:
                equation += f" {text}"
                if error_term := re.search(r"\+ ?e$", equation):
                    return equation[: error_term.start()].strip(), constants
    raise ValueError("found no 'Model:' with an equation such as 'y = b1*exp(-b2*x) + e'")


def _read_columns(lines: list[Line]) -> dict[str, Floats]:
    headings = _labelled(lines, "Data:")
    names = lines[headings[-1]][1][len("Data:") :].split() if headings else []
    if not names or not all(map(str.isidentifier, names)) or len(set(names)) < len(names):
        raise ValueError("found no heading such as 'Data: y x' above the observations")
    rows = [_read_numbers(line, (len(names),)) for line in lines[headings[-1] + 1 :]]
    promised = _read_figure(lines, "Number of Observations:")
    if not rows or promised not in (None, len(rows)):
        expected = "" if promised is None else f", but says that it has {promised:g}"
        raise ValueError(f"it has {len(rows)} observations{expected}")
    return dict(zip(names, np.array(rows).T, strict=True))


def read_dataset(path: Path) -> Dataset:
    lines = _read_lines(path)
    formula, constants = _read_model(lines)
    columns = _read_columns(lines)
    starts, certified, deviations = {}, {}, {}
    for line in lines:
        if parameter := _PARAMETER.fullmatch(line[1]):
            name, numbers = parameter[1], _read_numbers(line, (2, 4), parameter[2])
            if name in starts:
                raise ValueError(f"line {line[0]} gives {name} a second time")
            starts[name] = numbers[:2]
            if len(numbers) == 4:
                certified[name], deviations[name] = numbers[2:]
    if not starts:
        raise ValueError("found no starting values, such as 'b1 = 1 100'")
    if (rss := _read_figure(lines, "Residual Sum of Squares:")) is not None:
        certified["rss"] = rss

    known = constants | columns
    left, _, right = formula.partition("=")
    model = compile_expression(right, {*known, *starts})
    with np.errstate(all="ignore"):
        response = compile_expression(left, set(known))(known)
    if not np.isfinite(response).all():
        raise ValueError(f"{left.strip()} is not finite for every observation")
    if np.ndim(response) == 0:
        raise ValueError(f"the model's left side, {left.strip()!r}, has no column of the data")
    responses = set(re.findall(r"\w+", left)) - set(re.findall(r"\w+", right))
    return Dataset(
        path.stem,
        formula,
        lambda values: model({**constants, **values}),
        {name: column for name, column in columns.items() if name not in responses},
        response,
        starts,
        certified,
        deviations,
    )
