"""What every beat source shares: intervals, the premature and late flags, unreadable spans."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ucardio_ref.events import BEAT, UNREADABLE, Event, Flag, Reason

LONGEST_INTERVAL_MS = 3000


class Found(NamedTuple):
    time_ms: int
    amplitude: int
    quality: int
    flags: int = 0


class Lost(NamedTuple):
    time_ms: int
    reason: Reason


def report(marks: list[Found | Lost]) -> list[Event]:
    """BEAT and UNREADABLE events. A repeated reason is reported once."""
    events = []
    for reason, group in groupby(marks, lambda mark: mark.reason if isinstance(mark, Lost) else 0):
        if reason:
            events.append(Event(UNREADABLE, next(group).time_ms, (int(reason),)))
            continue
        for run in _unbroken_runs([mark for mark in group if isinstance(mark, Found)]):
            intervals = [b.time_ms - a.time_ms for a, b in pairwise(run)]
            timing = [0, *_timing_flags(intervals)]
            for beat, interval, flag in zip(run, [0, *intervals], timing, strict=True):
                values = (interval, beat.amplitude, beat.quality, int(beat.flags | flag))
                events.append(Event(BEAT, beat.time_ms, values))
    return events


def _unbroken_runs(beats: list[Found]) -> Iterator[list[Found]]:
    start = 0
    for i in range(1, len(beats)):
        if not 0 < beats[i].time_ms - beats[i - 1].time_ms <= LONGEST_INTERVAL_MS:
            yield beats[start:i]
            start = i
    yield beats[start:]


def is_premature(interval: int, expected: int, typical: int, spread: int) -> bool:
    """Early by over four times the usual change, taken as an eighth to a fifth of an interval."""
    return expected - interval > max(typical // 8, min(4 * spread, typical // 5))


def is_late(interval: int, typical: int, previous_flag: int) -> bool:
    """Long enough to hide a missed beat, and not the pause after a premature one."""
    return interval > 1.75 * typical and previous_flag != Flag.PREMATURE


def _timing_flags(intervals: list[int]) -> Iterator[int]:
    if not intervals:
        return
    typical = normal = intervals[0]
    spread = typical // 16
    previous = 0
    for interval in intervals:
        flag = 0
        if is_premature(interval, min(typical, normal), typical, spread):
            flag = Flag.PREMATURE
        elif is_late(interval, typical, previous):
            flag = Flag.LATE
        typical += (min(interval, 2 * typical) - typical + 4) // 8
        if flag or previous == Flag.PREMATURE:
            normal = typical
        else:
            spread += (abs(interval - normal) - spread + 8) // 16
            normal = interval
        previous = flag
        yield flag
