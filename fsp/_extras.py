"""Optional dependencies, which are imported only on first use."""

import sys
from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"this feature needs {package}: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in the fsp checkout',
            name=package,
        ) from error


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if it is not loaded, it has no instances."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
