"""T-wave alternans: the ECG cut into beats, and the beats into blocks."""

from collections.abc import Iterator

import numpy as np

from ucardio_ref.detectors.alternans_block import FEWEST_BEATS, MODES, Judge, breaks
from ucardio_ref.detectors.alternans_spectrum import (
    OFFSETS_MS,
    Window,
)
from ucardio_ref.dsp.resample import resample
from ucardio_ref.dsp.vector import rounded
from ucardio_ref.events import Event, beats_in
from ucardio_ref.settings import choose, require
from ucardio_ref.source import Ints, Probe, Source

RATE_HZ = 125
SAMPLE_MS = 8
REAL_TIME_BEATS = 4  # between two verdicts


def detect(
    source: Source,
    lead: list[Event],
    probe: Probe,
    *,
    nanovolts_a_count: int = 0,
    block_beats: int = 32,
    mode: str = "auto",
    period_ms: int = 800,
    t_end_ms: int = 460,
    window: str = "rectangular",
    duty_percent: int = 25,
    delays: int = 4,
    delay_ms: int = 0,
    emd: bool = False,
    purity_percent: int = 50,
    threshold_percent: int = 100,
    max_noise_uv: int = 50,
) -> list[Event]:
    require("rate_mhz", source.rate_mhz, 100_000, 32_000_000)
    judge = Judge(
        require("nanovolts_a_count", nanovolts_a_count, 0, 1_000_000),
        require("block_beats", block_beats, FEWEST_BEATS, 32),
        choose("mode", mode, MODES),
        require("period_ms", period_ms, 650, 2000),
        require("t_end_ms", t_end_ms, 300, 600),
        Window.of(window, duty_percent, delays, delay_ms),
        require("emd", emd, 0, 1),
        require("purity_percent", purity_percent, 0, 100),
        require("threshold_percent", threshold_percent, 10, 1000),
        require("max_noise_uv", max_noise_uv, 1, 10_000),
        probe,
    )
    beats = np.array(beats_in(lead), dtype=np.int64).reshape(-1, 5)
    hop = REAL_TIME_BEATS if mode == "real_time" else block_beats
    events: list[Event] = []
    for stretch, start_ms, _ in source.timed():
        ecg = resample(stretch.samples, source.rate_mhz, RATE_HZ)
        probe.record("resampled", ecg)
        for block in _blocks(beats, start_ms, len(ecg), block_beats, hop):
            events += judge.events(block, _cut(ecg, block[:, 0] - start_ms), events[-1:])
    return events


def _blocks(beats: Ints, start_ms: int, samples: int, length: int, hop: int) -> Iterator[Ints]:
    """The beats that lie wholly in a stretch, as an unbroken block at every `hop` of them."""
    first_ms = start_ms - OFFSETS_MS.min() + 2 * SAMPLE_MS
    end_ms = start_ms + SAMPLE_MS * (samples - 2) - OFFSETS_MS.max()
    inside = beats[slice(*beats[:, 0].searchsorted(np.array([first_ms, end_ms]) - SAMPLE_MS // 2))]
    for run in np.split(inside, np.flatnonzero(breaks(inside))):
        for end in range(hop, len(run) - 1 + hop, hop):
            yield run[max(end - length, 0) : end + 1]


def _cut(ecg: Ints, times_ms: Ints) -> Ints:
    """The ECG after a 1-2-1 filter, read around each beat through a quadratic spline."""
    nearest = (times_ms[:, None] + SAMPLE_MS // 2) // SAMPLE_MS
    late_ms = times_ms[:, None] - SAMPLE_MS * nearest
    at = nearest + OFFSETS_MS // SAMPLE_MS
    before, on, after = (ecg[i - 1] + 2 * ecg[i] + ecg[i + 1] for i in (at - 1, at, at + 1))
    spline = (4 - late_ms) ** 2 * before + (96 - 2 * late_ms**2) * on + (4 + late_ms) ** 2 * after
    return rounded(spline, 9)
