"""Beats from a chest accelerometer."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.beats.results import summarise_beats
from ucardio_host.methods.chest.cases import bench, cases
from ucardio_host.methods.chest.results import describe, implied

METHOD = Method("chest", 0, ("chest",), describe, summarise_beats, cases, bench, implied=implied)
