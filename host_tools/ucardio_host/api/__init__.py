"""The Python API, which `ucardio_host` exports and the `analyze` command calls."""

from ucardio_host.api.functions import analyze, read
from ucardio_host.api.result import Analysis
from ucardio_host.signals.recording import Recording

__all__ = ["Analysis", "Recording", "analyze", "read"]
