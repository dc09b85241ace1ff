"""The caller's side: it tells workers what its modules hold, and sends what they ask for."""

import dis
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from fsp._summary import list_some
from fsp._workers.state.digest import Digest, is_library, is_process_bound
from fsp._workers.state.native import fingerprints
from fsp._workers.state.origins import (
    attributes,
    home,
    is_framework,
    is_own,
    nested_code,
    source_of,
)
from fsp._workers.state.parts import ATOMS, KEYS, Path, describe, is_wrapper, parts, shape
from fsp._workers.state.reach import Reach
from fsp._workers.state.settings import read_settings
from fsp._workers.task import Task, unpicklable

_MOST_ITEMS = 1000  # in a container whose items are told apart by identity
_MOST_DEPTH = 8
_MOST_SHOWN = 8


class Entry(NamedTuple):
    path: Path
    digest: bytes
    is_guard: bool = False  # a flag by which a function remembers that it has set something up


class Manifest(NamedTuple):
    """What a worker gets first."""

    task: bytes
    files: dict[str, str | None]  # of the user's own modules
    modules: set[str]  # to compare
    settings: dict[str, bytes]


def _is_data(value: object) -> bool:
    if type(value) in (list, tuple, dict):
        return all(type(each) in ATOMS for each in parts(value).values())
    return type(value) in ATOMS or isinstance(value, (np.ndarray, np.generic))


def _is_patch(value: object) -> bool:
    module = value.__globals__.get("__name__", "") if type(value) is FunctionType else ""
    return module == "__main__" or is_own(module)


def _guards(namespace: dict[str, Any]) -> set[str]:
    """The flags that are set, and that some function both tests and sets."""
    flags = {name for name, value in namespace.items() if value is True}
    found = set()
    for function in namespace.values():
        for code in nested_code(function.__code__) if type(function) is FunctionType else ():
            for flag in flags.intersection(code.co_names):
                uses = {each.opname for each in dis.get_instructions(code) if each.argval == flag}
                if {"LOAD_GLOBAL", "STORE_GLOBAL"} <= uses:
                    found.add(flag)
    return found


