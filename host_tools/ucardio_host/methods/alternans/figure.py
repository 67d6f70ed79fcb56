"""Alternans over time, as colour on the ECG's ST-T, and as a waveform."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from ucardio_host.analysis.figures import (
    INK,
    RED,
    VERDICT_COLOURS,
    Figures,
    Plot,
    legend,
    new_figure,
    samples_between,
    time_axis,
)
from ucardio_host.analysis.method import Findings, Result
from ucardio_host.signals.recording import Floats

_BEATS_SHOWN = 6


def _draw(findings: Findings, result: Result) -> Iterator[Plot]:
    blocks = result["alternans"]
    if any(block["ratio"] is not None for block in blocks):
        yield _timeline(blocks, result["duration_s"])
    if shaped := [block for block in blocks if block["waveform"]]:
        yield _clearest(findings, result, max(shaped, key=lambda block: block["ratio"]))


def _timeline(blocks: list[Result], duration_s: float) -> Plot:
    calibrated = any(block["amplitude_uv"] is not None for block in blocks)
    figure = new_figure(3.4 if calibrated else 2.2)
    panels = figure.subplots(1 + calibrated, sharex=True, squeeze=False)[:, 0]
    seconds = time_axis(panels[-1], duration_s)

    def bars(axes: Axes, chosen: list[Result], key: str, colour: str, **style: object) -> None:
        spans = [
            (block[key], block["start_s"] / seconds, block["end_s"] / seconds)
            for block in chosen
            if block[key] is not None
        ]
        if spans:
            heights, starts, ends = np.transpose(spans)
            lines = axes.hlines(heights, starts, ends, colour, capstyle="projecting")
            lines.set(**style)

    bars(panels[0], blocks, "threshold", INK, linewidth=0.6, label="threshold")
    for verdict in ("unreadable", "absent", "present"):
        chosen = [block for block in blocks if block["verdict"] == verdict]
        for axes, key in zip(panels, ("ratio", "amplitude_uv"), strict=False):
            bars(axes, chosen, key, VERDICT_COLOURS[verdict], linewidth=2.5, label=verdict)
    top = max(20, *(2 * (block["ratio"] or 0) for block in blocks))
    panels[0].set_yscale("symlog", linthresh=1, linscale=0.3)
    panels[0].set(ylabel="ratio", ylim=(0, top))
    panels[0].yaxis.set_major_formatter("{x:g}")
    legend(panels[0])
    if calibrated:
        panels[1].set_ylabel("amplitude (µV)")
        panels[1].set_ylim(bottom=0)
    caption = (
        "One bar for each block of beats. The ratio is the power that alternates from beat to beat "
        "over the noise next to it. About one block in 60 crosses the threshold by chance."
    )
    return Plot("T-wave alternans", caption, figure)


def _clearest(findings: Findings, result: Result, block: Result) -> Plot:
    waveform = block["waveform"]
    values = np.array(waveform["values"])
    after_ms = waveform["first_ms"] + waveform["step_ms"] * np.arange(len(values))
    unit = "µV" if waveform["unit"] else "of its peak"
    figure = new_figure(3)
    trace, shape = figure.subplots(1, 2, width_ratios=(2.8, 1))

    all_s = np.array([beat["time_s"] for beat in result["beats"]])
    beats_s = all_s[all_s >= block["start_s"] - 0.01][:_BEATS_SHOWN]
    times_s, ecg = samples_between(findings, beats_s[0] - 0.25, beats_s[-1] + 0.6)
    if np.isfinite(ecg).any():
        coloured = _coloured(times_s, ecg[:, 0], beats_s, after_ms, abs(values))
        trace.plot(times_s, ecg[:, 0], color=INK, linewidth=0.7)
        trace.add_collection(coloured)
        figure.colorbar(coloured, ax=trace, label=f"alternans ({unit})", pad=0.01)
        for index, beat_s in enumerate(beats_s):
            where = beat_s + block["peak_ms"] / 1000, 1
            trace.annotate("AB"[index % 2], where, xycoords=("data", "axes fraction"), ha="center")
        trace.set(xlabel="time (s)", ylabel=f"ECG ({findings.input.unit or 'as recorded'})")
        trace.ticklabel_format(useOffset=False)
    else:
        trace.set_axis_off()  # a device's log that kept no samples

    shape.axhline(0, color=INK, linewidth=0.5)
    shape.plot(after_ms, values, ".-", color=RED, linewidth=1.5)
    shape.set(xlabel="after the R peak (ms)", ylabel=f"A less B ({unit})")
    caption = (
        f"The block with the highest ratio ({block['ratio']:.0f}), from {block['start_s']:.0f} s. "
        "Left, its first beats, with the size of the alternans as colour on each ST-T. "
        "Right, the mean A beat less the mean B beat."
    )
    return Plot("Alternans on the ST-T", caption, figure)


def _coloured(
    times_s: Floats, ecg: Floats, beats_s: Floats, after_ms: Floats, sizes: Floats
) -> LineCollection:
    since_ms = 1000 * (times_s - beats_s[(beats_s.searchsorted(times_s) - 1).clip(0)])[:-1]
    inside = (since_ms >= after_ms[0]) & (since_ms <= after_ms[-1])
    points = np.column_stack([times_s, ecg])
    segments = np.stack([points[:-1], points[1:]], axis=1)[inside]
    lines = LineCollection(
        list(segments), cmap="plasma", norm=Normalize(0, sizes.max()), linewidths=3, zorder=3
    )
    lines.set(array=np.interp(since_ms[inside], after_ms, sizes), capstyle="round")
    return lines


FIGURES = Figures("alternans", _draw)
