"""Runs ucardio's firmware on recordings, from a notebook or a script.

result = ucardio_host.analyze("holter.edf")  # or an array, with rate_hz=
result.hrv.rmssd_ms, result.to_dict(), result.figure()
"""

import importlib
from typing import TYPE_CHECKING, Any

from ucardio_host.common import aliases
from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.common.version import VERSION

if TYPE_CHECKING:
    from ucardio_host.api import Analysis, Recording, analyze, read

__version__ = VERSION
__all__ = ["Analysis", "FirmwareError", "Recording", "UserError", "__version__", "analyze", "read"]

aliases.install()


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that a command loads only what it needs."""
    if name in __all__:
        return getattr(importlib.import_module(f"{__name__}.api"), name)
    if name in aliases.MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
