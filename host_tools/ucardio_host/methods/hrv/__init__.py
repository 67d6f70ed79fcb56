"""Heart rate and its variability."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.hrv.cases import bench, cases
from ucardio_host.methods.hrv.results import describe, summarise

METHOD = Method("hrv", 1, ("ecg", "rr", "chest", "heart-sound"), describe, summarise, cases, bench)
