"""The floors: the throw alone and the objective alone, called from C."""

import ctypes
import os
import shlex
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fsp._core.bindings import native
from fsp.functions import Function

KNOTS = 104  # Classic's 100, in whole vectors: the floor wastes no lane


@cache
def library() -> ctypes.CDLL:
    with TemporaryDirectory() as folder:
        source, path = Path(__file__).with_suffix(".c"), f"{folder}/floor.so"
        compiler = shlex.split(os.environ.get("CC", "cc"))
        subprocess.run([*compiler, "-O2", "-shared", "-fPIC", source, "-o", path], check=True)
        return ctypes.CDLL(path)


def _call(name: str, *arguments: Any) -> None:
    """Takes arrays, counts and pointers."""
    wrapped = [ctypes.c_int64(a) if isinstance(a, int) else a for a in arguments]
    getattr(library(), name)(*(getattr(a, "ctypes", a) for a in wrapped))


def _pointer(capsule: object, name: bytes) -> ctypes.c_void_p:
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return ctypes.c_void_p(signature(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name))


def _aligned(count: int) -> Any:
    """On a cache line, as the core's arrays are."""
    spare = np.zeros(count + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


class Floor:
    """Each method does about `count` knots' worth of work, and returns the exact number."""

    def __init__(self, function: Function) -> None:
        self.function, self.n = function, function.dim
        lower, upper = function.bounds.T
        centre = np.random.default_rng(0).uniform(lower, upper)
        self.net = np.array([centre, 0.05 * (upper - lower), lower, upper])
        self.knots, self.values = _aligned(KNOTS * self.n), _aligned(KNOTS)
        self.throw(KNOTS)
        self.evaluate(KNOTS)
        # The C file repeats two private layouts, so make sure that it still calls the right things.
        first_knot = self.knots[: 8 * self.n : 8]
        assert np.all(np.abs(first_knot - centre) <= self.net[1])
        assert self.values[0] == function(first_knot)

    def throw(self, count: int) -> int:
        kernel, nets = _pointer(native.kernel_capsule, b"fsp.kernel"), max(1, count // KNOTS)
        _call("throw_nets", kernel, self.net, self.n, KNOTS, nets, self.knots)
        return nets * KNOTS

    def evaluate(self, count: int) -> int:
        builtin, nets = _pointer(self.function._capsule, b"fsp.builtin"), max(1, count // KNOTS)
        _call("evaluate_nets", builtin, self.knots, KNOTS, nets, self.values)
        return nets * KNOTS

    def call(self, cfunc: Any, count: int) -> int:
        _call("call_compiled", ctypes.c_void_p(cfunc.address), self.n, self.net, count)
        return count
