"""The synthetic patient's chest acceleration: two bursts a beat, on gravity and breathing."""

import numpy as np

from ucardio_host.signals.chest import chest_input
from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient.rhythm import Rhythm
from ucardio_ref.source import Source

OPENING_S = 0.07  # from the R peak to the opening of the aortic valve

_GRAVITY = np.array([0.1, 0.3, 0.95])
_BREATH = np.array([0.001, 0.008, 0.004])
# Delay and width in s, pitch in Hz, and size along x, y and z in mg
_OPENING = [(0.0, 0.022, 23, (3, -5, 16)), (0.04, 0.045, 11, (-3, 7, 4))]
_VENTRICULAR = [(0.0, 0.026, 20, (5, -2, 13)), (0.05, 0.045, 9, (2, 6, 2))]


def waveform(rhythm: Rhythm, rate_hz: float, noise_g: float = 0.0006, seed: int = 0) -> Floats:
    """In g, shaped (n, 3), lying on the back with z through the chest.

    A beat is larger after a longer interval, but in fibrillation, as the patent has it, smaller.
    """
    random = np.random.default_rng(seed)
    time_s = np.arange(round(rhythm.duration_s * rate_hz)) / rate_hz
    breath = np.sin(2 * np.pi * 0.25 * time_s)
    moved: Floats = _GRAVITY + np.outer(breath, _BREATH)
    moved += random.normal(0, noise_g, moved.shape)

    period_s = np.mean(rhythm.intervals_ms) / 1000
    filling = np.append(1, rhythm.intervals_ms / 1000 / period_s)
    sizes = filling ** (-0.5 if rhythm.fibrillating else 0.5) * random.normal(1, 0.05, len(filling))
    ejection_s = min(0.33, 0.32 * np.sqrt(period_s))
    for beat_s, wide, size in zip(rhythm.times_s, rhythm.ventricular, sizes, strict=True):
        closing = (ejection_s + random.normal(0, 0.002), 0.016, 28, (-2, 1, 7))
        near = slice(*time_s.searchsorted([beat_s - 0.1, beat_s + 0.6]))
        for delay_s, width_s, pitch_hz, size_mg in [*(_VENTRICULAR if wide else _OPENING), closing]:
            since_s = time_s[near] - beat_s - OPENING_S - delay_s
            burst = np.exp(-0.5 * (since_s / width_s) ** 2) * np.cos(2 * np.pi * pitch_hz * since_s)
            moved[near] += np.outer(size * burst, size_mg) / 1000
    return moved


def source(rhythm: Rhythm, rate_hz: float) -> Source:
    return chest_input(waveform(rhythm, rate_hz), rate_hz).source
