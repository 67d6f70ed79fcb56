"""Beats from a list of intervals."""

from collections.abc import Iterator

from ucardio_host.beats import describe_beats, summarise_beats
from ucardio_host.methods import Case, Method
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import rhythm


def _cases() -> Iterator[Case]:
    intervals_ms = rhythm.ectopic(120).intervals_ms
    intervals_ms[[30, 60, 90]] = 0, 4000, 50_000
    yield Case("intervals, with pauses", rr_input(intervals_ms).source, {"intervals": {}})


METHOD = Method("intervals", 0, ("rr",), describe_beats, summarise_beats, _cases)