class Source:
    def __init__(self, task: Task, defined: frozenset[str] | None) -> None:
        """`defined` is given if workers run the script again, and names what they get from it."""
        self._cloudpickle = import_module("cloudpickle")
        self._defined = defined
        reach = Reach(task.fun, task.args)
        self._reach, self._is_exact = reach.names, reach.is_exact
        files = {name: source_of(name) for name in list(sys.modules) if is_own(name)}
        # Libraries too make modules in memory, so those count only if the objective gets at them.
        self._modules = {name for name, file in files.items() if file}
        self._modules |= (self._reach.keys() & sys.modules.keys()) - {"sys", "__mp_main__"}
        if defined is None:  # then what the objective needs of the script is in its pickle
            self._modules.discard("__main__")
        self._values: dict[Path, Any] = {}
        self._slots: dict[str, list[Path]] = {}
        self._entries: dict[str, list[Entry]] = {}
        self._addresses: dict[int, tuple[Path, object]] = {}
        self._libraries: set[str] = set()
        self._packed: dict[Path, bytes | None] = {}
        self._reported: set[str] = set()
        for name in sorted(
            self._modules & self._reach.keys(), key=lambda name: (name == "__main__", name)
        ):
            self._survey(name)
        try:
            packed = self._dumps(task, None)
        except Exception as error:
            raise unpicklable(error) from error
        self.manifest = Manifest(
            packed, files, self._modules, read_settings(self._cloudpickle.dumps)
        )

    def _survey(self, name: str) -> list[Path]:
        if name in self._slots:
            return self._slots[name]
        found = parts(sys.modules.get(name))
        slots: list[tuple[Path, Any]] = [((name, KEYS), set(found))] if is_own(name) else []
        for key, value in found.items():
            if not is_own(name) and key not in self._reach.get(name, ()):
                continue
            if not is_framework(name):
                slots += self._unfold((name, key), value)
            elif not key.startswith("_") and (_is_data(value) or _is_patch(value)):
                slots.append(((name, key), value))
        for path, value in slots:
            self._values[path] = value
            if not is_framework(name):
                self._locate(path, value)
        self._slots[name] = [path for path, _ in slots]
        return self._slots[name]

    def _is_importable(self, value: object) -> bool:
        place = home(value) if callable(value) else None
        if place is None:
            return False
        return place[0] != "__main__" or place[1].partition(".")[0] in (self._defined or ())

    def _unfold(self, path: Path, value: Any, inside: bool = False) -> Iterator[tuple[Path, Any]]:
        """A pickle gives only the name of a function or class, so its parts are compared too."""
        if not inside:
            yield path, value
            if type(value) is staticmethod:
                path, value = (*path, "__func__"), value.__func__
            if not self._is_importable(value) or value.__module__ != path[0]:
                return
            if value.__qualname__.split(".") != [key for key in path[1:] if key != "__func__"]:
                return
        if isinstance(value, type):
            yield (*path, KEYS), set(parts(value))
        for key, part in parts(value).items():
            is_shell = type(part) is CellType or (is_wrapper(value) and type(part) is FunctionType)
            yield from self._unfold((*path, key), part, is_shell)

    def _locate(self, path: Path, value: Any) -> None:
        """Gives each object an address, so that what is one object here is one in a worker."""
        kind = type(value)
        if kind in ATOMS or id(value) in self._addresses or path[-1] == KEYS:
            return
        if issubclass(kind, (type, ModuleType, CodeType, np.generic)) or self._is_importable(value):
            return
        if kind not in (tuple, frozenset):
            self._addresses[id(value)] = path, value
        if is_library(value):
            self._libraries.add(
                os.path.basename(os.path.realpath(str(attributes(value).get("_name"))))
            )
        elif issubclass(kind, (list, tuple, dict)) and len(value) > _MOST_ITEMS:
            return
        elif len(path) < _MOST_DEPTH and not is_process_bound(value):
            # A library's object may have other private parts once it has been through a pickle.
            is_sealed = is_framework(kind.__module__) and not issubclass(kind, dict)
            for key, part in parts(value).items():
                if not (is_sealed and str(key).startswith("_") and not str(key).endswith("__")):
                    self._locate((*path, key), part)

    def _dumps(self, value: object, root: Path | None) -> bytes:
        """Objects that live outside `root` go by their addresses."""
        source = self
        namespaces: dict[int, Path] = {}

        class Pickler(self._cloudpickle.Pickler):  # type: ignore[misc, name-defined]
            def persistent_id(self, each: object) -> Path | None:
                path = source._addresses.get(id(each), (None,))[0]
                if path is not None and (root is None or path[: len(root)] != root):
                    return path
                return namespaces.get(id(each))

            def reducer_override(self, each: Any) -> Any:
                if root and is_process_bound(each) and not isinstance(each, logging.Logger):
                    raise TypeError(f"a {type(each).__name__} belongs to its process")
                if type(each) is FunctionType or isinstance(each, type):
                    if each.__module__ == "__main__" and source._is_importable(each):
                        return NotImplemented
                    if type(each) is FunctionType:
                        self._share_globals(each.__globals__)
                return super().reducer_override(each)

            def _share_globals(self, namespace: dict[str, Any]) -> None:
                """cloudpickle would give a function that goes by value globals of its own."""
                name = namespace.get("__name__", "")
                is_shared = name == "__main__" or (
                    name in source._modules and not is_framework(name)
                )
                if is_shared and attributes(sys.modules.get(name)) is namespace:
                    namespaces[id(self.globals_ref.setdefault(id(namespace), {}))] = (name,)

        file = io.BytesIO()
        Pickler(file).dump(value)
        return file.getvalue()

    def _is_named(self, path: Path) -> bool:
        return len(path) == 1 or path[1] in self._reach.get(path[0], ())

    def entries(self, name: str) -> list[Entry]:
        if name not in self._entries:
            guards = set() if is_framework(name) else _guards(parts(sys.modules.get(name)))
            entries, hidden = [], []
            for path in self._survey(name):
                digest = Digest(self._values[path])
                entries.append(Entry(path, digest.bytes, len(path) == 2 and path[1] in guards))
                if not digest.is_complete and self._defined is None and self._is_named(path):
                    hidden.append(path)
            self._entries[name] = entries
            self.report(
                hidden, "can be neither copied to the worker processes nor compared with theirs"
            )
        return self._entries[name]

    def value(self, path: Path) -> bytes | None:
        if path not in self._packed:
            self._packed[path] = None
            with suppress(Exception):
                self._packed[path] = self._dumps(self._values[path], path)
        return self._packed[path]

    def parts(self, path: Path, theirs: tuple[str, int]) -> list[Entry]:
        """For an object that cannot travel whole, such as one that holds a lock."""
        value = self._values[path]
        found = parts(value)
        if shape(value) != theirs or len(path) > _MOST_DEPTH or is_process_bound(value):
            return []
        if is_library(value) or (isinstance(value, dict) and len(found) < len(value)):
            return []
        if found and not isinstance(value, (list, tuple)):
            found[KEYS] = set(found)
        self._values.update({(*path, key): part for key, part in found.items()})
        return [Entry((*path, key), Digest(part).bytes) for key, part in found.items()]

    def libraries(self) -> tuple[set[str], dict[str, bytes]]:
        return self._libraries, fingerprints(self._libraries) if self._libraries else {}

    def report(
        self, paths: list[Path], problem: str = "could not be copied to the worker processes"
    ) -> None:
        """A path of one key is a label. Others count only if the objective can use them."""
        used = (path for path in paths if not self._is_exact or self._is_named(path))
        news = sorted({describe(path) for path in used} - self._reported)
        if not news:
            return
        self._reported.update(news)
        shown = list_some(news, _MOST_SHOWN)
        warnings.warn(
            f"{shown} {problem}, so they may minimize another function. They have only what an "
            f"import sets up: do the rest there too, or inside the objective, or pass a pool of "
            f"threads or of forked processes as workers",
            RuntimeWarning,
            stacklevel=2,
        )
