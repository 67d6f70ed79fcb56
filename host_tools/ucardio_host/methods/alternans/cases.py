"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.methods.alternans.results import implied
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Input
from ucardio_host.simulation.patient import alternans, ecg, rhythm


def _case(name: str, prepared: Input, **settings: object) -> Case:
    detectors = {"ecg": {}, "alternans": implied(prepared) | settings}
    return Case(name, prepared.source, detectors)


def _patient(truth: rhythm.Rhythm, rate_hz: float, gap_s: float | None = None) -> Input:
    values = alternans.added(ecg.waveform(truth, rate_hz), rate_hz, truth.times_s, 80)
    if gap_s:
        values[round(gap_s * rate_hz) :][:20] = np.nan
    return ecg_input(values, rate_hz)


def cases() -> Iterator[Case]:
    yield _case("alternans", _patient(rhythm.ectopic(33, bpm=100, every=20), 250))
    steady = _patient(rhythm.normal(15, bpm=90), 125)
    yield _case(
        "alternans, EMD", steady, block_beats=12, emd=True, purity_percent=40, window="hann"
    )
    yield _case(
        "alternans, noisy mode",
        steady,
        block_beats=9,
        mode="noisy",
        window="hamming",
        duty_percent=45,
        delays=1,
        threshold_percent=1000,
        max_noise_uv=1,
    )
    yield _case(
        "alternans, real time",
        steady,
        block_beats=8,
        mode="real_time",
        period_ms=650,
        window="kaiser",
        delays=8,
        delay_ms=20,
    )
    yield _case(
        "alternans, own window, no unit",
        steady,
        nanovolts_a_count=0,
        block_beats=16,
        mode="normal",
        window="20,100,60",
        t_end_ms=600,
    )
    uneven = _patient(rhythm.normal(20, bpm=80, sinus_arrhythmia=0.15), 125, gap_s=11)
    yield _case("alternans, uneven", uneven, block_beats=10, window="triangular", duty_percent=5)


def bench(slow: bool) -> Case:
    return _case("alternans", _patient(rhythm.normal(60 if slow else 1800, bpm=105), 250))
