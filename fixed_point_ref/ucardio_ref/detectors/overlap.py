"""The overlap index of a day's intervals."""

from typing import NamedTuple

import numpy as np

from ucardio_ref.events import UNKNOWN, Event, Reason, beats_in
from ucardio_ref.settings import choose, require
from ucardio_ref.source import Ints, Probe, Source

OVERLAP_RUNNING = 0x50
OVERLAP_FINAL = 0x51

SETTLED_INTERVALS = 20_000
MOST_INTERVALS = 1_500_000
LONGEST_SPANS_MS = {"latest": 10**9, "day": 86_400_000, "all": 10**9}
MOST_REPORTS = 50  # on a recording whose length is known


class Count(NamedTuple):
    reason: int
    intervals: int
    provisional: int
    isolated: int = UNKNOWN  # v
    overlapping: int = UNKNOWN  # u
    max_overlap: int = UNKNOWN  # w
    index_whole: int = UNKNOWN
    index_billionths: int = UNKNOWN
    resolution_tenths_ms: int = UNKNOWN
    counted_s: int = 0  # what the intervals add up to


def detect(
    source: Source,
    lead: list[Event],
    probe: Probe,
    *,
    keep_intervals: int = 36_000,
    shortest_ms: int = 300,
    longest_ms: int = 2000,
    window_n: int = 300,
    cell_ms: int = 1,
    report_intervals: int = 1000,
    span: str = "latest",
    recording_intervals: int = 0,
) -> list[Event]:
    require("recording_intervals", recording_intervals, 0, MOST_INTERVALS)
    if choose("span", span, tuple(LONGEST_SPANS_MS)):
        keep_intervals = max(keep_intervals, recording_intervals)
    require("keep_intervals", keep_intervals, 2, MOST_INTERVALS)
    require("shortest_ms", shortest_ms, 1, 3000)
    require("longest_ms", longest_ms, shortest_ms, 3000)
    require("window_n", window_n, 1, min(keep_intervals - 1, 4000))
    require("cell_ms", cell_ms, 1, 1000)
    require("report_intervals", report_intervals, 100, 1_000_000)
    if span != "latest":
        report_intervals = max(report_intervals, recording_intervals // MOST_REPORTS)
    times_ms, intervals = plausible(lead, shortest_ms, longest_ms)

    def result(kind: int, end: int) -> Event:
        time_ms = int(times_ms[end - 1]) if end else source.start_ms
        count = count_latest(intervals[:end], keep_intervals, span, window_n, cell_ms)
        return Event(kind, time_ms, count)

    ends = range(report_intervals, len(intervals) + 1, report_intervals)
    return [*(result(OVERLAP_RUNNING, end) for end in ends), result(OVERLAP_FINAL, len(intervals))]


def plausible(events: list[Event], shortest_ms: int, longest_ms: int) -> tuple[Ints, Ints]:
    """The times and lengths of the intervals within the limits."""
    times_ms, intervals, *_ = np.array(beats_in(events), dtype=np.int64).reshape(-1, 5).T
    kept = (shortest_ms <= intervals) & (intervals <= longest_ms)
    return times_ms[kept], intervals[kept]


def cells(intervals: Ints, n: int, cell_ms: int) -> tuple[Ints, Ints, Ints]:
    """The row, the column and the number of points of each occupied cell."""
    running = np.append(0, np.cumsum(intervals))
    sums = running[n + 1 :] - running[: -n - 1]
    rows = sums // ((n + 1) * cell_ms)
    columns = (sums - (n + 1) * intervals[:-n]) // (n * cell_ms)
    _, first, counts = np.unique(rows * 2**16 + columns, return_index=True, return_counts=True)
    return rows[first], columns[first], counts


def count_latest(
    intervals: Ints, keep_intervals: int, span: str, window_n: int, cell_ms: int
) -> Count:
    """Of as many of the last plausible intervals as the store and the span hold."""
    latest = intervals[-keep_intervals:]
    latest = latest[latest[::-1].cumsum()[::-1] <= LONGEST_SPANS_MS[span]]
    return _count(latest, window_n, cell_ms)._replace(counted_s=int(latest.sum()) // 1000)


def _count(intervals: Ints, n: int, cell_ms: int) -> Count:
    if len(intervals) <= n:
        return Count(int(Reason.TOO_SHORT), len(intervals), 1)
    *_, counts = cells(intervals, n, cell_ms)
    v, u, w = int(np.sum(counts == 1)), int(counts[counts > 1].sum()), int(counts.max())
    index = divmod(10**9 * 10 * v // (u * w), 10**9) if u else (UNKNOWN, UNKNOWN)
    provisional = int(len(intervals) < SETTLED_INTERVALS)
    return Count(0, len(intervals), provisional, v, u, w, *index, _resolution(intervals[:-n]))


def _resolution(intervals: Ints) -> int:
    """In 0.1 ms: the mean step between lengths that occur, weighted by its rarer end's repeats."""
    lengths, counts = np.unique(intervals, return_counts=True)
    weights = np.minimum(counts[:-1], counts[1:]).clip(max=0x3FFF) - 1
    if not (total := int(weights.sum())):
        return UNKNOWN
    return (10 * int(weights @ np.diff(lengths)) + total // 2) // total
