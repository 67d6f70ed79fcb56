"""The fibrillation timeline, and amplitude against interval."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from ucardio_host.analysis.figures import (
    GREY,
    INK,
    VERDICT_COLOURS,
    Figures,
    Plot,
    legend,
    new_figure,
    time_axis,
)
from ucardio_host.analysis.method import Findings, Result
from ucardio_host.engines.settings import defaults
from ucardio_ref.events import beats_in


def _draw(findings: Findings, result: Result) -> Iterator[Plot]:
    if not any(window["intervals"] for window in result["fibrillation"]):
        return
    yield _timeline(findings, result)
    if any(window["amplitude_rule"] is not None for window in result["fibrillation"]):
        yield _amplitudes(findings, result)


def _timeline(findings: Findings, result: Result) -> Plot:
    windows, beats = result["fibrillation"], result["beats"]
    figure = new_figure(3.8)
    intervals, evidence = figure.subplots(2, sharex=True, height_ratios=(1.5, 1))
    seconds = time_axis(evidence, result["duration_s"])
    _shade_verdicts(intervals, windows, seconds)
    intervals.plot(
        [beat["time_s"] / seconds for beat in beats],
        [beat["interval_ms"] or np.nan for beat in beats],
        ".",
        color=INK,
        ms=3 if len(beats) < 1000 else 1.5 if len(beats) < 10_000 else 0.4,
    )
    intervals.set_ylabel("interval (ms)")
    legend(intervals)

    settings = defaults("fibrillation") | dict(findings.detectors["fibrillation"])
    threshold = int(str(settings["evidence_milli"])) / 1000
    evidence.axhline(threshold, color=INK, ls=":", label="threshold")
    judged = [window for window in windows if window["intervals"]]
    for verdict, colour in VERDICT_COLOURS.items():
        chosen = [window for window in judged if window["verdict"] == verdict]
        starts, ends = ([w[key] / seconds for w in chosen] for key in ("start_s", "end_s"))
        levels = [window["evidence"] for window in chosen]
        evidence.hlines(levels, starts, ends, color=colour, lw=2, capstyle="projecting")
    if fired := [(w["start_s"] + w["end_s"]) / 2 / seconds for w in judged if w["amplitude_rule"]]:
        evidence.plot(
            fired, [0.15] * len(fired), "^", color=INK, ms=4, label="amplitude rule fires"
        )
    evidence.set(ylim=(0, 2.5), ylabel="evidence")
    legend(evidence)
    caption = (
        "Above, each interval on its window's verdict: fibrillation is a cloud, and ectopic beats "
        "make separate bands. Below, each window's evidence from irregularity."
    )
    return Plot("Fibrillation", caption, figure)


def _shade_verdicts(axes: Axes, windows: list[Result], seconds: float) -> None:
    """Where windows overlap, each colours only the time that it adds."""
    spans: dict[str, list[tuple[float, float]]] = {}
    shaded = 0.0
    for window in windows:
        start, shaded = max(window["start_s"] / seconds, shaded), window["end_s"] / seconds
        spans.setdefault(window["verdict"], []).append((start, shaded - start))
    for verdict, ranges in sorted(spans.items()):
        axes.broken_barh(
            ranges,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor=VERDICT_COLOURS[verdict],
            alpha=1 if verdict == "unreadable" else 0.18,
            label=verdict,
        )


def _amplitudes(findings: Findings, result: Result) -> Plot:
    beats = [beat for beat in beats_in(findings.events) if beat.interval_ms]
    times_s = np.array([findings.seconds(beat.time_ms) for beat in beats])
    intervals_ms = np.array([beat.interval_ms for beat in beats])
    amplitudes = np.array([beat.amplitude for beat in beats])
    relative = amplitudes / max(np.median(amplitudes), 1)
    figure = new_figure(3.1)
    scatter, rule = figure.subplots(1, 2)
    for verdict in ("unreadable", "absent", "present"):
        windows = [w for w in result["fibrillation"] if w["verdict"] == verdict and w["intervals"]]
        if not windows:
            continue
        inside = np.zeros(len(beats), bool)
        for window in windows:
            inside[slice(*times_s.searchsorted([window["start_s"], window["end_s"]], "right"))] = (
                True
            )
        colour = VERDICT_COLOURS[verdict]
        size = 3 if len(beats) < 3000 else 1
        scatter.plot(
            intervals_ms[inside], relative[inside], ".", color=colour, ms=size, label=verdict
        )
        points = [(w["variation"], w["correlation"]) for w in windows]
        rule.plot(*np.array(points, dtype=np.float64).T, "o", color=colour, ms=size + 1)
    scatter.set(xlabel="preceding interval (ms)", ylabel="amplitude (median = 1)")
    scatter.set_ylim(0, 1.25 * max(np.percentile(relative, 99), 1))
    legend(scatter)

    settings = defaults("fibrillation") | dict(findings.detectors["fibrillation"])
    gate, weak = (int(str(settings[name])) / 1000 for name in ("variation_milli", "weak_milli"))
    widest = max(rule.get_xlim()[1], 2 * gate)
    rule.fill_between(
        (gate, widest), -1, -weak, color=GREY, alpha=0.5, lw=0, label="the patented rule's region"
    )
    rule.set(xlim=(0, widest), ylim=(-1, 1), xlabel="variation V", ylabel="correlation")
    legend(rule)
    caption = (
        "Left, each beat's amplitude against the interval before it, coloured by verdict. Right, "
        "each window: the patented rule asks for a large variation and a negative correlation."
    )
    return Plot("Amplitude against interval", caption, figure)


FIGURES = Figures("fibrillation", _draw)
