"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import erratic, rhythm
from ucardio_host.simulation.patient.scattered import scattered

# Chosen from many, for the conditions that they turn and the changed lines that they catch
_SEEDS = (0, 12, 29, 54)

# Inputs can turn these, but not in a case that a board can run. The tests that are named do.
_HANDED = "a case cannot hand over a store: see test_interval_log.py"
_LARGE = "a store of over 65,535 intervals does not fit a Pico: see test_overlap.py"
_LONG = "it takes over 16,000 intervals, each with an event to send: see test_overlap.py"
UNREACHABLE = {
    "overlap.__init__: store is None": _HANDED,
    "overlap.__init__: store": _HANDED,
    "overlap.reset: self._owns_store": _HANDED,
    "overlap.reset: self._store.added": _HANDED,
    "overlap._extend_span: self._span_ms > self._longest_span_ms": _LONG,
    "overlap_count.__init__: store.capacity > 65535": _LARGE,
    "overlap_count._sweep: table[cell] < 65535": _LARGE,
    "overlap_count._tally: high_halves": _LARGE,
    "overlap._report: intervals < _SETTLED_INTERVALS": _LONG,
    "overlap_count._sweep: rows[row] < _MANY": _LONG,
    "overlap_count._sweep: table[cell] < _MANY": _LONG,
}


def erratic_case(seed: int) -> Case:
    """A short store, or one that fills the queue and wraps its ring."""
    chance = erratic.Chance(seed)
    count = chance.one_of(110, 320, 320, 1500)
    settings = {
        "keep_intervals": chance.whole(count // 4, count),
        "window_n": round(chance.size(1, count // 5)),
        "cell_ms": round(chance.size(1, 300)),
        "report_intervals": max(100, count // 4),
    }
    if chance.happens(0.5):
        settings |= {"shortest_ms": chance.one_of(1, 500), "longest_ms": chance.one_of(700, 3000)}
    source = erratic.intervals(seed, count)
    return Case(f"overlap, erratic {seed}", source, {"intervals": {}, "overlap": settings})


def cases() -> Iterator[Case]:
    source = rr_input(rhythm.ectopic(2200).intervals_ms).source
    yield Case("overlap", source, {"intervals": {}, "overlap": {}})
    settings = {"keep_intervals": 400, "shortest_ms": 540, "longest_ms": 1100}
    settings |= {"window_n": 7, "cell_ms": 3, "report_intervals": 150}
    yield Case("overlap, small and coarse", source, {"intervals": {}, "overlap": settings})
    settings = {"keep_intervals": 100, "window_n": 20, "report_intervals": 100}
    short = rr_input(rhythm.normal(250).intervals_ms).source
    for span, recorded in (("day", 200), ("all", 5500), ("latest", 5500)):
        chosen = {**settings, "span": span, "recording_intervals": recorded}
        yield Case(f"overlap, {span}", short, {"intervals": {}, "overlap": chosen})
    # The first report lacks one interval for a window, and the second is under way at the end.
    source = rr_input(rhythm.normal(200).intervals_ms[:200]).source
    settings = {"keep_intervals": 200, "window_n": 100, "report_intervals": 100}
    yield Case("overlap, just a window", source, {"intervals": {}, "overlap": settings})
    yield from map(erratic_case, _SEEDS)


def bench(slow: bool) -> Case:
    """Filling the store, and one count of it at its most costly."""
    count = 3000 if slow else 36_000
    source = rr_input(scattered(count + count // 40).astype(np.float64)).source
    return Case("overlap", source, {"intervals": {}, "overlap": {"report_intervals": count}}, 1)
