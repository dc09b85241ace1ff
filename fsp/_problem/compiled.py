"""Recognizes compiled objectives, without importing the packages that make them."""

import ctypes
import re
import sys
from _ctypes import FUNCFLAG_PYTHONAPI, CFuncPtr
from dataclasses import dataclass
from functools import lru_cache
from types import BuiltinFunctionType, FunctionType
from typing import Any, NoReturn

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
