"""Ventricular flutter and fibrillation: a smooth wave of 2.5 to 10 Hz that never rests.

Each second gets a score, and the scores add up to evidence for or against it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.detectors.ecg_trace import Trace
from ucardio_ref.source import Ints, Probe

TICK, TICK_MS = 64, 1024
HALF_PERIODS = range(3, 14)  # in samples of the trace
FULL_PACE = 27  # of 64: that of a 4 Hz sine
LEAST_SCORE, MOST_SCORE = -256, 128
SUSPECT, ENOUGH, CERTAIN = 192, 512, 640  # evidence
HOLD = 80  # added to each score once it is going
FADING_TICKS = 3
OLDEST_TICKS = 8


def scores(ecg: Ints, trace: Trace) -> Ints:
    """A tick's score is 64 times the log of the odds, as a logistic fit of four measures gave."""
    ticks = len(trace.values) // TICK
    if not ticks:
        return np.zeros(0, np.int64)
    line = np.append(np.full(2 * TICK, trace.before), trace.values[: ticks * TICK])

    def by_tick(values: Ints, lag: int = 0) -> Ints:
        return values[len(values) - lag - ticks * TICK :][: ticks * TICK].reshape(ticks, TICK)

    wave = line[15:-16] - sliding_window_view(line, 32).sum(axis=1) // 32
    slope = np.diff(line)
    size, speed = abs(by_tick(wave)).sum(axis=1), abs(by_tick(slope))
    # What is left of the wave when it is added to itself half a period later
    leak = np.min(
        [
            64 * abs(by_tick(wave) + by_tick(wave, lag)).sum(axis=1)
            // (size + abs(by_tick(wave, lag)).sum(axis=1) + 1)
            for lag in HALF_PERIODS
        ],
        axis=0,
    )  # fmt: skip
    moving = (4 * speed > speed.max(axis=1, keepdims=True)).sum(axis=1)
    pace = np.minimum(64 * speed.sum(axis=1) // (size + 1), FULL_PACE)
    turns = ((by_tick(slope) > 0) != (by_tick(slope, 1) > 0)).sum(axis=1)
    score = 12 * moving + 27 * pace - 18 * leak - 10 * turns - 370
    # Mains hum leaves a faint, slow alias in the trace, and so does rounding.
    roughness = abs(ecg[3::4] - ecg[2::4][: len(trace.values)])[: ticks * TICK]
    alias = 8 * speed.sum(axis=1) < roughness.reshape(ticks, TICK).sum(axis=1) + 16 * TICK
    return np.where(alias, LEAST_SCORE, score.clip(LEAST_SCORE, MOST_SCORE))


class Watch:
    """The evidence, which outlasts a short gap, as an amplifier that saturates makes them."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self._ticks: list[tuple[int, int]] = []
        self.forget()

    def forget(self) -> None:
        self.evidence = self.orderly_beats = self._age_ticks = self._fading = 0
        self.going = False

    @property
    def suspects(self) -> bool:
        return self.evidence >= SUSPECT

    @property
    def lingers(self) -> bool:
        """It is going, or was within the last 3 s."""
        return self._fading > 0

    def begin(self, ecg: Ints, trace: Trace) -> None:
        found = scores(ecg, trace)
        ends_ms = trace.start_ms + TICK_MS * np.arange(1, len(found) + 1) - 4
        self._ticks = list(zip(ends_ms.tolist(), found.tolist(), strict=True))[::-1]

    def onsets(self, until_ms: int) -> Iterator[tuple[int, int]]:
        """Weigh the ticks before this time. Gives when each new episode began, and was noticed."""
        while self._ticks and self._ticks[-1][0] < until_ms:
            time_ms, score = self._ticks.pop()
            self._probe.record("ventricular score", score)
            score += HOLD * self.going - MOST_SCORE * self.orderly_beats
            self.evidence = min(max(self.evidence + score, 0), CERTAIN)
            self.orderly_beats = 0
            self._age_ticks = min(self._age_ticks + 1, OLDEST_TICKS) if self.evidence else 0
            if self.evidence >= ENOUGH and not self.going:
                self.going, self.evidence = True, CERTAIN
                yield time_ms - TICK_MS * self._age_ticks, time_ms
            self.going &= self.evidence > 0
            self._fading = FADING_TICKS if self.going else max(self._fading - 1, 0)
