"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import rhythm
from ucardio_host.simulation.patient.scattered import scattered


def cases() -> Iterator[Case]:
    source = rr_input(rhythm.ectopic(2200).intervals_ms).source
    yield Case("overlap", source, {"intervals": {}, "overlap": {}})
    settings = {"keep_intervals": 400, "shortest_ms": 540, "longest_ms": 1100}
    settings |= {"window_n": 7, "cell_ms": 3, "report_intervals": 150}
    yield Case("overlap, small and coarse", source, {"intervals": {}, "overlap": settings})


def bench(slow: bool) -> Case:
    """Filling the store, and one count of it at its most costly."""
    count = 3000 if slow else 36_000
    source = rr_input(scattered(count + count // 40).astype(np.float64)).source
    return Case("overlap", source, {"intervals": {}, "overlap": {"report_intervals": count}}, 1)
