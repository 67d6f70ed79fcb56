"""Heart-lung interaction."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.heart_lung.cases import bench, cases
from ucardio_host.methods.heart_lung.results import describe, summarise

METHOD = Method("heart_lung", 6, ("pulse", "eit"), describe, summarise, cases, bench)
