"""The synthetic patient's arterial pressure and finger PPG, and the patent's signal model."""

from typing import Literal

import numpy as np

from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient.rhythm import Rhythm

# Gaussian waves of a beat: delay and width in beats of one second, and height
_WAVES = {
    "pressure": ((0.26, 0.065, 0.85), (0.4, 0.1, 0.5), (0.64, 0.15, 0.3)),
    "ppg": ((0.4, 0.1, 0.9), (0.66, 0.16, 0.45)),
}
# Diastolic level, pulse, and the baseline's swing with breathing
_LEVELS = {"pressure": (75.0, 45.0, 2.5), "ppg": (0.0, 1.0, 0.1)}


def waveform(
    rhythm: Rhythm,
    rate_hz: float,
    kind: Literal["pressure", "ppg"] = "pressure",
    factor: float = 0.06,
    breaths_a_minute: float = 15,
    noise: float = 0.002,
    seed: int = 0,
) -> Floats:
    """Pressure in mmHg, or blood volume with a pulse of about 1. `noise` is a share of the pulse.

    Breathing scales each beat by 1 +- `factor`, so the variation is 200 `factor` percent.
    """
    time_s = np.arange(round(rhythm.duration_s * rate_hz)) / rate_hz
    period_s = float(np.mean(rhythm.intervals_ms)) / 1000
    sizes = 1 + factor * np.sin(2 * np.pi * breaths_a_minute / 60 * rhythm.times_s)
    sizes[rhythm.ventricular] *= 0.3
    if rhythm.fibrillating:  # a longer wait fills the heart more
        sizes *= np.append(1, np.diff(rhythm.times_s) / period_s).clip(max=1.3)
    pulse = np.random.default_rng(seed).normal(0, noise, len(time_s))
    for beat_s, size in zip(rhythm.times_s, sizes, strict=True):
        near = slice(*time_s.searchsorted([beat_s, beat_s + 1.5 * period_s]))
        beats = (time_s[near] - beat_s) / period_s
        for delay, width, height in _WAVES[kind]:
            pulse[near] += size * height * np.exp(-0.5 * ((beats - delay) / width) ** 2)
    diastolic, height, swing = _LEVELS[kind]
    breath = np.sin(2 * np.pi * breaths_a_minute / 60 * time_s)
    return diastolic + height * pulse + swing * breath


def running(
    duration_s: float, rate_hz: float, steps_a_minute: float, jolt: float, arm_swing: float
) -> Floats:
    """What a run adds to a wrist's PPG: a jolt at each step, and a swing at every second one."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    step = 2 * np.pi * steps_a_minute / 60 * time_s + 0.3 * np.sin(time_s / 5)
    added: Floats = jolt * (np.sin(step) + 0.3 * np.sin(2 * step)) + arm_swing * np.sin(step / 2)
    return added


def modulated(
    duration_s: float,
    rate_hz: float,
    bpm: float,
    breaths_a_minute: float,
    factor: float,
    sinus_arrhythmia: float = 0,
    mean: float = 100,
    amplitude: float = 20,
) -> Floats:
    """(M + A sin 2 pi fc t)(1 + h sin 2 pi fr t), with fc swinging by `sinus_arrhythmia`."""
    minutes = np.arange(round(duration_s * rate_hz)) / rate_hz / 60
    breath = 2 * np.pi * breaths_a_minute * minutes
    beat = 2 * np.pi * bpm * minutes - sinus_arrhythmia * bpm / breaths_a_minute * np.cos(breath)
    pulse: Floats = (mean + amplitude * np.sin(beat)) * (1 + factor * np.sin(breath))
    return pulse
