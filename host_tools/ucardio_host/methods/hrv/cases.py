"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import ecg, erratic, rhythm, sound
from ucardio_ref.source import Source, Stretch

# Chosen from many, for the conditions that they turn and the changed lines that they catch
_SEEDS = (9,)


def erratic_case(seed: int) -> Case:
    chance = erratic.Chance(seed)
    settings = chance.one_of(
        {}, {"window_s": 10, "report_s": chance.whole(1, 4), "normal_only": chance.happens(0.7)}
    )
    source = erratic.intervals(seed, 150)
    return Case(f"hrv, erratic {seed}", source, {"intervals": {}, "hrv": settings})


def _sound_case(seed: int) -> Case:
    """Only heart sound gives imprecise beats."""
    chance = erratic.Chance(seed)
    truth = rhythm.ectopic(14, chance.size(80, 130), every=chance.whole(5, 16), seed=seed)
    source = sound.counts(
        sound.waveform(truth, 1000, noise=chance.size(0.01, 0.1), seed=seed), 1000
    )
    settings = {"window_s": 10, "report_s": 1, "normal_only": chance.happens(0.5)}
    return Case(f"hrv, imprecise beats {seed}", source, {"heart_sound": {}, "hrv": settings})


def cases() -> Iterator[Case]:
    source = rr_input(rhythm.ectopic(200).intervals_ms).source
    yield Case("hrv", source, {"intervals": {}, "hrv": {}})
    unfiltered = {"window_s": 10, "report_s": 1, "normal_only": False}
    yield Case("hrv, every interval", source, {"intervals": {}, "hrv": unfiltered})
    yield from map(erratic_case, _SEEDS)
    yield _sound_case(0)
    source = ecg.source(rhythm.paused(rhythm.paused(rhythm.normal(18), 5, 1), 11, 3), 125)
    yield Case("hrv, pauses", source, {"ecg": {}, "hrv": unfiltered | {"normal_only": True}})
    yield Case("hrv, pauses among every interval", source, {"ecg": {}, "hrv": unfiltered})
    empty = Source(1_000_000, [Stretch(np.zeros(0, np.int16))], start_ms=1234)
    yield Case("hrv, no beats", empty, {"intervals": {}, "hrv": {}})


def bench(slow: bool) -> Case:
    source = ecg.source(rhythm.normal(60 if slow else 1800), 360)
    return Case("hrv", source, {"ecg": {}, "hrv": {}})
