"""Ventricular flutter and fibrillation: a smooth wave of 2.5 to 10 Hz that never rests.

Each second gets a score, and the scores add up to evidence for or against it. The evidence
outlasts a short gap, as an amplifier that saturates makes them.
"""

from builtins import max, min

import micropython
from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.detectors.beats import LONGEST_INTERVAL_MS, BeatReporter
from ucardio.detectors.ecg_trace import ROUGHNESS, TICK, TRACE_MASK, Trace
from ucardio.events import VENTRICULAR
from ucardio.viper import bind, ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.base import Probe

_TICK_MS = const(1024)
_SHORTEST_LAG = const(3)  # half periods, in values of the trace
_LONGEST_LAG = const(13)
_BIAS = const(0x10000)
_FULL_PACE = const(27)  # of 64: that of a 4 Hz sine

# A score is 64 times the log of the odds, as a logistic fit of four measures in 64ths gave.
_A_MOVING = const(12)
_A_PACE = const(27)
_A_LEAK = const(18)
_A_TURN = const(10)
_PRIOR = const(370)
_LEAST_SCORE = const(-256)
_MOST_SCORE = const(128)
_HOLD = const(80)  # added once it is going

# Evidence
_SUSPECT = const(192)
_ENOUGH = const(512)
_CERTAIN = const(640)

_FADING_TICKS = const(3)
_OLDEST_TICKS = const(8)
_RECENT_MS = const(60_000)


@micropython.viper
def _score(ring: ptr16, wave: ptr32, first: int, roughness: int) -> int:
    """Of the tick from value `first`. Sums over it are under 2**23."""
    mask = int(TRACE_MASK)
    total = 0
    for k in range(first - _LONGEST_LAG - 32, first - _LONGEST_LAG):
        total += ring[k & mask]
    for j in range(int(TICK) + _LONGEST_LAG):  # the trace less its mean over half a second
        k = first - _LONGEST_LAG + j
        total += ring[k & mask] - ring[(k - 32) & mask]
        wave[j] = ring[(k - 16) & mask] - (total >> 5) + _BIAS

    size = speed = fastest = turns = moving = 0
    for j in range(int(TICK)):
        value = wave[j + _LONGEST_LAG] - _BIAS
        size += value * (value >> 30 | 1)
        before = ring[(first + j - 1) & mask]
        fall = before - ring[(first + j) & mask]
        turns += ((fall ^ (ring[(first + j - 2) & mask] - before)) >> 30) & 1
        fall *= fall >> 30 | 1
        speed += fall
        if fall > fastest:
            fastest = fall
    # Mains hum leaves a faint, slow alias in the trace, and so does rounding.
    if 8 * speed < roughness + 16 * int(TICK):
        return _LEAST_SCORE
    for k in range(first, first + int(TICK)):
        fall = ring[(k - 1) & mask] - ring[k & mask]
        if 4 * fall * (fall >> 30 | 1) > fastest:
            moving += 1

    leak = 64  # what is left of the wave when it is added to itself half a period later
    for lag in range(_SHORTEST_LAG, _LONGEST_LAG + 1):
        left = 0
        total = size + 1
        for j in range(_LONGEST_LAG, _LONGEST_LAG + int(TICK)):
            value = wave[j - lag] - _BIAS
            total += value * (value >> 30 | 1)
            value += wave[j] - _BIAS
            left += value * (value >> 30 | 1)
        left = (left << 6) // total
        if left < leak:
            leak = left
    pace = (speed << 6) // (size + 1)
    if pace > _FULL_PACE:
        pace = _FULL_PACE
    score = _A_MOVING * moving + _A_PACE * pace - _A_LEAK * leak - _A_TURN * turns - _PRIOR
    if score < _LEAST_SCORE:
        return _LEAST_SCORE
    return score if score < _MOST_SCORE else _MOST_SCORE


class Watch:
    """Reports each episode. The detector counts `orderly_beats` for it, which speak against one."""

    def __init__(self, trace: Trace, reporter: BeatReporter) -> None:
        self._trace = trace
        self._reporter = reporter
        self._wave = zeros("i", TICK + _LONGEST_LAG)
        bind(self, "advance")

    def reset(self) -> None:
        self.going = self.suspects = False
        self.lingers = 0  # ticks, while it is going and for 3 s after
        self._evidence = self.orderly_beats = self._age_ticks = 0
        self._tick = self._due_ms = 0

    def resume(self, time_ms: int, gap_ms: int) -> None:
        if gap_ms > LONGEST_INTERVAL_MS:
            self.reset()
        if self.going:
            self._reporter.lose(time_ms, VENTRICULAR)
        self._tick = 0
        self._due_ms = (time_ms + _TICK_MS - 4) & TIME_MASK  # of the tick's last sample

    def advance(self, time_ms: int, probe: "Probe | None") -> None:
        """Weigh the ticks before this time."""
        while elapsed(time_ms, self._due_ms) > 0:
            trace, tick = self._trace, self._tick
            score = _score(trace.ring, self._wave, TICK * tick, trace.state[ROUGHNESS + tick])
            if probe:
                probe.value("ventricular score", score)
            score += _HOLD * self.going - _MOST_SCORE * self.orderly_beats
            if evidence := max(0, min(self._evidence + score, _CERTAIN)):
                self._age_ticks = min(self._age_ticks + 1, _OLDEST_TICKS)
                if evidence >= _ENOUGH and not self.going:
                    self.going, evidence = True, _CERTAIN
                    self._report()
            else:
                self.going, self._age_ticks = False, 0
            self._evidence, self.suspects, self.orderly_beats = evidence, evidence >= _SUSPECT, 0
            self.lingers = _FADING_TICKS if self.going else max(self.lingers - 1, 0)
            self._tick = (tick + 1) & (TRACE_MASK // TICK)
            self._due_ms = (self._due_ms + _TICK_MS) & TIME_MASK

    def _report(self) -> None:
        """From when the evidence began to rise, or from the last event if that is later."""
        start_ms = (self._due_ms - _TICK_MS * self._age_ticks) & TIME_MASK
        told_ms = self._reporter.told_ms
        if told_ms >= 0 and (told_ms - start_ms) & TIME_MASK < _RECENT_MS:
            start_ms = told_ms
        self._reporter.lose(start_ms, VENTRICULAR, max(elapsed(self._due_ms, start_ms), 0))
