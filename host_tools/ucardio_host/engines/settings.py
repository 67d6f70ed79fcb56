"""A detector's settings, as its reference declares them."""

import inspect
import pkgutil
from functools import cache
from importlib import import_module

from ucardio_ref import detectors, pipeline


def defaults(detector: str) -> dict[str, object]:
    parameters = inspect.signature(pipeline.detector(detector)).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


@cache
def detector_names() -> frozenset[str]:
    """Those that a reference defines. Its other modules hold their parts."""
    modules = (entry.name for entry in pkgutil.iter_modules(detectors.__path__))
    return frozenset(
        name for name in modules if hasattr(import_module(f"{detectors.__name__}.{name}"), "detect")
    )
