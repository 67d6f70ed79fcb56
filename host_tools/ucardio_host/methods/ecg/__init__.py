"""Beats from an ECG."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.ecg.cases import bench, cases, peers
from ucardio_host.methods.ecg.results import describe, summarise

METHOD = Method("ecg", 0, ("ecg",), describe, summarise, cases, bench, peers)
