"""T-wave alternans of a known size and shape, to add to any ECG."""

import numpy as np

from ucardio_host.signals.recording import Floats

_START_S = 0.14
_LENGTH_S = 0.2


def bump(after_r_s: Floats) -> Floats:
    """A Hann bump of height 1 that lasts 200 ms, from 140 ms after the R peak."""
    height: Floats = np.sin(np.pi * ((after_r_s - _START_S) / _LENGTH_S).clip(0, 1)) ** 2
    return height


def added(ecg_mv: Floats, rate_hz: float, beats_s: Floats, amplitude_uv: float) -> Floats:
    """Even beats gain half of the amplitude, and odd ones lose it."""
    ecg_mv = ecg_mv.copy()
    for index, beat_s in enumerate(beats_s):
        first = int((beat_s + _START_S) * rate_hz)
        near = np.arange(first, min(first + int(_LENGTH_S * rate_hz) + 2, len(ecg_mv)))
        ecg_mv[near] += (-1) ** index * amplitude_uv / 2000 * bump(near / rate_hz - beat_s)
    return ecg_mv
