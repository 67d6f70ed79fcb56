"""Fibrillation against WFDB rhythm labels: from the ECG, or from `.qrs` beats if there is none."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Findings, Result
from ucardio_host.methods.ecg.evaluation import annotated_headers, is_ventricular, load, marks
from ucardio_host.methods.fibrillation import METHOD
from ucardio_host.signals import signals
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Floats, Input
from ucardio_host.signals.rr import rr_input
from ucardio_ref.events import beats_in

_LABEL = "(AFIB"
_COSEN_WITHIN_MS = 30
_COSEN_THRESHOLD = -1.39
_TIME_SLACK_S = 0.002  # for rounding, so that the beat that opens a window stays out of it


@dataclass(frozen=True)
class _Scored:
    """A window's truth, and each rule's answer: None if it has none."""

    truth: bool
    answers: dict[str, bool | None]


def _fibrillating(header: Path, times_s: Floats) -> NDArray[np.bool_]:
    """A rhythm label holds until the next."""
    labels = [(at_s, note) for at_s, _, note in zip(*marks(header), strict=True) if note[:1] == "("]
    states = np.array([False, *(note.startswith(_LABEL) for _, note in labels)])
    return states[np.searchsorted([time_s for time_s, _ in labels], times_s, side="right")]


def _headers(folder: Path) -> list[Path]:
    listed = [h for h in folder.glob("*.hea") if h.with_suffix(".qrs").is_file()]
    labelled = [header for header in listed if header.with_suffix(".atr").is_file()]
    return sorted({*labelled, *annotated_headers(folder)})


def _recognises(folder: Path) -> bool:
    notes = (path.read_bytes() for path in folder.glob("*.atr"))
    labelled = any(_LABEL.encode() in text for text in notes)
    return labelled and not is_ventricular(folder) and bool(_headers(folder))


def cosen(intervals_ms: Floats) -> float:
    """The coefficient of sample entropy (m = 1), the usual measure, as a peer."""
    close = abs(intervals_ms[:, None] - intervals_ms) <= _COSEN_WITHIN_MS
    matches = np.triu(close[:-1, :-1], 1)
    ratio = (matches.sum() + 1) / ((matches & close[1:, 1:]).sum() + 1)
    return float(np.log(ratio * 2 * _COSEN_WITHIN_MS / intervals_ms.mean()))


def _detect(trial: Trial, signal: str, prepared: Input) -> Findings:
    only = [METHOD.detector]
    return analysis.detect(trial.engine, signals()[signal], prepared, trial.assignments, only)


def _score(trial: Trial, header: Path) -> list[_Scored]:
    if header.with_suffix(".qrs").is_file():
        beats_s, _, _ = marks(header, "qrs")
        findings = _detect(trial, "rr", rr_input(1000 * np.diff(beats_s)))
        truths = _fibrillating(header, beats_s)
        beats_s = found_s = beats_s - beats_s[:1]
    else:
        record = load(header)
        findings = _detect(trial, "ecg", ecg_input(record.ecg, record.rate_hz, record.unit))
        beats_s = record.beats_s
        truths = _fibrillating(header, beats_s)
        found_s = np.array([findings.seconds(beat.time_ms) for beat in beats_in(findings.events)])

    scored = []
    for window in METHOD.describe(findings)["fibrillation"]:
        span_s = np.array([window["start_s"], window["end_s"]]) + _TIME_SLACK_S
        if not len(inside := truths[slice(*beats_s.searchsorted(span_s))]):
            continue
        first, end = found_s.searchsorted(span_s)
        intervals_ms = np.rint(1000 * np.diff(found_s[max(first - 1, 0) : end]))
        readable = window["verdict"] != "unreadable"
        answers = {
            "": window["verdict"] == "present" if readable else None,
            "amplitude_rule_": window["amplitude_rule"],
            "cosen_": cosen(intervals_ms) > _COSEN_THRESHOLD if window["intervals"] else None,
        }
        scored.append(_Scored(bool(inside.mean() > 0.5), answers))
    return scored


def _counts(windows: list[_Scored], rule: str = "") -> Counter[tuple[bool, bool]]:
    """By truth and answer. No answer raises no alarm, so in fibrillation it is a miss."""
    return Counter((window.truth, bool(window.answers[rule])) for window in windows)


def _percent(part: int, rest: int) -> float | None:
    return 100 * part / (part + rest) if part + rest else None


def _row(windows: list[_Scored]) -> Result:
    counts = _counts(windows)
    return {
        "windows": len(windows),
        "fibrillating": sum(window.truth for window in windows),
        "missed": counts[True, False],
        "false": counts[False, True],
        "unreadable": sum(window.answers[""] is None for window in windows),
    }


def _run(trial: Trial) -> Scores:
    records = {header.stem: _score(trial, header) for header in _headers(trial.folder)}
    windows = [window for scored in records.values() for window in scored]
    summary = _row(windows)
    summary["unreadable_percent"] = _percent(lost := summary["unreadable"], len(windows) - lost)
    for rule in ("", "amplitude_rule_", "cosen_"):
        if any(window.answers[rule] is not None for window in windows):
            counts = _counts(windows, rule)
            summary[f"{rule}sensitivity_percent"] = _percent(
                counts[True, True], counts[True, False]
            )
            summary[f"{rule}specificity_percent"] = _percent(
                counts[False, False], counts[False, True]
            )
    return Scores(summary, [{"record": name, **_row(scored)} for name, scored in records.items()])


EVALUATION = Evaluation("fibrillation", _recognises, _run)
