"""Beats, rate and RMSSD from heart sound, inside each recording's labelled spans.

Beside NAME.wav lie NAME.beats.csv (`time_s`) and NAME.spans.csv (`start_s,end_s`). RMSSD is scored
only where an ECG, NAME.dat, gave the truth: labels from the sound itself are too coarse.
"""

from pathlib import Path
from statistics import mean, median

import numpy as np

from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial, beat_times
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import match
from ucardio_host.common.errors import UserError
from ucardio_host.signals.recording import Floats

_TOLERANCE_S = 0.1


def _labelled(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.glob("*.wav"))
        if path.with_suffix(".beats.csv").is_file() and path.with_suffix(".spans.csv").is_file()
    ]


def _load(path: Path, columns: int) -> Floats:
    try:
        return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, usecols=range(columns))
    except ValueError as error:
        raise UserError(f"{path} is damaged ({error}): give a header, then seconds") from error


def _span_of(times_s: Floats, spans_s: Floats, margin_s: float = 0) -> Floats:
    """The number of the span that each time lies in, or NaN."""
    numbers = np.full(len(times_s), np.nan)
    for number, (start_s, end_s) in enumerate(spans_s):
        numbers[(times_s >= start_s - margin_s) & (times_s <= end_s)] = number
    return numbers


def _intervals_ms(times_s: Floats, spans: Floats) -> Floats:
    """NaN where an interval does not lie in one span."""
    return np.where(np.diff(spans) == 0, 1000 * np.diff(times_s), np.nan)


def score(result: Result, true_s: Floats, spans_s: Floats) -> Result:
    """One recording's figures, after its median lag is removed. A missing answer is None."""
    found_s = beat_times(result)
    if len(found_s):
        nearest = abs(found_s - true_s[:, None]).argmin(axis=1)
        found_s -= np.median(found_s[nearest] - true_s)
    # A span can open with a true beat, whose partner is then as often before it as after.
    true_spans, found_spans = (_span_of(t, spans_s, _TOLERANCE_S / 2) for t in (true_s, found_s))
    true_ms, found_ms = _intervals_ms(true_s, true_spans), _intervals_ms(found_s, found_spans)
    found_ms[[beat["interval_ms"] is None for beat in result["beats"][1:]]] = np.nan
    pairs = match(true_s[true_spans >= 0], found_s[found_spans >= 0], _TOLERANCE_S)
    return {
        "true_bpm": 60_000 / float(np.nanmean(true_ms)),
        "bpm": 60_000 / float(np.nanmean(found_ms)) if np.isfinite(found_ms).any() else None,
        "f1": pairs.f1,
        "true_rmssd_ms": float(np.sqrt(np.nanmean(np.diff(true_ms) ** 2))),
        "rmssd_ms": result["hrv"]["rmssd_ms"],
    }


def _errors(rows: list[Result], key: str) -> list[float]:
    """No answer is an endless error."""
    return [np.inf if row[key] is None else abs(row[key] - row[f"true_{key}"]) for row in rows]


def _row(trial: Trial, path: Path) -> Result:
    _, prepared = analysis.prepare(readers.read(path), "heart-sound")
    result = trial.analyze("heart-sound", prepared, ["heart_sound", "hrv"])
    true_s = _load(path.with_suffix(".beats.csv"), 1)[:, 0]
    if len(true_s) < 3:
        raise UserError(f"{path.with_suffix('.beats.csv')} has under 3 beats: remove it")
    row = score(result, true_s, _load(path.with_suffix(".spans.csv"), 2))
    if not path.with_suffix(".dat").is_file():
        row["true_rmssd_ms"] = None
    return {"record": path.stem, **row}


def _run(trial: Trial) -> Scores:
    rows = trial.each(_row, _labelled(trial.folder))
    summary: Result = {
        "recordings": len(rows),
        "rate_within_5_bpm_percent": 100 * mean(error <= 5 for error in _errors(rows, "bpm")),
        "mean_f1": mean(row["f1"] for row in rows),
    }
    if errors := _errors([row for row in rows if row["true_rmssd_ms"] is not None], "rmssd_ms"):
        close = [error <= 20 for error in errors if error < np.inf]
        summary |= {
            "median_rmssd_error_ms": median(errors) if median(errors) < np.inf else None,
            "hrv_reported_percent": 100 * len(close) / len(errors),
            "reported_rmssd_within_20_ms_percent": 100 * mean(close) if close else None,
        }
    return Scores(summary, rows)


EVALUATION = Evaluation("heart-sound", lambda folder: bool(_labelled(folder)), _run)
