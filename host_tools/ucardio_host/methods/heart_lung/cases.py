"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.methods.heart_lung.scenes import rivals, scene
from ucardio_host.signals.pulse import pulse_input
from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.patient import pulse, rhythm
from ucardio_ref.events import Reason
from ucardio_ref.source import Source, Stretch

# Chosen so that between them they turn every decision, and show most one-line mistakes.
_SCENES = (0, 6, 14, 21, 46, 48, 53, 56, 62, 67, 82, 86, 143, 480)

_ONE_SENSOR = "a case has no accelerometer beside its pulse: see test_heart_lung.py"
UNREACHABLE = {
    "heart_lung.__init__: choose('periodogram', periodogram, ('integer', 'ulab'))": (
        "ulab's floats have no exact bits to compare"
    ),
    "heart_lung._read: (probe := self.probe)": "a case is always probed",
    "heart_lung._process: self.moving": _ONE_SENSOR,
    "heart_lung._process: self._shaken > 0": _ONE_SENSOR,
    "heart_lung._open: self._shaken > 0": _ONE_SENSOR,
    "base._overflow: count": "a case is never fed as an empty block",
    "resample.resample: (first + count) * channels > length": "nor as one that overruns its buffer",
}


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
    yield _case(
        "heart_lung, breath over the heart", model[:400], 25,
        heart_milli_bpm=83_000, breath_milli_bpm=80_000,
    )  # fmt: skip
    yield _case("heart_lung, too fast", pulse.modulated(16, 32, 218, 15, 0), 32, rule="heart_first")
    yield from _runners()
    yield _in_pieces()
    yield _notched()
    yield rivals(seed=29)
    yield from map(scene, _SCENES)


def _runners() -> Iterator[Case]:
    """A line on either side of each limit on steps: rates a minute, and sizes in percent."""
    minutes = np.arange(16 * 32) / 32 / 60
    for fixed, bpm, sizes in (
        ({165: 100}, 120, (7.6, 8.6)),
        ({135: 100}, 67.5, (11.5, 12.6)),
        ({82.5: 100, 120: 10}, 165, (60, 64)),
        ({67.5: 100, 135: 70, 202.5: 5}, 270, (13, 17)),
        ({60: 100}, 150, (44, 47)),
    ):
        for size in sizes:
            lines = (fixed | {bpm: size}).items()
            wrist = np.sum([a * np.sin(2 * np.pi * rate * minutes) for rate, a in lines], axis=0)
            yield _case(f"heart_lung, steps with {size} % at {bpm}", wrist, 32)


def _notched() -> Case:
    """A square wave whose line is taller than it, so that taking it from a notch saturates."""
    square = 7200 * np.sign(np.cos(np.pi / 16 * np.arange(1024) + 0.01))
    square += np.random.default_rng(0).normal(0, 60, len(square))
    square[479:482], square[527:530] = -6900, 6900
    source = Source(32_000, [Stretch(np.rint(square).astype(np.int16))])
    settings = {"heart_milli_bpm": 60_000, "breath_milli_bpm": 15_000}
    return Case("heart_lung, saturating", source, {"heart_lung": settings})


def _in_pieces() -> Case:
    """Gaps that repeat or change their reason while a window is being read, and a lone sample."""
    unbreathing = np.rint(pulse.modulated(15, 32, 75, 15, 0, amplitude=900)).astype(np.int16)
    stretches = [
        Stretch(unbreathing, 3, Reason.MISSING),
        Stretch(unbreathing[:0], 3, Reason.MISSING),
        Stretch(unbreathing[:0], 3, Reason.LEAD_OFF),
        Stretch(unbreathing[:1], 3, Reason.LEAD_OFF),
        Stretch(unbreathing[:-1], 3, Reason.MISSING),
        Stretch(unbreathing // 250),
    ]
    settings = {"over": "breathing"}
    return Case("heart_lung, in pieces", Source(32_000, stretches), {"heart_lung": settings})


def bench(slow: bool) -> Case:
    """Long enough that the first 32 s, in which there is little to do, hardly count."""
    return _case(
        "heart_lung", pulse.waveform(rhythm.normal(288 if slow else 1800), 100, "ppg"), 100
    )
