"""When the synthetic heart beats."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ucardio_host.signals.recording import Floats

_FIRST_BEAT_S = 0.5


@dataclass(frozen=True)
class Rhythm:
    duration_s: float
    times_s: Floats  # of the R peaks
    ventricular: NDArray[np.bool_]  # which beats are premature and wide
    fibrillating: bool = False

    @property
    def intervals_ms(self) -> Floats:
        return 1000 * np.diff(self.times_s)


def from_intervals(duration_s: float, intervals_s: Floats, fibrillating: bool = False) -> Rhythm:
    """As many of the intervals as end half a second before the end."""
    times_s = _FIRST_BEAT_S + np.append(0, np.cumsum(intervals_s))
    times_s = times_s[times_s < duration_s - 0.5]
    return Rhythm(duration_s, times_s, np.zeros(len(times_s), bool), fibrillating)


def normal(
    duration_s: float,
    bpm: float = 72,
    sinus_arrhythmia: float = 0.04,
    breaths_a_minute: float = 15,
    seed: int = 0,
) -> Rhythm:
    """Intervals swing by the fraction `sinus_arrhythmia` with breathing, and a little at random."""
    period_s = 60 / bpm
    count = int(1.5 * duration_s / period_s) + 2
    breath = np.sin(2 * np.pi * breaths_a_minute / 60 * period_s * np.arange(count))
    chance = np.random.default_rng(seed).normal(0, 0.25, count)
    return from_intervals(duration_s, period_s * (1 + sinus_arrhythmia * (breath + chance)))


def day(hours: float, seed: int = 0) -> Rhythm:
    """The rate wanders with rest and activity, and a slow heart varies the most."""
    count = int(9000 * hours)
    moods = np.random.default_rng(seed).normal(0, 1, (2, count // 600 + 2))
    beats = np.arange(count)
    drift = sum(
        size * np.interp(beats / span, np.arange(len(mood)), mood)
        for mood, span, size in zip(moods, (600, 6000), (0.06, 0.12), strict=True)
    )
    period_s = 0.85 * np.exp(drift)
    swing = np.sin(np.pi / 2 * np.cumsum(period_s))
    chance = np.random.default_rng(seed + 1).normal(0, 0.5, count)
    return from_intervals(3600 * hours, period_s * (1 + 0.04 * period_s * (swing + chance)))


def ectopic(duration_s: float, bpm: float = 72, every: int = 9, seed: int = 0) -> Rhythm:
    """One beat in `every` is ventricular, early, and followed by a full pause. 2 is bigeminy."""
    sinus = normal(duration_s, bpm, seed=seed)
    index = np.arange(len(sinus.times_s))
    ventricular = (index % every == every - 1) & (index > 4)
    return Rhythm(duration_s, sinus.times_s - ventricular * 0.35 * 60 / bpm, ventricular)


def paused(heart: Rhythm, start_s: float, length_s: float) -> Rhythm:
    """Without the beats of this span. The pause is up to two intervals longer."""
    kept = (heart.times_s < start_s) | (heart.times_s >= start_s + length_s)
    return replace(heart, times_s=heart.times_s[kept], ventricular=heart.ventricular[kept])


def fibrillating(duration_s: float, bpm: float = 90, seed: int = 0) -> Rhythm:
    """Independent intervals with a skewed spread of about 22 %."""
    count = int(duration_s * bpm / 30) + 2
    relative = 0.55 + np.random.default_rng(seed).gamma(4, 0.45 / 4, count)
    return from_intervals(duration_s, relative * 60 / bpm, fibrillating=True)
