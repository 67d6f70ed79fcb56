"""Beats from an ECG."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.beats.results import describe_beats, summarise_beats
from ucardio_host.methods.ecg.cases import bench, cases, peers

METHOD = Method("ecg", 0, ("ecg",), describe_beats, summarise_beats, cases, bench, peers)
