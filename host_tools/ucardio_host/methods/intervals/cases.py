"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import erratic, rhythm

# Chosen from many, for the conditions that they turn and the changed lines that they catch
_SEEDS = (7, 14, 35, 36)


def erratic_case(seed: int) -> Case:
    return Case(f"intervals, erratic {seed}", erratic.intervals(seed, 200), {"intervals": {}})


def cases() -> Iterator[Case]:
    intervals_ms = rhythm.ectopic(120).intervals_ms
    intervals_ms[[30, 60, 90]] = 0, 4000, 50_000
    yield Case("intervals, with pauses", rr_input(intervals_ms).source, {"intervals": {}})
    yield from map(erratic_case, _SEEDS)
