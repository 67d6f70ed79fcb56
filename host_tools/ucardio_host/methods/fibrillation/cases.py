"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import chest, ecg, erratic, rhythm, sound
from ucardio_ref.pipeline import Detectors
from ucardio_ref.source import Source, Stretch

# Chosen from many, for the conditions that they turn and the changed lines that they catch
_SEEDS = (0, 23, 24)
_ECG_SEEDS = (37, 61, 75)


def erratic_case(seed: int) -> Case:
    chance = erratic.Chance(seed)
    short = {"window_beats": chance.whole(24, 40), "step_beats": chance.one_of(0, 3, 5)}
    detectors = {"intervals": {}, "fibrillation": chance.one_of({}, short, short)}
    return Case(f"fibrillation, erratic {seed}", erratic.intervals(seed, 200), detectors)


def ecg_case(seed: int) -> Case:
    """Beats with amplitudes, shapes and qualities."""
    chance = erratic.Chance(seed)
    settings = {
        "window_beats": chance.whole(24, 28),
        "step_beats": 1,
        "rule": chance.one_of("irregularity", "amplitude"),
        "amplitude_test": chance.one_of("interval", "rate", "shorter", "pairs"),
        "min_quality": chance.one_of(40, 80, 90, 95, 99, 100),
        "weak_milli": chance.whole(0, 150),
    }
    source = erratic.ecg(seed, 20, slowest_s=0.45)
    return Case(f"fibrillation, erratic ECG {seed}", source, {"ecg": {}, "fibrillation": settings})


def cases() -> Iterator[Case]:
    rhythms = rhythm.normal(70), rhythm.fibrillating(70), rhythm.ectopic(70)
    intervals_ms = np.concatenate([part.intervals_ms for part in rhythms])
    intervals_ms[[100, 110, 120, 170, 180]] = 9000, 9000, 9000, 20_000, 40_000
    source = rr_input(intervals_ms).source
    yield Case("fibrillation", source, {"intervals": {}, "fibrillation": {}})
    longest = {"window_beats": 128, "rule": "amplitude"}
    yield Case("fibrillation, no amplitudes", source, {"intervals": {}, "fibrillation": longest})

    source = ecg.source(rhythm.ectopic(20, bpm=110), 125)
    sliding = {"window_beats": 24, "step_beats": 1, "evidence_milli": 2000, "min_quality": 90}
    yield Case("fibrillation, sliding", source, {"ecg": {}, "fibrillation": sliding})
    yield Case("fibrillation, no P waves", source, {"ecg": {}, "fibrillation": {"p_waves": False}})
    source = ecg.source(rhythm.paused(rhythm.fibrillating(16), 6, 3), 125)
    yield Case("fibrillation, brief and paused", source, {"ecg": {}, "fibrillation": {}})
    racing = rhythm.from_intervals(32, rhythm.fibrillating(40, bpm=150).intervals_ms / 1000)
    for noise_mv in (0.01, 0.17):
        source = ecg_input(ecg.waveform(racing, 125, noise_mv=noise_mv), 125).source
        detectors: Detectors = {"ecg": {}, "fibrillation": {"step_beats": 1}}
        yield Case(f"fibrillation, with P waves in {noise_mv} mV of noise", source, detectors)
    source = ecg.source(rhythm.fibrillating(17, bpm=110), 125)
    graded = {"variation_milli": 150, "weak_milli": 10, "moderate_milli": 50, "strong_milli": 100}
    for test in ("interval", "rate", "shorter", "pairs"):
        settings = {"window_beats": 24, "step_beats": 2, "rule": "amplitude", **graded}
        settings["amplitude_test"] = test
        yield Case(f"fibrillation, by {test}", source, {"ecg": {}, "fibrillation": settings})
    beat = np.rint(1000 * erratic.wave(np.arange(40) / erratic.RATE_HZ - 0.2, 0.012))
    for name, heights in (("every beat alike", [1] * 28), ("paced", [4, 5] * 14)):
        samples = np.outer(heights, beat).ravel().astype(np.int16)
        source = Source(1000 * erratic.RATE_HZ, [Stretch(samples)])
        yield Case(f"fibrillation, {name}", source, {"ecg": {}, "fibrillation": {}})
    source = sound.counts(sound.waveform(rhythm.fibrillating(20, bpm=110), 1000, noise=0.1), 1000)
    yield Case("fibrillation, imprecise beats", source, {"heart_sound": {}, "fibrillation": {}})
    trusting = {"ecg": {}, "fibrillation": {"window_beats": 24, "step_beats": 1, "min_quality": 0}}
    yield Case("fibrillation, doubtful beats", erratic.ecg(48, 20, slowest_s=0.45), trusting)
    yield from map(erratic_case, _SEEDS)
    yield from map(ecg_case, _ECG_SEEDS)


def bench(slow: bool) -> Case:
    source = chest.source(rhythm.fibrillating(60 if slow else 600), 416)
    return Case("fibrillation", source, {"chest": {"micro_g_a_count": 32}, "fibrillation": {}})
