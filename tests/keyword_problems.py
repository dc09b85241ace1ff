"""Random problems with every kind of variable and keyword, for test_properties.py."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import fsp

INF = math.inf
# Each kind of variable, with starts that lie on its bounds and inside them.
KINDS = [
    (fsp.Real(-2, 3), [-2, 0.1, 3]),
    (fsp.Real(0, 1), [0, 0.5, 1]),
    (fsp.Real(1.5, 1.5), [1.5]),
    (fsp.Real(1e9, 1e9 + 1), [1e9, 1e9 + 0.5]),
    (fsp.Real(None, None), [0, -1e-8, 1e300]),
    (fsp.Real(0, None), [0, 2, 1.7e308]),
    (fsp.Real(None, -1e5), [-1e5, -3e7]),
    (fsp.Real(1e-6, 10, log=True), [1e-6, 0.3, 10]),
    (fsp.Real(1e-300, 1e300, log=True), [1e-300, 7]),
    (fsp.Real(1e-9, None, log=True), [1e-9, 5]),
    (fsp.Real(-1, 1, step=0.1), [-1, 0.3]),
    (fsp.Real(None, None, step=0.25), [-0.75, 1e6]),
    (fsp.Real(1, 1000, log=True, step=1), [1, 17, 1000]),
    (fsp.Integer(0, 1), [0, 1]),
    (fsp.Integer(-3, 9), [-3, 2]),
    (fsp.Integer(1, None), [1, 40]),
    (fsp.Choice(["only"]), [0]),
    (fsp.Choice(["b", None, (1, 2), 0.5]), [0, 1, 2, 3]),
]


def lot(x):
    """Repeatable, but without any order."""
    return zlib.crc32(np.ascontiguousarray(x))


def sides_of(kind):
    if isinstance(kind, fsp.Choice):
        return 0, len(kind.options) - 1
    return -INF if kind.low is None else kind.low, INF if kind.high is None else kind.high


def misses(x):
    """Bounded and smooth, at any distance. It gives the residuals, and their Jacobian."""
    angles = np.array([math.atan(value) for value in x])
    weights = np.cos(np.outer(np.arange(1, len(x) + 3), np.arange(1, len(x) + 1)))
    slopes = [1 / (1 + value * value) for value in x.tolist()]
    return (weights * (angles - 0.4)).sum(1) + 0.01, weights * slopes


# What each landscape does to the residuals at x.
LANDSCAPES = {
    "smooth": lambda x, residuals: residuals,
    "flat": lambda x, residuals: np.ones_like(residuals),
    "steps": lambda x, residuals: np.floor(4 * residuals),
    "holes": lambda x, residuals: residuals + [0, 0, math.nan, INF][lot(x) % 4],
    "huge": lambda x, residuals: residuals * [1, 1e150, 1e300][lot(x) % 3],
}
LIMITS = {
    "ineq": lambda x: 0.5 - sum(map(math.atan, x)) / len(x),
    "eq": lambda x: math.atan(x[0]) - 0.5 * math.atan(x[-1]) - 0.1,
}


@dataclass
class Case:
    kinds: list
    named: bool
    start: list | None
    landscape: str
    jac: str | None
    limits: list
    options: dict

    def __post_init__(self):
        self.names = [f"v{i}" for i in range(len(self.kinds))]
        self.calls = []  # of the objective, each with its point and its value
        self.fits = "loss" in self.options

    def numbers(self, point):
        """As in `result.x`. It checks that the user's functions may be given this point."""
        if self.named:
            assert list(point) == self.names
            point = [*map(self._number, self.kinds, point.values())]
        x = np.array(point, float)
        for kind, value in zip(self.kinds, x.tolist(), strict=True):
            low, high = sides_of(kind)
            assert low <= value <= high and math.isfinite(value)
            step = kind.step if isinstance(kind, fsp.Real) else 1
            assert step is None or value == round(round(value / step) * step, 2)
        return x

    @staticmethod
    def _number(kind, value):
        if isinstance(kind, fsp.Choice):
            return kind.options.index(value)
        assert isinstance(value, float if isinstance(kind, fsp.Real) else (int, np.integer))
        return value

    def residuals(self, x):
        return LANDSCAPES[self.landscape](x, misses(x)[0])

    def slopes(self, point):
        """They are wrong for some landscapes, which must do no harm."""
        residuals, jacobian = misses(self.numbers(point))
        return jacobian if self.fits else 2 * (residuals[:, np.newaxis] * jacobian).sum(0)

    def objective(self, point):
        x = self.numbers(point)
        assert "ineq" not in self.limits or LIMITS["ineq"](x) >= 0
        residuals = self.residuals(x)
        if self.options["noisy"]:
            residuals = residuals + 0.1 * math.sin(1e3 * len(self.calls))
        value = sum(each * each for each in residuals.tolist())
        self.calls.append((x, value))
        answer = residuals if self.fits else value
        return (answer, self.slopes(point)) if self.jac == "paired" else answer

    def is_feasible(self, x):
        return "eq" not in self.limits or abs(LIMITS["eq"](x)) <= 1e-6

    def keywords(self):
        """For a new search, whose calls are then recorded afresh."""
        self.calls = []
        bounds = dict(zip(self.names, self.kinds, strict=True)) if self.named else self.kinds
        return {"bounds": bounds, "x0": self.start, **self.functions(), **self.options}

    def functions(self):
        return {
            "jac": {None: None, "called": self.slopes, "paired": True}[self.jac],
            "constraints": [
                {"type": sort, "fun": lambda point, sort=sort: LIMITS[sort](self.numbers(point))}
                for sort in self.limits
            ],
        }

    def solve(self, fun=None, **more):
        solve = fsp.least_squares if self.fits else fsp.minimize
        return solve(fun or self.objective, **self.keywords() | more)

    def vectorized(self):
        def by_columns(function):
            def call(points):
                rows = zip(*points.values(), strict=True) if self.named else points.T
                if self.named:
                    rows = [dict(zip(self.names, row, strict=True)) for row in rows]
                answers = [*map(function, rows)]
                if isinstance(answers[0], tuple):
                    return tuple(np.stack(part, axis=-1) for part in zip(*answers, strict=True))
                return np.stack(answers, axis=-1)

            return call

        limits = [
            item | {"fun": by_columns(item["fun"])} for item in self.functions()["constraints"]
        ]
        return self.solve(by_columns(self.objective), vectorized=True, constraints=limits)

    def answer(self, search, row):
        return self.objective(search.params(row) if self.named else row)


@st.composite
def cases(draw, fits=False):
    chosen = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))
    kinds = [kind for kind, _ in chosen]
    options = {
        "variant": fsp.Adaptive(draw(st.sampled_from([1, 1, 5]))),
        "maxfev": draw(st.sampled_from([60, 150, 1, 2, 7, 25, 400])),
        "patience": draw(st.sampled_from([None, None, 1, 30])),
        "noisy": draw(st.sampled_from([False, False, True])),
        "rng": draw(st.integers(0, 2**32)),
    }
    if fits:
        options["loss"] = draw(st.sampled_from(["linear", "soft_l1", "huber", "cauchy", "arctan"]))
    limits = draw(st.sampled_from([[], [], ["ineq"], ["eq"], ["ineq", "eq"]]))
    if limits:  # or thousands of points would be refused, where none is feasible
        options["maxiter"] = 4
    return Case(
        kinds,
        any(isinstance(kind, fsp.Choice) for kind in kinds) or draw(st.booleans()),
        [draw(st.sampled_from(starts)) for _, starts in chosen] if draw(st.booleans()) else None,
        draw(st.sampled_from(["smooth", *LANDSCAPES])),
        draw(st.sampled_from([None, "called", "paired"])),
        limits,
        options,
    )
