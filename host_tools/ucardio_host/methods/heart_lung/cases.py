"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.signals.pulse import pulse_input
from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient import pulse, rhythm


def _case(name: str, values: Floats, rate_hz: float, **settings: object) -> Case:
    return Case(name, pulse_input(values, rate_hz).source, {"heart_lung": settings})


def cases() -> Iterator[Case]:
    pressure = pulse.waveform(rhythm.normal(57), 125)
    yield _case("heart_lung, pressure", pressure, 125)
    troubled = pulse.waveform(rhythm.ectopic(110, every=45), 49.7, "ppg", noise=0.02)
    troubled[[200, 201, 3400]] = np.nan
    troubled[3400:4400] = troubled[3400:4400].clip(max=0.6)
    troubled[4400:] = 0
    yield _case("heart_lung, faults", troubled, 49.7, window_s=16, report_s=9)
    model = pulse.modulated(24, 25, 83, 17, 0.1, amplitude=4)
    yield _case(
        "heart_lung, rule two", model, 25,
        rule="breath_first", side_band="upper", over="breathing", predictor="svv", offset_e4=150,
    )  # fmt: skip
    yield _case(
        "heart_lung, rule one", pressure[:3000], 125,
        rule="heart_first", side_band="lower", predictor="spv", predict_from="variation",
        slope_milli=600,
    )  # fmt: skip
    yield _case(
        "heart_lung, rates supplied", model, 25,
        heart_milli_bpm=83_000, breath_milli_bpm=17_000, predictor="pvi", periodogram="integer",
    )  # fmt: skip
    crowded = pulse.modulated(33, 25, 52, 25, 0.2)
    yield _case("heart_lung, fast breathing", crowded, 25, predictor="ppv")


def bench(slow: bool) -> Case:
    """Long enough that the first 32 s, in which there is little to do, hardly count."""
    return _case(
        "heart_lung", pulse.waveform(rhythm.normal(288 if slow else 1800), 100, "ppg"), 100
    )
