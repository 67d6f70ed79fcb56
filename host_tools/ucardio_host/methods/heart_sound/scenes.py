"""Short recordings in which everything that the heart sound detector weighs is drawn at random."""

import numpy as np
from numpy.random import Generator

from ucardio_host.analysis.method import Case
from ucardio_host.signals.recording import Floats, split_at_gaps
from ucardio_host.simulation.patient import rhythm
from ucardio_ref.events import TIME_WRAP_MS
from ucardio_ref.source import Source, Stretch

_RATE_HZ = 500
_SECONDS = 16
_WIDTH_S = 0.015  # of a sound


def scene(seed: int) -> Case:
    """Any rhythm, pitch and noise, with two mishaps, across the wrap of the event clock."""
    random = np.random.default_rng(seed)
    sound = _sounds(random, seed)
    sound += random.normal(0, 0.005 * 60 ** random.random(), len(sound))
    for _ in range(2):
        _mishap(sound[random.integers(len(sound)) :], random)
    counts = np.nan_to_num(sound) * random.choice([12, 300, 8000, 8000, 36_000])
    stretches = split_at_gaps(
        np.rint(counts).clip(-32768, 32767).astype(np.int16), np.isfinite(sound)
    )
    start_ms = TIME_WRAP_MS - int(random.integers(1000 * _SECONDS))
    settings = {
        "upper_edge_mhz": int(random.choice([2000, 8000, 8000, 8000, 15_000])),
        "correction": "clustering" if random.random() < 0.25 else "tracker",
    }
    source = Source(1000 * _RATE_HZ, stretches, start_ms)
    return Case(f"heart sound, scene {seed}", source, {"heart_sound": settings})


def twins(first_s: float, systole_s: float) -> Case:
    """Two equal sounds a beat, at first too shrill, so that old beats are found after giving up."""
    sound = np.zeros(9 * _RATE_HZ)
    for beat_s in np.arange(first_s, 9, 0.68):
        for at_s in (beat_s, beat_s + systole_s):
            _add_sound(sound, at_s, 165 if at_s < 6 else 45, 8000)
    source = Source(1000 * _RATE_HZ, [Stretch(np.rint(sound).astype(np.int16))])
    return Case("heart sound, twin sounds", source, {"heart_sound": {}})


def buzz(seed: int) -> Case:
    """Clicks about three frames apart, which are more peaks than a window has room for."""
    random = np.random.default_rng(seed)
    sound = np.zeros(6 * _RATE_HZ, np.int16)
    steps = random.choice([int(random.integers(26, 32)), 50], 130, p=[0.96, 0.04])
    clicks = np.cumsum(steps)
    sound[clicks[clicks < len(sound)]] = 20_000
    settings = {"upper_edge_mhz": 15_000}
    source = Source(1000 * _RATE_HZ, [Stretch(sound)])
    return Case("heart sound, a buzz", source, {"heart_sound": settings})


def _sounds(random: Generator, seed: int) -> Floats:
    """Two a beat. The pitch and the second's size glide, and so sweep across their thresholds."""
    bpm = 33 * 6.5 ** random.random()
    swing = random.choice([0.005, 0.04, 0.15])
    truth = rhythm.normal(_SECONDS, bpm, swing, seed=seed)
    if random.random() < 0.3:
        truth = rhythm.ectopic(_SECONDS, bpm, int(random.integers(2, 9)), seed)
    systole_s = 30 / bpm if random.random() < 0.2 else min(0.4, random.uniform(18, 30) / bpm)
    beats = len(truth.times_s)
    pitches_hz = np.linspace(random.uniform(30, 90), random.choice([45, 70, 100, 190]), beats)
    at_first, at_last = random.choice([0, 0.5, 1, 1, 1.4], 2)
    seconds = np.linspace(at_first, at_last, beats)
    sound = np.zeros(_SECONDS * _RATE_HZ - random.choice([0, 3, 130, 370]))
    for beat_s, pitch_hz, second in zip(truth.times_s, pitches_hz, seconds, strict=True):
        _add_sound(sound, beat_s, pitch_hz, 1)
        _add_sound(sound, beat_s + systole_s, pitch_hz, second)
    return sound


def _add_sound(sound: Floats, at_s: float, pitch_hz: float, size: float) -> None:
    since_s = np.arange(len(sound)) / _RATE_HZ - at_s
    near = abs(since_s) < 6 * _WIDTH_S
    burst = np.exp(-0.5 * (since_s[near] / _WIDTH_S) ** 2)
    sound[near] += size * burst * np.sin(2 * np.pi * pitch_hz * since_s[near])


def _mishap(rest: Floats, random: Generator) -> None:
    """Spoil the start of what is left of a recording."""
    part = rest[: random.integers(_RATE_HZ, 8 * _RATE_HZ)]
    growing = np.linspace(0, 1, len(part))
    match random.choice(["noise", "fade", "stop", "hum", "knock", "gap", "two gaps"]):
        case "noise":
            part += 0.7 * growing * random.normal(size=len(part))
        case "fade":
            part *= (1 - growing) ** 3
        case "stop":
            part[:] = 0
        case "hum":
            part += 4 * np.sin(2 * np.pi * 50 / _RATE_HZ * np.arange(len(part)))
        case "knock":
            part[:30] += random.normal(0, 8, len(part[:30]))
        case "gap":
            part[:50] = np.nan
        case _:
            part[:50] = part[50 + random.choice([4, 200]) :][:50] = np.nan
