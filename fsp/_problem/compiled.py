"""Compiled objectives, which threads can share. It imports none of the packages that make them."""

import ctypes
import re
import sys
import warnings
from _ctypes import FUNCFLAG_PYTHONAPI, CFuncPtr
from dataclasses import dataclass
from functools import lru_cache
from types import BuiltinFunctionType, FunctionType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from fsp._core.bindings.native import call_watched
from fsp._extras import is_instance
from fsp._types import Floats

SIGNATURES = ("double (int, double *, void *)", "double (int, const double *, void *)")
_HINTS = {
    "numba": 'cfunc("float64(intc, CPointer(float64), voidptr)")',
    "ctypes": "restype c_double and argtypes (c_int, POINTER(c_double), c_void_p)",
    "cffi": '"double (*)(int, double *, void *)"',
    "capsule": "one of them as the capsule's name",
}
_C_NAMES = {"float64": "double", "int32": "int", "int32_t": "int", "c_void_p": "void *"}
_Prototype = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
_SOURCE = "def objective(n, x, data):\n    return fun(carray(x, n), {})"


def _python_api(name: str, returns: Any, *more: Any) -> Any:
    """A prototype of our own, since those on `ctypes.pythonapi` are shared with everyone."""
    return ctypes.PYFUNCTYPE(returns, ctypes.py_object, *more)((name, ctypes.pythonapi))


_capsule_name = _python_api("PyCapsule_GetName", ctypes.c_char_p)
_capsule_pointer = _python_api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.c_char_p)
_capsule_context = _python_api("PyCapsule_GetContext", ctypes.c_void_p)


@dataclass(slots=True)
class Compiled:
    address: int
    data: int
    owner: object  # keeps the code and its data alive

    def __call__(self, x: Floats) -> float:
        """For the user's own pool of threads."""
        return float(call_watched(_Prototype(self.address), len(x), x.ctypes.data, self.data))

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a compiled objective is an address in this process, and cannot be sent to another: "
            "pass a count as workers, which runs it on threads"
        )


@lru_cache(maxsize=64)
def _is_accepted(signature: str) -> bool:
    words = re.findall(r"\w+|\S", signature.replace("(*)", ""))
    spelled = "".join(_C_NAMES.get(word, word) for word in words if word != "const")
    return spelled == "double(int,double*,void*)"


def _checked(kind: str, signature: str, address: int | None, data: int, owner: object) -> Compiled:
    if not _is_accepted(signature):
        raise TypeError(
            f"the compiled objective has the signature {signature!r}; the accepted signatures are "
            f"{' and '.join(map(repr, SIGNATURES))} ({kind}: {_HINTS[kind]})"
        )
    if not address:
        raise ValueError("the compiled objective is a null pointer")
    return Compiled(address, data, owner)


def _of_capsule(capsule: object, owner: object) -> Compiled:
    name = _capsule_name(capsule)
    signature = "(none)" if name is None else name.decode(errors="replace")
    address, data = _capsule_pointer(capsule, name), _capsule_context(capsule)
    return _checked("capsule", signature, address, data or 0, owner)


def _ctypes_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if kind is ctypes.c_int:  # on Windows it goes by the name of c_long
        return "int"
    if getattr(kind, "_dtype_", None) is not None:  # numpy.ctypeslib.ndpointer
        return f"{kind._dtype_} *"
    if isinstance(getattr(kind, "_type_", None), type):
        return f"{_ctypes_name(kind._type_)} *"
    name: str = getattr(kind, "__name__", repr(kind))
    return _C_NAMES.get(name, name.removeprefix("c_"))


@lru_cache(maxsize=64)
def _ctypes_signature(returns: Any, takes: tuple[Any, ...] | None) -> str:
    spelled = "no argtypes" if takes is None else ", ".join(map(_ctypes_name, takes))
    return f"{_ctypes_name(returns)} ({spelled})"


def _of_ctypes(fun: Any) -> Compiled:
    if fun._flags_ & FUNCFLAG_PYTHONAPI:
        raise TypeError(
            "a compiled objective runs without the GIL, so it must come from CDLL or CFUNCTYPE, "
            "not from PyDLL or PYFUNCTYPE"
        )
    takes = None if fun.argtypes is None else tuple(fun.argtypes)
    # ctypes.cast would be slower, and would tie the function into a reference cycle.
    address = ctypes.c_void_p.from_address(ctypes.addressof(fun)).value
    return _checked("ctypes", _ctypes_signature(fun.restype, takes), address, 0, fun)


@lru_cache(maxsize=64)
def _numba_signature(signature: Any) -> str:
    spelled = f"{signature.return_type} ({', '.join(map(str, signature.args))})"
    return spelled.replace("none*", "void*")  # CPointer(void)


@lru_cache(maxsize=1)
def _ffi() -> Any:
    return sys.modules["_cffi_backend"].FFI()


def _of_cffi(pointer: Any, owner: object) -> Compiled:
    kind = _ffi().typeof(pointer)
    address = int(_ffi().cast("uintptr_t", pointer)) if kind.kind == "function" else None
    return _checked("cffi", kind.cname, address, 0, owner)


def read_compiled(fun: Any) -> Compiled | None:
    """None for anything that is not compiled. A wrong signature raises."""
    kind = type(fun)
    if kind is FunctionType:
        return None
    if isinstance(fun, CFuncPtr):
        return _of_ctypes(fun)
    if kind is BuiltinFunctionType and type(fun.__self__).__module__ == "_cffi_backend":
        return _of_cffi(_ffi().addressof(fun.__self__, fun.__name__), fun)  # cffi's API mode
    for base in kind.__mro__:
        package = str(base.__module__).partition(".")[0]
        if package == "_cffi_backend" and base.__name__ == "_CDataBase":
            return _of_cffi(fun, fun)
        if package == "numba" and base.__name__ == "CFunc":
            return _checked("numba", _numba_signature(fun._sig), fun.address, 0, fun)
        if package == "scipy" and base.__name__ == "LowLevelCallable":
            return _of_capsule(tuple.__getitem__(fun, 0), fun)
        if package == "builtins" and base.__name__ == "PyCapsule":
            return _of_capsule(fun, fun)
    return None


def is_jitted(fun: Any) -> bool:
    return is_instance(fun, "numba.core.registry", "CPUDispatcher")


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
    """Of a numba `@njit` function. None for any other, and for one that cannot take these args."""
    if not is_jitted(fun):
        return None
    try:
        arguments = _Arguments(args)
    except TypeError:
        return None
    if (compiled := _compile(fun, arguments.code)) is None:
        return None
    return Compiled(compiled.address, arguments.table.ctypes.data, (compiled, arguments))
