"""Alerts by episodes: against rhythm labels where there are any, and otherwise as false alarms."""

import csv
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.common.errors import UserError
from ucardio_host.methods.alerts.results import describe
from ucardio_host.signals import signals
from ucardio_host.signals.recording import Floats, Input
from ucardio_host.signals.rr import rr_input
from ucardio_ref.detectors.alerts import Alert

_SUSTAINED_S = 120
_FIBRILLATION = "(AFIB"
_DAY_S = 86_400
_TICK_MS = 1000 / 128  # of the day-long interval lists
_KINDS = [alert.name.lower() for alert in Alert if alert != Alert.BUTTON]

Spans = list[tuple[float, float]]


def _recognises(folder: Path) -> bool:
    return (folder / "subjects.csv").is_file() or any(folder.glob("*.hea"))


def _marks(header: Path, extension: str) -> tuple[Floats, list[str]]:
    import wfdb

    try:
        marks = wfdb.rdann(str(header.with_suffix("")), extension)
        return marks.sample / marks.fs, marks.aux_note
    except Exception as error:  # wfdb raises every kind
        raise UserError(f"{header.with_suffix('.' + extension)} is damaged: {error}") from error


def _episodes(header: Path, first_s: float, duration_s: float) -> Spans:
    """Labelled fibrillation, in seconds from `first_s`. A label holds until the next."""
    if not header.with_suffix(".atr").is_file():
        return []
    spans: Spans = []
    going = False
    for time_s, note in zip(*_marks(header, "atr"), strict=True):
        if note.startswith("(") and note.startswith(_FIBRILLATION) != going:
            going = not going
            at_s = time_s - first_s
            spans.append((at_s, duration_s) if going else (spans.pop()[0], at_s))
    return spans


def _records(folder: Path) -> Iterator[tuple[str, str, str, Input, Spans]]:
    """Each one's name, group, signal, input and true episodes."""
    if (subjects := folder / "subjects.csv").is_file():
        for row in csv.DictReader(subjects.read_text("utf-8-sig", "replace").splitlines()):
            try:
                ticks = np.loadtxt(folder / f"{row['record']}.txt", ndmin=1)
                yield row["record"], row["group"], "rr", rr_input(ticks * _TICK_MS), []
            except (KeyError, ValueError) as error:
                raise UserError(f"{subjects} must name lists of intervals: {error}") from error
    for header in sorted(folder.glob("*.hea")):
        if header.with_suffix(".qrs").is_file() and header.with_suffix(".atr").is_file():
            beats_s, _ = _marks(header, "qrs")
            signal, prepared, first_s = "rr", rr_input(1000 * np.diff(beats_s)), float(beats_s[0])
        else:
            channels = readers.read(header).channels
            lead = signals()["ecg"].recognise(channels) or channels[:1]
            signal, prepared, first_s = "ecg", signals()["ecg"].prepare(lead), 0
        yield header.stem, "", signal, prepared, _episodes(header, first_s, prepared.duration_s)


def _score(alerts: list[Result], episodes: Spans) -> Result:
    raised = [(a["start_s"], a["end_s"]) for a in alerts if a["kind"] == "fibrillation"]

    def overlaps(span: tuple[float, float], others: Spans) -> int:
        return sum(start < span[1] and span[0] < end for start, end in others)

    sustained = [overlaps(span, raised) for span in episodes if span[1] - span[0] >= _SUSTAINED_S]
    kinds = Counter(alert["kind"] for alert in alerts)
    return {
        "episodes": len(sustained),
        "alerted": sum(map(bool, sustained)),
        "overlaps": sum(sustained),
        "false_fibrillation": sum(not overlaps(span, episodes) for span in raised),
        **{kind: kinds[kind] for kind in _KINDS},
    }


def _run(trial: Trial) -> Scores:
    rows = []
    for name, group, signal, prepared, episodes in _records(trial.folder):
        findings = analysis.detect(
            trial.engine, signals()[signal], prepared, trial.assignments, ["alerts"]
        )
        scored = _score(describe(findings)["alerts"], episodes)
        rows.append(
            {"record": name, "group": group, "days": prepared.duration_s / _DAY_S, **scored}
        )
    if not rows:
        raise UserError(f"{trial.folder} holds no recording")
    summary: Result = {key: sum(row[key] for row in rows) for key in list(rows[0])[2:]}
    if episodes_in_all := summary["episodes"]:
        summary["alerted_percent"] = 100 * summary["alerted"] / episodes_in_all
        summary["alerts_an_episode"] = summary["overlaps"] / max(summary["alerted"], 1)
        summary["all_alerts_an_episode"] = summary["fibrillation"] / episodes_in_all
    for group in sorted({row["group"] for row in rows} - {""}):
        own = [row for row in rows if row["group"] == group]
        alerts, days = (sum(row[key] for row in own) for key in ("fibrillation", "days"))
        summary[f"fibrillation_alerts_a_day_{group}"] = alerts / days
    return Scores(summary, rows)


EVALUATION = Evaluation("alerts", _recognises, _run, by_default=False)
