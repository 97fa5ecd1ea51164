"""What the contract test fits each architecture on. Every module here has a `CASES` dict."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Case:
    """`data(seed)` gives a small DataModule with training and test recordings of one wearer."""

    data: Callable
    arguments: dict = field(default_factory=dict)


def all_cases():
    modules = [importlib.import_module(m.name) for m in pkgutil.iter_modules(__path__, "cases.")]
    return {name: case for module in modules for name, case in module.CASES.items()}
