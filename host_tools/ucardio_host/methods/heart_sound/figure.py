"""The sound with its beats, the stages that found them, and how well the microphone heard."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ucardio_host.analysis.figures import (
    BLUE,
    INK,
    ORANGE,
    Figures,
    Plot,
    legend,
    new_figure,
    shade_gaps,
    time_axis,
)
from ucardio_host.analysis.method import Findings, Result
from ucardio_host.methods.beats.figure import signal_with_beats
from ucardio_ref.detectors import heart_sound_envelope as stages
from ucardio_ref.detectors.heart_sound import UPPER_EDGE_MHZ
from ucardio_ref.detectors.heart_sound_tracker import find_peaks
from ucardio_ref.dsp.resample import resample

_SHOWN_S = 6
_SETTLING_S = 2  # of the gain control
_BAND_DELAY_S = 0.014


def _stages(findings: Findings, result: Result) -> Iterator[Plot]:
    """Of the first beats, or else of the start."""
    source = findings.input.source
    wanted_s = result["beats"][0]["time_s"] if result["beats"] else 0
    stretch, start_ms, _ = [
        timed for timed in source.timed() if findings.seconds(timed[1]) <= wanted_s
    ][-1]
    rate_hz = source.rate_mhz / 1000
    skipped_s = max(0, int(wanted_s - findings.seconds(start_ms)) - _SETTLING_S)
    samples = stretch.samples[round(skipped_s * rate_hz) :][: round((_SHOWN_S + 1) * rate_hz)]
    if len(samples) < rate_hz:
        return
    start_s = findings.seconds(start_ms) + skipped_s
    sound = resample(samples, source.rate_mhz, stages.RATE_HZ)
    edge_mhz = cast(int, findings.detectors["heart_sound"].get("upper_edge_mhz", UPPER_EDGE_MHZ))
    made = stages.envelopes(sound, edge_mhz)
    delay_s = stages.FAST_DELAY_MS / 1000
    rows = (
        ("25 to 100 Hz", stages.heart_band(sound), stages.RATE_HZ, _BAND_DELAY_S),
        ("Squared, smoothed and gain-controlled", made.gained, stages.FRAME_HZ, delay_s),
        (f"Butterworth, 0.7 to {edge_mhz / 1000:g} Hz", made.pulse, stages.FRAME_HZ, delay_s),
        ("Teager-Kaiser", made.height, stages.FRAME_HZ, 2 * delay_s),
    )
    figure = new_figure(5.2)
    beats_s = [beat["time_s"] for beat in result["beats"] if beat["time_s"] < start_s + _SHOWN_S]
    for axes, (title, values, hz, late_s) in zip(
        figure.subplots(4, sharex=True), rows, strict=True
    ):
        times_s = start_s - late_s + np.arange(len(values)) / hz
        axes.plot(times_s, values, color=INK, linewidth=0.8)
        where = axes.get_xaxis_transform()
        axes.vlines(beats_s, 0, 1, transform=where, color=BLUE, alpha=0.35, label="beat")
        axes.set(title=title, yticks=[])
    peaks = find_peaks(made.height, 0, len(made.height))
    axes.plot(times_s[peaks], made.height[peaks], ".", color=ORANGE, label="peak")
    axes.set(xlim=(start_s, start_s + _SHOWN_S), xlabel="time (s)")
    legend(axes)
    caption = (
        "From sound to peaks. Both heart sounds make peaks, and so does noise. "
        "The beats are the chain of them that best keeps the period."
    )
    yield Plot("Heart sound stages", caption, figure)


def _placement(result: Result) -> Iterator[Plot]:
    if len(readings := result["sound"]) < 2:
        return
    figure = new_figure(2.8)
    level, quality = figure.subplots(2, sharex=True)
    seconds = time_axis(quality, result["duration_s"])
    times = [reading["end_s"] / seconds for reading in readings]
    for axes, key, label in ((level, "level_db", "level (dB)"), (quality, "quality", "quality")):
        values = [None if row["reason"] == "too_short" else row[key] for row in readings]
        axes.plot(times, np.array(values, float), color=BLUE)
        axes.set_ylabel(label)
        shade_gaps(axes, result, seconds)
    quality.set_ylim(-3, 103)
    caption = "Move the microphone until the quality is highest. Beats begin at about 40."
    yield Plot("Microphone placement", caption, figure)


def _draw(findings: Findings, result: Result) -> Iterator[Plot]:
    yield from signal_with_beats(findings, result)
    yield from _stages(findings, result)
    yield from _placement(result)


FIGURES = Figures("heart_sound", _draw)
