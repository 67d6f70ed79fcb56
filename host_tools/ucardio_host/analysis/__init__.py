"""A recording in, results out: running detectors, reports, exports, scores and conformance."""

from ucardio_host.analysis.steps import describe, detect, prepare, summarise

__all__ = ["describe", "detect", "prepare", "summarise"]
