"""The day-long overlap index."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.beats.results import describe_beats as describe_beats
from ucardio_host.methods.beats.results import summarise_beats as summarise_beats
from ucardio_host.methods.overlap.cases import bench, cases
from ucardio_host.methods.overlap.results import describe, summarise

METHOD = Method("overlap", 5, ("ecg", "rr"), describe, summarise, cases, bench)
