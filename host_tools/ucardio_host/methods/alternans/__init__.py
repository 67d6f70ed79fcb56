"""T-wave alternans from an ECG."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.alternans.cases import bench, cases
from ucardio_host.methods.alternans.results import describe, implied, summarise

METHOD = Method("alternans", 4, ("ecg",), describe, summarise, cases, bench, implied=implied)
