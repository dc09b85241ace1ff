"""Turns a numba `@njit` function into a compiled objective, which threads can share."""

import sys
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fsp._problem.compiled import Compiled, is_jitted

_SOURCE = "def objective(n, x, data):\n    return fun(carray(x, n), {})"


class _Arguments:
    """The args in memory, and code that reads them back. The code depends only on their types."""

    def __init__(self, args: tuple[Any, ...]) -> None:
        self.arrays: list[NDArray[Any]] = []
        self.code = "".join(f"{self._spell(arg)}, " for arg in args)
        self.table = np.array([array.ctypes.data for array in self.arrays], np.uintp)

    def _read(self, array: NDArray[Any], shape: str, reader: str = "carray") -> str:
        if array.dtype.kind not in "biufc" or not (array.dtype.isnative and array.flags.aligned):
            raise TypeError(f"an array of {array.dtype}")
        self.arrays.append(array)
        return f"{reader}(data[{len(self.arrays) - 1}], {shape}, np.{array.dtype.type.__name__})"

    def _spell(self, arg: Any) -> str:
        if arg is None or type(arg) is str:
            return repr(arg)
        if type(arg) is tuple:
            return f"({''.join(f'{self._spell(item)}, ' for item in arg)})"
        if isinstance(arg, (int, float, complex, np.generic)):
            return f"{self._read(np.array([arg]), '1')}[0]"
        if type(arg) is not np.ndarray or not arg.ndim:
            raise TypeError(f"a {type(arg).__name__}")
        sizes = self._read(np.array(arg.shape, np.int64), str(arg.ndim))
        shape = f"({''.join(f'{sizes}[{axis}], ' for axis in range(arg.ndim))})"
        if arg.flags.f_contiguous and not arg.flags.c_contiguous:
            return f"read_only({self._read(arg, shape, 'farray')})"
        return f"read_only({self._read(np.ascontiguousarray(arg), shape)})"


@lru_cache(maxsize=1)
def _read_only() -> Any:
    """Threads share the args, so a function that uses one as scratch must fail to compile."""

    def read_only(typing: Any, array: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return values[0]  # it owns no memory, so there is no reference to count

        return array.copy(readonly=True)(array), build

    return sys.modules["numba"].extending.intrinsic(read_only)


@lru_cache(maxsize=32)
def _compile(fun: Any, arguments: str) -> Any:
    numba = sys.modules["numba"]
    names = {"fun": fun, "np": np, "read_only": _read_only()}
    names |= {"carray": numba.carray, "farray": numba.farray}
    exec(_SOURCE.format(arguments), names)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            signature = "float64(intc, CPointer(float64), CPointer(voidptr))"
            compiled = numba.cfunc(signature)(names["objective"])
    except Exception:  # a plain call will work, or will raise the better error
        return None
    # numba's default scheduler of parallel loops aborts when two threads enter it.
    return None if "numba_parallel_for" in compiled.inspect_llvm() else compiled


def compile_jitted(fun: Any, args: tuple[Any, ...]) -> Compiled | None:
    """None for any other function, and for one that cannot be called so with these args."""
    if not is_jitted(fun):
        return None
    try:
        arguments = _Arguments(args)
    except TypeError:
        return None
    if (compiled := _compile(fun, arguments.code)) is None:
        return None
    return Compiled(compiled.address, arguments.table.ctypes.data, (compiled, arguments))
