"""Chest accelerometers: beats against an ECG's, and verdicts by class of rhythm."""

import csv
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

import numpy as np

from ucardio_host import readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial, beat_times
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import match
from ucardio_host.common.errors import UserError
from ucardio_host.signals import signals
from ucardio_host.signals.chest import chest_input
from ucardio_host.signals.recording import Floats, rate_of

_STARTS_S = (0, 37, 71, 113)  # as learning depends on what it sees first
_LEARNING_S = 20
_TOLERANCE_S = 0.1
_PHONES = "*_scg.csv"


@dataclass(frozen=True)
class BeatScore:
    f1: float
    interval_error_ms: float | None  # the mean, over intervals that both ends of were found


def score_beats(true_s: Floats, found_s: Floats, from_s: float = _LEARNING_S) -> BeatScore:
    """After the median lag behind the nearest true beat is taken out."""
    if not len(found_s) or not len(true_s):
        return BeatScore(0, None)
    nearest = ((true_s[:-1] + true_s[1:]) / 2).searchsorted(found_s)
    found_s = found_s - np.median(found_s - true_s[nearest])
    pairs = match(true_s[true_s > from_s], found_s[found_s > from_s], _TOLERANCE_S)
    errors_s = abs(np.diff(pairs.offsets_s))[np.diff(pairs.true_indices) == 1]
    return BeatScore(pairs.f1, 1000 * float(errors_s.mean()) if len(errors_s) else None)


def load(path: Path) -> tuple[Floats, float, str | None]:
    """A recording's axes, rate and unit."""
    axes = signals()["chest"].recognise(readers.read(path).channels)
    if not 1 <= len(axes) <= 3:
        raise UserError(f"{path} does not name one to three axes: call them acc_x, acc_y, acc_z")
    return np.column_stack([axis.read() for axis in axes]), rate_of(axes), axes[0].unit


def true_beats(header: Path) -> Floats:
    path = header.with_suffix(".beats.csv")
    try:
        return np.loadtxt(path, skiprows=1, ndmin=1)
    except ValueError as error:
        raise UserError(f"{path} must be one column, time_s: {error}") from error


def _headers(folder: Path) -> list[Path]:
    return [
        header
        for header in sorted(folder.glob("*.hea"))
        if header.with_suffix(".beats.csv").is_file()
        and signals()["chest"].recognise(readers.read(header).channels)
    ]


def _rhythms(folder: Path) -> dict[str, str]:
    if not (path := folder / "records.csv").is_file():
        return {}
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    return {row["record"]: row["rhythm"] for row in rows if "rhythm" in row and "record" in row}


def _verdicts(result: Result) -> Counter[str]:
    windows = result["fibrillation"]
    return Counter(
        windows=len(windows),
        present=sum(window["verdict"] == "present" for window in windows),
        readable=sum(window["verdict"] != "unreadable" for window in windows),
        amplitude_rule=sum(bool(window["amplitude_rule"]) for window in windows),
    )


def _shares(counts: Counter[str], prefix: str = "") -> Result:
    windows = counts["windows"]
    return {f"{prefix}windows": windows} | {
        f"{prefix}{key}_percent": 100 * counts[key] / windows if windows else None
        for key in ("present", "readable", "amplitude_rule")
    }


def _median_error_ms(scores: list[BeatScore]) -> float | None:
    errors = [score.interval_error_ms for score in scores if score.interval_error_ms is not None]
    return median(errors) if errors else None


def _score_record(trial: Trial, header: Path) -> tuple[list[BeatScore], Counter[str]]:
    """The beats from each start, and the verdicts of the whole record."""
    values, rate_hz, unit = load(header)
    true_s = true_beats(header)
    scores = []
    for start_s in _STARTS_S:
        first = round(start_s * rate_hz)
        if start_s and len(values) - first < 3 * _LEARNING_S * rate_hz:
            break
        prepared = chest_input(values[first:], rate_hz, unit)
        result = trial.analyze("chest", prepared, ["fibrillation"])
        scores.append(score_beats(true_s - first / rate_hz, beat_times(result)))
        if not start_s:
            verdicts = _verdicts(result)
    return scores, verdicts


def _with_ecg(trial: Trial) -> Scores:
    rhythms = _rhythms(trial.folder)
    by_start: dict[int, list[BeatScore]] = defaultdict(list)
    by_rhythm: dict[str, Counter[str]] = defaultdict(Counter)
    records = []
    headers = _headers(trial.folder)
    for header, (scores, verdicts) in zip(headers, trial.each(_score_record, headers), strict=True):
        rhythm = rhythms.get(header.stem, "unlabelled")
        for start_s, score in zip(_STARTS_S, scores, strict=False):
            by_start[start_s].append(score)
        by_rhythm[rhythm].update(verdicts)
        records.append(
            {
                "record": header.stem,
                "rhythm": rhythm,
                "f1_percent": 100 * mean(score.f1 for score in scores),
                "least_f1_percent": 100 * min(score.f1 for score in scores),
                "interval_error_ms": _median_error_ms(scores),
                **{key: verdicts[key] for key in ("windows", "readable", "present")},
            }
        )
    summary: Result = {}
    for start_s, scores in by_start.items():
        summary[f"from_{start_s}_s_f1_percent"] = 100 * mean(score.f1 for score in scores)
        summary[f"from_{start_s}_s_interval_error_ms"] = _median_error_ms(scores)
    for rhythm, verdicts in sorted(by_rhythm.items()):
        summary |= _shares(verdicts, f"{rhythm}_")
    return Scores(summary, records)


def _phones(trial: Trial) -> Scores:
    """These have no truth, so every alarm is presumed false."""
    total: Counter[str] = Counter()
    records = []
    for path in sorted(trial.folder.glob(_PHONES)):
        result = trial.analyze("chest", chest_input(*load(path)), ["fibrillation"])
        total.update(verdicts := _verdicts(result))
        records.append({"record": path.stem, "beats": len(result["beats"]), **verdicts})
    return Scores(_shares(total), records)


def _run(trial: Trial) -> Scores:
    return _with_ecg(trial) if _headers(trial.folder) else _phones(trial)


EVALUATION = Evaluation(
    "chest", lambda folder: bool(_headers(folder)) or any(folder.glob(_PHONES)), _run
)
