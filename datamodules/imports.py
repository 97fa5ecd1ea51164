"""Imports deferred until use: heavy modules and optional extras."""

import importlib
from types import ModuleType
from typing import Any


def resolve(target: str) -> Any:
    """Import `package.module:attribute`."""
    module, _, attribute = target.partition(":")
    return getattr(importlib.import_module(module), attribute)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs {module}, from the '{extra}' extra: "
            f"run pip install '.[{extra}]' in the myozoo folder"
        ) from error
