"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.heart_sound import sound_input
from ucardio_host.simulation.patient import rhythm, sound


def cases() -> Iterator[Case]:
    clean = sound.counts(sound.waveform(rhythm.ectopic(9), 8000), 8000)
    yield Case("heart sound", clean, {"heart_sound": {}, "hrv": {}})
    troubled = sound.waveform(rhythm.normal(26, 110), 1102.5, second_sound=1.5, noise=0.04)
    troubled[7000:7400] = np.nan
    troubled[14_000:22_000] = 0
    source = sound_input(troubled, 1102.5).source
    yield Case("heart sound, silence and a gap", source, {"heart_sound": {}})
    patented = {"upper_edge_mhz": 3660, "correction": "clustering"}
    source = sound.counts(sound.waveform(rhythm.ectopic(14), 1000, noise=0.03), 1000)
    yield Case("heart sound, as patented", source, {"heart_sound": patented})


def bench(slow: bool) -> Case:
    values = sound.waveform(rhythm.normal(20 if slow else 300), 8000)
    return Case("heart_sound", sound.counts(values, 8000), {"heart_sound": {}}, block=256)
