"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import chest, ecg, rhythm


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
    source = ecg.source(rhythm.fibrillating(17, bpm=110), 125)
    graded = {"variation_milli": 150, "weak_milli": 10, "moderate_milli": 50, "strong_milli": 100}
    for test in ("interval", "rate", "shorter", "pairs"):
        settings = {"window_beats": 24, "step_beats": 2, "rule": "amplitude", **graded}
        settings["amplitude_test"] = test
        yield Case(f"fibrillation, by {test}", source, {"ecg": {}, "fibrillation": settings})


def bench(slow: bool) -> Case:
    source = chest.source(rhythm.fibrillating(60 if slow else 600), 416)
    return Case("fibrillation", source, {"chest": {"micro_g_a_count": 32}, "fibrillation": {}})
