"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.methods.heart_sound.scenes import buzz, scene, twins
from ucardio_host.signals.heart_sound import sound_input
from ucardio_host.simulation.patient import rhythm, sound
from ucardio_ref.events import Reason
from ucardio_ref.source import Source, Stretch

# Chosen so that between them they turn every decision, and show most one-line mistakes.
_SCENES = (0, 3, 5, 12, 18, 31, 54, 68, 117, 172, 237)


UNREACHABLE = {
    "heart_sound._close_second: (probe := self.probe)": "a case is always probed",
    "heart_sound_clustering.correct: count + last - i < MOST_PEAKS": (
        "it guards the buffer, which no sound that is known fills through a band of 3.66 Hz"
    ),
}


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
    yield _in_pieces()
    yield twins(first_s=0.25, systole_s=0.32)
    yield buzz(seed=19)
    yield from map(scene, _SCENES)


def _in_pieces() -> Case:
    """Silence; under a frame; whole seconds; and just too short and long enough to be read."""
    samples = sound.counts(sound.waveform(rhythm.normal(16, 130), 500), 500).stretches[0].samples
    samples[:1300] = 0
    pieces = np.split(samples, np.cumsum([1300, 9, 1000, 1249, 1250]))
    source = Source(500_000, [Stretch(piece, 3, Reason.OVERFLOW) for piece in pieces])
    return Case("heart sound, in pieces", source, {"heart_sound": {}})


def bench(slow: bool) -> Case:
    values = sound.waveform(rhythm.normal(20 if slow else 300), 8000)
    return Case("heart_sound", sound.counts(values, 8000), {"heart_sound": {}}, block=256)
