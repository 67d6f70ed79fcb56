"""The synthetic patient's ECG: five Gaussian waves a beat."""

import numpy as np

from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient.rhythm import Rhythm
from ucardio_ref.source import Source


def waveform(
    rhythm: Rhythm,
    rate_hz: float,
    t_wave_mv: float | Floats = 0.3,
    noise_mv: float = 0.01,
    wander_mv: float = 0.05,
    seed: int = 0,
) -> Floats:
    """Millivolts, with R waves of 1 mV. `t_wave_mv` may give each beat its own height."""
    time_s = np.arange(round(rhythm.duration_s * rate_hz)) / rate_hz
    ecg = np.random.default_rng(seed).normal(0, noise_mv, len(time_s))
    ecg += wander_mv * np.sin(2 * np.pi * 0.25 * time_s)
    if rhythm.fibrillating:
        ecg += 0.03 * np.sin(2 * np.pi * 6 * time_s + 2 * np.sin(time_s))
    # QT shortens with the square root of the period.
    pace = min(1.15, np.sqrt(np.mean(rhythm.intervals_ms) / 1000))
    heights = np.broadcast_to(t_wave_mv, rhythm.times_s.shape)
    for beat_s, wide, t_mv in zip(rhythm.times_s, rhythm.ventricular, heights, strict=True):
        if wide:  # delay, width, height
            waves = [(0.0, 0.028, 1.3), (0.07, 0.025, -0.4), (0.3 * pace, 0.06 * pace, -0.4)]
        else:
            waves = [
                (-0.17 * pace, 0.022 * pace, 0 if rhythm.fibrillating else 0.12),
                (-0.026, 0.008, -0.1),
                (0.0, 0.01, 1.0),
                (0.028, 0.009, -0.2),
                (0.28 * pace, 0.05 * pace, t_mv),
            ]
        near = slice(*time_s.searchsorted([beat_s - 0.35, beat_s + 0.7]))
        for delay_s, width_s, height_mv in waves:
            ecg[near] += height_mv * np.exp(
                -0.5 * ((time_s[near] - beat_s - delay_s) / width_s) ** 2
            )
    return ecg


def with_ventricular_fibrillation(
    values: Floats, rate_hz: float, start_s: float, end_s: float, hz: float = 5, seed: int = 0
) -> Floats:
    """In that span the beats give way to a wave of about 0.5 mV, whose size and pace wander."""
    time_s = np.arange(len(values)) / rate_hz
    chance = np.random.default_rng(seed)
    knots_s = np.arange(0, len(values) / rate_hz + 1, 0.4)
    size, pace = (
        np.interp(time_s, knots_s, chance.normal(1, sd, len(knots_s))) for sd in (0.3, 0.12)
    )
    phase = 2 * np.pi * hz * np.cumsum(pace) / rate_hz
    wave = 0.5 * size * (np.sin(phase) + 0.15 * np.sin(2 * phase))
    return np.where((time_s >= start_s) & (time_s < end_s), wave, values)


def source(rhythm: Rhythm, rate_hz: float) -> Source:
    return ecg_input(waveform(rhythm, rate_hz), rate_hz).source
