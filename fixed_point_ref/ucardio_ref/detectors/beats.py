"""What every beat source shares: intervals, the premature and late flags, unreadable spans."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ucardio_ref.events import BEAT, PAUSE, UNREADABLE, Event, Flag, Reason

LONGEST_INTERVAL_MS = 3000
LONGEST_PAUSE_MS = 60_000


class Found(NamedTuple):
    time_ms: int
    amplitude: int
    quality: int
    flags: int = 0  # PAUSED says that no beat was missed before it
    p_wave: int = 0


class Lost(NamedTuple):
    time_ms: int
    reason: Reason
    noticed_ms: int = 0


class Pause(NamedTuple):
    time_ms: int
    silence_ms: int


Mark = Found | Lost | Pause


def report(marks: Sequence[Mark]) -> list[Event]:
    """BEAT, PAUSE and UNREADABLE events. A repeated reason is reported once."""
    events = []
    for reason, group in groupby(marks, lambda mark: mark.reason if isinstance(mark, Lost) else 0):
        readable = list(group)
        if isinstance(lost := readable[0], Lost):
            noticed = (lost.noticed_ms,) if lost.noticed_ms else ()
            events.append(Event(UNREADABLE, lost.time_ms, (int(reason), *noticed)))
            continue
        beats = _beats([mark for mark in readable if isinstance(mark, Found)])
        events += [
            Event(PAUSE, mark.time_ms, mark[1:]) if isinstance(mark, Pause) else next(beats)
            for mark in readable
        ]
    return events


def _beats(found: list[Found]) -> Iterator[Event]:
    for run in _unbroken_runs(found) if found else ():
        intervals = [b.time_ms - a.time_ms for a, b in pairwise(run)]
        judged = _timing_flags([each for each in intervals if each <= LONGEST_INTERVAL_MS])
        timing = [Flag.LATE if each > LONGEST_INTERVAL_MS else next(judged) for each in intervals]
        for beat, interval, flag in zip(run, [0, *intervals], [0, *timing], strict=True):
            flags = int(beat.flags | flag) & ~(0 if flag == Flag.LATE else int(Flag.PAUSED))
            p_wave = (beat.p_wave,) if beat.p_wave else ()
            yield Event(
                BEAT, beat.time_ms, (interval, beat.amplitude, beat.quality, flags, *p_wave)
            )


def _unbroken_runs(beats: list[Found]) -> Iterator[list[Found]]:
    start = 0
    for i in range(1, len(beats)):
        longest_ms = LONGEST_PAUSE_MS if beats[i].flags & Flag.PAUSED else LONGEST_INTERVAL_MS
        if not 0 < beats[i].time_ms - beats[i - 1].time_ms <= longest_ms:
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
