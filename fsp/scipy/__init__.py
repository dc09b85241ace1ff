"""SciPy's global minimizers' signatures and results, over fsp's search."""

from fsp._extras import require as _require

_require("scipy.optimize", "scipy")

# isort: split
from fsp.scipy._annealing import dual_annealing  # noqa: E402
from fsp.scipy._curve_fit import curve_fit  # noqa: E402
from fsp.scipy._evolution import differential_evolution  # noqa: E402
from fsp.scipy._method import method  # noqa: E402

__all__ = ["curve_fit", "differential_evolution", "dual_annealing", "method"]
