"""Atrial fibrillation from any beats."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.fibrillation.cases import bench, cases
from ucardio_host.methods.fibrillation.results import describe, summarise

_SIGNALS = ("ecg", "rr", "chest", "heart-sound")
METHOD = Method("fibrillation", 2, _SIGNALS, describe, summarise, cases, bench)
