"""The signal with its beats and gaps, for any detector that finds beats in samples."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from ucardio_host.analysis.figures import (
    BLUE,
    INK,
    ORANGE,
    Plot,
    legend,
    new_figure,
    samples_between,
    shade_gaps,
    time_axis,
)
from ucardio_host.analysis.method import Findings, Result

_STRIP_S = 10
_COLUMNS = 1500
_TROUBLE = {"premature", "odd_shape", "late"}


def signal_with_beats(findings: Findings, result: Result) -> Iterator[Plot]:
    duration_s = result["duration_s"]
    if not any(len(stretch.samples) for stretch in findings.input.source.stretches):
        return
    starts_s = _telling_starts(result)
    figure = new_figure(1.6 + 1.7 * len(starts_s))
    whole, *strips = figure.subplots(1 + len(starts_s))
    seconds, channel = _draw_whole(whole, findings, result)
    for axes, start_s in zip(strips, starts_s, strict=True):
        end_s = min(start_s + _STRIP_S, duration_s)
        whole.axvspan(start_s / seconds, end_s / seconds, color=BLUE, alpha=0.25)
        _draw_strip(axes, findings, result, channel, (start_s, end_s))
    caption = (
        "The whole recording, then the stretches shaded blue in it: the start, and the first gap "
        "or flagged beat after that. Grey spans are missing or unreadable."
    )
    yield Plot("Signal", caption, figure)


def _telling_starts(result: Result) -> list[float]:
    gaps = [gap["start_s"] for gap in result["gaps"]]
    flagged = [b["time_s"] for b in result.get("beats", ()) if _TROUBLE & set(b["flags"])]
    later = [time_s for time_s in gaps + flagged if time_s > _STRIP_S]
    return [0, *(max(0, time_s - _STRIP_S / 2) for time_s in later[:1])]


def _draw_whole(axes: Axes, findings: Findings, result: Result) -> tuple[float, int]:
    """Draws the liveliest channel's range; returns the axis's seconds and that channel."""
    edges_s = np.linspace(0, result["duration_s"], _COLUMNS + 1)
    ranges = np.full((_COLUMNS, 2, findings.input.source.channels), np.nan)
    for i in range(_COLUMNS):
        values = samples_between(findings, edges_s[i], edges_s[i + 1] + 0.01)[1]
        if len(values):
            ranges[i] = np.fmin.reduce(values), np.fmax.reduce(values)
    channel = int(np.nansum(ranges[:, 1] - ranges[:, 0], axis=0).argmax())
    seconds = time_axis(axes, result["duration_s"])
    axes.fill_between(edges_s[:-1] / seconds, *ranges[:, :, channel].T, color=INK, linewidth=0.4)
    axes.set_ylabel(findings.input.unit or "")
    shade_gaps(axes, result, seconds)
    legend(axes)
    return seconds, channel


def _draw_strip(
    axes: Axes, findings: Findings, result: Result, channel: int, span_s: tuple[float, float]
) -> None:
    times_s, values = samples_between(findings, *span_s)
    axes.plot(times_s, values[:, channel], color=INK, linewidth=0.7)
    axes.margins(y=0.16)
    shade_gaps(axes, result)
    beats = [beat for beat in result.get("beats", ()) if span_s[0] <= beat["time_s"] <= span_s[1]]
    for flagged, colour, label in ((False, BLUE, "beat"), (True, ORANGE, "premature, odd or late")):
        if at_s := [b["time_s"] for b in beats if bool(_TROUBLE & set(b["flags"])) == flagged]:
            where = axes.get_xaxis_transform()
            axes.plot(at_s, [0.96] * len(at_s), "v", color=colour, transform=where, label=label)
    axes.set(xlim=span_s, xlabel="time (s)", ylabel=findings.input.unit or "")
    legend(axes)
