"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

from ucardio_host.analysis.method import Case
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import ecg, rhythm


def cases() -> Iterator[Case]:
    source = rr_input(rhythm.ectopic(200).intervals_ms).source
    yield Case("hrv", source, {"intervals": {}, "hrv": {}})
    unfiltered = {"window_s": 10, "report_s": 1, "normal_only": False}
    yield Case("hrv, every interval", source, {"intervals": {}, "hrv": unfiltered})


def bench(slow: bool) -> Case:
    source = ecg.source(rhythm.normal(60 if slow else 1800), 360)
    return Case("hrv", source, {"ecg": {}, "hrv": {}})
