"""Beats from a list of intervals."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.beats.results import describe_beats, summarise_beats
from ucardio_host.methods.intervals.cases import cases

METHOD = Method("intervals", 0, ("rr",), describe_beats, summarise_beats, cases)
