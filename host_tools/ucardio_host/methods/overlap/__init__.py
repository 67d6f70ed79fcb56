"""The day-long overlap index."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.overlap.cases import bench, cases
from ucardio_host.methods.overlap.results import describe, implied, summarise

METHOD = Method("overlap", 5, ("ecg", "rr"), describe, summarise, cases, bench, implied=implied)
