"""The package's exceptions, and its optional dependencies."""

import importlib
from typing import Any


class Error(Exception):
    """Any failure of hopcache."""


class InputError(Error, ValueError):
    """A setting or a file is at fault."""


class HookError(Error, RuntimeError):
    """A hook failed. The text has its traceback, and names the node."""


class LabError(Error, RuntimeError):
    """A lab could not be built or reached."""


def optional(module: str) -> Any:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as missing:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: pip install {package}") from missing
