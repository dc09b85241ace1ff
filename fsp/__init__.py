"""Global minimization and model fitting without derivatives.

Start with `minimize` for a function, `least_squares` to fit a model, `pareto` for a trade-off, or
`Search` to evaluate the points yourself. `Command` makes an outside program the objective, and
`fsp.scipy` has SciPy's signatures.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from fsp._build import VERSION, build_info, get_include  # first: it explains an unbuilt checkout

# isort: split
from fsp import baselines, functions
from fsp._core.bindings import native as _native
from fsp._least_squares import least_squares
from fsp._load import load
from fsp._minimize import minimize
from fsp._pareto import pareto
from fsp._problem.kinds import Choice, Integer, Real
from fsp._result import Result, Status
from fsp._search import Search
from fsp._variants import Adaptive, Classic, Cooperative, Restarting, Roaming, Shrinking

if _TYPE_CHECKING:
    from fsp._command.command import Command

__version__ = VERSION
_C_API = _native.capsule  # compiled programs look for it here
Result._analysis = lambda name: _import_module(f"fsp._analysis.{name}")  # on first use
__all__ = [
    "Adaptive",
    "Choice",
    "Classic",
    "Command",
    "Cooperative",
    "Integer",
    "Real",
    "Restarting",
    "Result",
    "Roaming",
    "Search",
    "Shrinking",
    "Status",
    "baselines",
    "build_info",
    "functions",
    "get_include",
    "least_squares",
    "load",
    "minimize",
    "pareto",
]


def __getattr__(name: str) -> _Any:
    """These need extras or take time to load, so they are imported on first use."""
    if name == "Command":
        return _import_module("fsp._command.command").Command
    if name in ("optuna", "plot", "scipy"):
        return _import_module(f"fsp.{name}")
    raise AttributeError(f"module 'fsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
