"""Seeded inputs for `conform` and `bench`."""

import importlib.util
import timeit
from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case, Peer
from ucardio_host.engines import Engine, Job
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.simulation.patient import ecg, rhythm
from ucardio_ref.source import Source, Stretch

_BASELINE_FRAMES = 720


def cases() -> Iterator[Case]:
    yield Case("ecg, ectopic", ecg.source(rhythm.ectopic(30), 360), {"ecg": {}})
    troubled = ecg.waveform(rhythm.fibrillating(40), 199.8, noise_mv=0.15)
    troubled[2000:2300] = np.nan
    troubled[4000:5500] = 0
    yield Case("ecg, noise and gaps", ecg_input(troubled, 199.8).source, {"ecg": {}})


def bench(slow: bool) -> Case:
    return Case("ecg", ecg.source(rhythm.normal(60 if slow else 1800), 360), {"ecg": {}})


def peers(engine: Engine, case: Case) -> Iterator[Peer]:
    rate_mhz = case.source.rate_mhz
    samples = np.concatenate([stretch.samples for stretch in case.source.stretches])
    if engine.name != "reference":
        # Its cost a sample is steady, and on a board a whole case would take minutes.
        part = samples[: _BASELINE_FRAMES if engine.cpu_hz else 50 * _BASELINE_FRAMES]
        source = Source(rate_mhz, [Stretch(part)])
        job = Job(source, {"pan_tompkins": {}}, (case.block,), timed=True, locked=False)
        yield Peer("float Pan-Tompkins", engine.run(job).cost.total_us * len(samples) / len(part))
    if not engine.cpu_hz and importlib.util.find_spec("sleepecg"):
        from sleepecg import detect_heartbeats

        values = samples.astype(np.float64)
        times = timeit.repeat(lambda: detect_heartbeats(values, rate_mhz / 1000), number=1)
        yield Peer("sleepecg (C)", 1e6 * min(times))
