"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import rhythm


def cases() -> Iterator[Case]:
    intervals_ms = rhythm.ectopic(120).intervals_ms
    intervals_ms[[30, 60, 90]] = 0, 4000, 50_000
    yield Case("intervals, with pauses", rr_input(intervals_ms).source, {"intervals": {}})
