"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.methods.chest.results import implied
from ucardio_host.signals.chest import chest_input, timed_by_ecg
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Input
from ucardio_host.simulation.patient import chest, ecg, rhythm


def _case(name: str, prepared: Input, **settings: object) -> Case:
    chosen = {**implied(prepared), **prepared.settings["chest"], **settings}
    return Case(name, prepared.source, {"chest": chosen, "fibrillation": {"window_beats": 24}})


def cases() -> Iterator[Case]:
    truth = rhythm.fibrillating(24)
    moved = chest.waveform(truth, 104)
    yield _case("chest, fibrillating", chest_input(moved, 104))
    moved[1200:1300] += 0.3 * np.sin(np.arange(100) / 8)[:, None]
    moved[1700:1750] = np.nan
    yield _case("chest, two axes", chest_input(moved[:, 1:], 104), axis="y", amplitude="peak")
    lead = np.where(np.isnan(moved[:, 0]), np.nan, ecg.waveform(truth, 104))
    both = timed_by_ecg(chest_input(moved, 104), ecg_input(lead, 104))
    yield _case("chest, timed by an ECG", both, axis="z", amplitude="peak_to_peak")
    single = chest_input(chest.waveform(rhythm.ectopic(12), 73.5)[:, 2], 73.5, None)
    yield _case("chest, one axis of no unit", single, axis="x")
    yield _case("chest, no beats supplied", single, intervals="supplied")


def bench(slow: bool) -> Case:
    prepared = chest_input(chest.waveform(rhythm.fibrillating(40 if slow else 600), 416), 416)
    return Case("chest", prepared.source, {"chest": implied(prepared)})
