"""Signals, methods and evaluations are one module each, so adding one edits no list."""

import importlib
import pkgutil
from typing import TypeVar

T = TypeVar("T")


def discover(package: str, kind: type[T]) -> list[T]:
    """The instances of `kind` that a package's modules define under its name in capitals."""
    listed = pkgutil.iter_modules(importlib.import_module(package).__path__)
    modules = (importlib.import_module(f"{package}.{entry.name}") for entry in listed)
    found = (getattr(module, kind.__name__.upper(), None) for module in modules)
    return [instance for instance in found if isinstance(instance, kind)]
