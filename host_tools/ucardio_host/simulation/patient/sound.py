"""The synthetic patient's heart sound: two short, low bursts a beat."""

import numpy as np

from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient.rhythm import Rhythm
from ucardio_ref.source import Source, Stretch

FIRST_SOUND_DELAY_S = 0.05  # from the R peak to the middle of the first sound

# Delay, width, pitch and height of each valve's closure
_FIRST_SOUND = ((-0.008, 0.016, 45, 0.75), (0.014, 0.012, 70, 0.45))
_SECOND_SOUND = ((0.0, 0.010, 75, 0.9), (0.02, 0.008, 95, 0.35))


def systole_s(period_s: float) -> float:
    """From the first sound to the second: 0.31 s at 72 a minute, and half the period at 200."""
    return min(0.34 * period_s**0.5, 0.5 * period_s, 0.4)


def waveform(
    rhythm: Rhythm, rate_hz: float, second_sound: float = 0.6, noise: float = 0.01, seed: int = 0
) -> Floats:
    """Full scale is 1, and the louder sound reaches about 0.4.

    `second_sound` is relative to the first, and `noise` is the RMS of a white hiss.
    """
    time_s = np.arange(round(rhythm.duration_s * rate_hz)) / rate_hz
    random = np.random.default_rng(seed)
    sound = np.zeros(len(time_s))
    delay_s = systole_s(float(np.mean(rhythm.intervals_ms)) / 1000)
    for beat_s in rhythm.times_s + FIRST_SOUND_DELAY_S:
        breathing = 1 + 0.15 * np.sin(2 * np.pi * 0.25 * beat_s)
        for at_s, size, valves in (
            (beat_s, 1, _FIRST_SOUND),
            (beat_s + delay_s, second_sound, _SECOND_SOUND),
        ):
            near = slice(*time_s.searchsorted([at_s - 0.1, at_s + 0.1]))
            loudness = 0.4 * size / max(1, second_sound) * breathing * random.uniform(0.9, 1.1)
            for offset_s, width_s, pitch_hz, height in valves:
                since_s = time_s[near] - at_s - offset_s
                burst = np.exp(-0.5 * (since_s / width_s) ** 2)
                sound[near] += loudness * height * burst * np.sin(2 * np.pi * pitch_hz * since_s)
    return sound + random.normal(0, noise, len(sound))


def counts(values: Floats, rate_hz: float) -> Source:
    """What a 16-bit microphone makes of a waveform."""
    samples = np.rint(32768 * values).clip(-32768, 32767).astype(np.int16)
    return Source(round(1000 * rate_hz), [Stretch(samples)])
