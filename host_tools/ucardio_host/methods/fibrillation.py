"""Atrial fibrillation from any beats."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ucardio_host.methods import Case, Findings, Lines, Method, Result, reason_name
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import chest, ecg, rhythm
from ucardio_ref.detectors.fibrillation import (
    AMPLITUDE_RULE,
    LONGEST_BREAK_MS,
    RHYTHM,
    AmplitudeRule,
    Rhythm,
)
from ucardio_ref.dsp.correlation import UNDEFINED
from ucardio_ref.events import Event

_MEASURES = ("variation", "evidence", "novelty", "disorder")


def _amplitude_rule(rule: AmplitudeRule) -> Result:
    def normalised(milli: int) -> float | None:
        return None if milli == UNDEFINED else milli / 1000

    return {
        "correlation": normalised(rule.correlation_milli),
        "amplitude_rule": rule.grade > 0,
        "grade": rule.grade,
        "covariance": rule.covariance_q4 / 16,
        "rate_correlation": normalised(rule.rate_correlation_milli),
        "rate_covariance": rule.rate_covariance_q4 / 160,
        "short_correlation": normalised(rule.short_correlation_milli),
        "short_covariance": rule.short_covariance_q4 / 16,
        "inverse_pairs": rule.inverse_pairs,
        "direct_pairs": rule.direct_pairs,
    }


_NO_AMPLITUDES = dict.fromkeys(_amplitude_rule(AmplitudeRule(*[0] * len(AmplitudeRule._fields))))


def _window(findings: Findings, event: Event, before: Event | None) -> Result:
    values = Rhythm(*event.values[: len(Rhythm._fields)])
    window = {
        "start_s": findings.seconds(event.time_ms - values.span_ms),
        "end_s": findings.seconds(event.time_ms),
        "verdict": "unreadable" if values.reason else "present" if values.present else "absent",
        **({"reason": reason_name(values.reason)} if values.reason else {}),
        "intervals": values.intervals,
        "quality": values.quality if values.intervals else None,
    }
    for name in _MEASURES:
        window[name] = getattr(values, f"{name}_milli") / 1000 if values.intervals else None
    if before and before.kind == AMPLITUDE_RULE:
        return window | _amplitude_rule(AmplitudeRule(*before.values[: len(AmplitudeRule._fields)]))
    return window | _NO_AMPLITUDES


def _describe(findings: Findings) -> Result:
    events = findings.of_kind(RHYTHM, AMPLITUDE_RULE)
    windows = [
        _window(findings, event, before)
        for before, event in zip([None, *events], events, strict=False)
        if event.kind == RHYTHM
    ]
    if windows and not (last := windows[-1])["intervals"]:
        # The detector sees only beats, so it cannot know when a recording without them ends.
        last["end_s"] = round(findings.input.duration_s, 4)
        if len(windows) > 1 and last["end_s"] - last["start_s"] <= LONGEST_BREAK_MS / 1000:
            windows.pop()
    return {"fibrillation": windows, "fibrillation_burden_percent": _burden_percent(windows)}


def _burden_percent(windows: list[Result]) -> float | None:
    """The share of the judged time. Where windows overlap, the time counts once."""
    seconds = {"present": 0.0, "absent": 0.0, "unreadable": 0.0}
    counted_s = 0.0
    for window in windows:
        seconds[window["verdict"]] += window["end_s"] - max(window["start_s"], counted_s)
        counted_s = window["end_s"]
    judged_s = seconds["present"] + seconds["absent"]
    return round(100 * seconds["present"] / judged_s, 2) if judged_s else None


def _summarise(result: Result) -> Lines:
    windows = result["fibrillation"]
    verdicts = Counter(window["verdict"] for window in windows)
    reasons = ", ".join(sorted({w["reason"].replace("_", " ") for w in windows if "reason" in w}))
    if not (judged := verdicts["present"] + verdicts["absent"]):
        return [("Fibrillation", f"unreadable: {reasons}")]
    text = f"absent in {judged} of {judged} windows"
    if verdicts["present"]:
        burden = result["fibrillation_burden_percent"]
        text = f"present in {verdicts['present']} of {judged} windows ({burden:.1f} % of the time)"
    if reasons:
        text += f"; {verdicts['unreadable']} more unreadable ({reasons})"
    return [("Fibrillation", text)]


def _cases() -> Iterator[Case]:
    rhythms = rhythm.normal(70), rhythm.fibrillating(70), rhythm.ectopic(70)
    intervals_ms = np.concatenate([part.intervals_ms for part in rhythms])
    intervals_ms[[100, 110, 120, 170, 180]] = 9000, 9000, 9000, 20_000, 40_000
    source = rr_input(intervals_ms).source
    yield Case("fibrillation", source, {"intervals": {}, "fibrillation": {}})
    longest = {"window_beats": 128, "rule": "amplitude"}
    yield Case("fibrillation, no amplitudes", source, {"intervals": {}, "fibrillation": longest})

    source = ecg.source(rhythm.ectopic(20, bpm=110), 125)
    sliding = {"window_beats": 24, "step_beats": 1, "evidence_milli": 2000, "min_quality": 90}
    yield Case("fibrillation, sliding", source, {"ecg": {}, "fibrillation": sliding})
    source = ecg.source(rhythm.fibrillating(17, bpm=110), 125)
    graded = {"variation_milli": 150, "weak_milli": 10, "moderate_milli": 50, "strong_milli": 100}
    for test in ("interval", "rate", "shorter", "pairs"):
        settings = {"window_beats": 24, "step_beats": 2, "rule": "amplitude", **graded}
        settings["amplitude_test"] = test
        yield Case(f"fibrillation, by {test}", source, {"ecg": {}, "fibrillation": settings})


def _bench(slow: bool) -> Case:
    source = chest.source(rhythm.fibrillating(60 if slow else 600), 416)
    return Case("fibrillation", source, {"chest": {"micro_g_a_count": 32}, "fibrillation": {}})


METHOD = Method("fibrillation", 2, ("ecg", "rr", "chest"), _describe, _summarise, _cases, _bench)
