"""The overlap plane coloured by count, and the index as it settles."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import LogLocator, NullLocator

from ucardio_host.analysis.figures import BLUE, ORANGE, Figures, Plot, legend, new_figure, time_axis
from ucardio_host.analysis.method import Findings, Result
from ucardio_host.methods.overlap.results import settings_of
from ucardio_ref.detectors.overlap import cells, plausible

_ALONE = "#94a3b8"


def _draw(findings: Findings, result: Result) -> Iterator[Plot]:
    chosen = settings_of(findings)
    _, intervals = plausible(findings.events, chosen["shortest_ms"], chosen["longest_ms"])
    if result["overlap"]["intervals"] <= chosen["window_n"]:
        return
    cell_ms = chosen["cell_ms"]
    y, x, counts = cells(intervals[-result["overlap"]["intervals"] :], chosen["window_n"], cell_ms)
    history = [entry for entry in result["overlap_history"] if entry["index"]]

    figure = new_figure(4.2)
    if len(history) > 1:
        plane, settling = figure.subplots(1, 2, width_ratios=(2.2, 1))
        _draw_history(settling, history, result["duration_s"])
    else:
        plane = figure.subplots()
    # One colour for the isolated points, and one for each doubling above them.
    edges = 2 ** np.arange(max(int(counts.max()).bit_length(), 2) + 1)
    shades = colormaps["plasma"](np.linspace(0.05, 0.85, len(edges) - 2))
    fullest_last = np.argsort(counts)
    dots = plane.scatter(
        (y[fullest_last] + 0.5) * cell_ms,
        (x[fullest_last] + 0.5) * cell_ms,
        c=counts[fullest_last],
        s=float(np.clip(20_000 / len(counts), 1.5, 12)),
        marker="s",
        linewidths=0,
        cmap=ListedColormap([_ALONE, *shades]),
        norm=BoundaryNorm(edges, len(edges) - 1),
    )
    bar = figure.colorbar(dots, ax=plane, label="points in the cell", pad=0.01)
    names = ["1", *(f"{low}-{2 * low - 1}" for low in edges[1:-1])]
    bar.set_ticks((1.5 * edges[:-1]).tolist(), labels=names)
    bar.minorticks_off()
    plane.set(xlabel="y: the window's mean interval (ms)", ylabel="x: mean difference (ms)")
    caption = (
        f"Each window of {chosen['window_n'] + 1} intervals is a point. Grey points are alone in "
        "their cell (v), the others overlap (u), and the fullest cell holds w. The index is "
        "10 v / (u w). Stripes mean that the beats are timed more coarsely than a cell."
    )
    yield Plot("Overlap plane", caption, figure)


def _draw_history(axes: Axes, history: list[Result], duration_s: float) -> None:
    seconds = time_axis(axes, duration_s)
    for provisional, colour, label in ((True, ORANGE, "provisional"), (False, BLUE, "settled")):
        if part := [entry for entry in history if entry["provisional"] == provisional]:
            times = [entry["end_s"] / seconds for entry in part]
            axes.plot(times, [entry["index"] for entry in part], ".-", color=colour, label=label)
    axes.set(yscale="log", ylabel="index")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_minor_locator(NullLocator())
    legend(axes)


FIGURES = Figures("overlap", _draw)
