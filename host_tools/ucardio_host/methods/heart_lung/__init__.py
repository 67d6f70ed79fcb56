"""Heart-lung interaction."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.beats.results import describe_beats as describe_beats
from ucardio_host.methods.beats.results import summarise_beats as summarise_beats
from ucardio_host.methods.heart_lung.cases import bench, cases
from ucardio_host.methods.heart_lung.results import describe, summarise

METHOD = Method("heart_lung", 6, ("pulse", "eit"), describe, summarise, cases, bench)
