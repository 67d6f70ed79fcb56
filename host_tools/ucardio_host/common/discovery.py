"""Signals, methods and evaluations are found by their files, so adding one edits no list."""

import importlib
import pkgutil
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def discover(package: str, kind: type[T]) -> list[T]:
    """The instances of `kind` that a package's modules define under its name in capitals."""
    return _instances([entry.name for entry in _entries(package)], kind)


def discover_within(package: str, prefix: str, kind: type[T]) -> list[T]:
    """Likewise, of the modules in its folders whose names start with `prefix`."""
    folders = [entry.name for entry in _entries(package) if entry.ispkg]
    names = [
        entry.name
        for folder in folders
        for entry in _entries(folder)
        if entry.name.startswith(f"{folder}.{prefix}")
    ]
    return _instances(names, kind)


def _entries(package: str) -> Iterable[pkgutil.ModuleInfo]:
    return pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}.")


def _instances(modules: list[str], kind: type[T]) -> list[T]:
    found = (
        getattr(importlib.import_module(name), kind.__name__.upper(), None) for name in modules
    )
    return [instance for instance in found if isinstance(instance, kind)]
