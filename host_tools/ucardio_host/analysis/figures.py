"""What the report's plots share. A method's `figure.py` draws its own, as `FIGURES`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ucardio_host.analysis.method import Findings, Result
from ucardio_host.signals.recording import Floats

INK = "#1f2937"
BLUE = "#2563eb"
ORANGE = "#d97706"
RED = "#dc2626"
GREEN = "#059669"
GREY = "#d1d5db"
VERDICT_COLOURS = {"present": RED, "absent": GREEN, "measured": GREEN, "unreadable": GREY}

matplotlib.rcParams.update(
    {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "axes.xmargin": 0.01,
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1,
        "text.parse_math": False,  # names come from users' files
    }
)


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str  # how to read it, in a sentence or two
    figure: Figure


@dataclass(frozen=True)
class Figures:
    detector: str
    draw: Callable[[Findings, Result], Iterable[Plot]]


def new_figure(height_in: float = 2.6) -> Figure:
    """As wide as the page."""
    return Figure(figsize=(10, height_in), layout="constrained")


def time_axis(axes: Axes, duration_s: float) -> float:
    """Label x for a whole recording; return the seconds in its unit."""
    seconds, name = (
        (3600, "h") if duration_s > 10_800 else (60, "min") if duration_s > 300 else (1, "s")
    )
    axes.set(xlim=(0, max(duration_s, 0.001) / seconds), xlabel=f"time ({name})")
    return seconds


def samples_between(findings: Findings, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    """Times, and the detector's input in its unit as (n, channels), with NaN in the gaps."""
    source = findings.input.source
    rate_hz = source.rate_mhz / 1000
    first, end = max(0, round(start_s * rate_hz)), round(end_s * rate_hz)
    values = np.full((max(end - first, 0), source.channels), np.nan)
    at = 0
    for stretch in source.stretches:
        low, high = max(first, at), min(end, at + len(stretch.samples))
        if low < high:
            part = stretch.samples[low - at : high - at].reshape(high - low, -1)
            values[low - first : high - first] = part * findings.input.per_count
        at += len(stretch.samples) + stretch.lost
    return (first + np.arange(len(values))) / rate_hz, values


def shade_gaps(axes: Axes, result: Result, seconds: float = 1) -> None:
    """Grey bands for gaps and unreadable spans, on an axis in units of `seconds`."""
    spans = [
        (g["start_s"] / seconds, (g["end_s"] - g["start_s"]) / seconds) for g in result["gaps"]
    ]
    if spans:
        where = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=where, color=GREY, zorder=0, label="unreadable")


def legend(axes: Axes) -> None:
    """In one row above the plot, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0)
