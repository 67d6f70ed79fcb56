"""Fibrillation in short recordings that each have one label, in a `reference.csv`."""

import csv
from pathlib import Path

from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import percent

_CLASSES = {"A": "fibrillation", "N": "normal", "O": "other", "~": "noisy"}


def _labelled(folder: Path) -> list[tuple[Path, str]]:
    if not (listing := folder / "reference.csv").is_file():
        return []
    rows = csv.reader(listing.read_text("utf-8-sig", "replace").splitlines())
    known = [(folder / f"{r[0]}.hea", _CLASSES[r[1]]) for r in rows if r[1:] and r[1] in _CLASSES]
    return [(header, label) for header, label in known if header.is_file()]


def _run(trial: Trial) -> Scores:
    """A recording is flagged if any window is `present`, and unjudged if none has a verdict."""
    found: dict[str, list[set[str]]] = {label: [] for label in _CLASSES.values()}
    for header, label in _labelled(trial.folder):
        _, prepared = analysis.prepare(readers.read(header), "ecg")
        windows = trial.analyze("ecg", prepared, ["fibrillation"])["fibrillation"]
        found[label].append({window["verdict"] for window in windows} - {"unreadable"})
    rows: list[Result] = [
        {
            "class": label,
            "recordings": len(verdicts),
            "flagged_percent": percent(["present" in each for each in verdicts]),
            "unjudged_percent": percent([not each for each in verdicts]),
        }
        for label, verdicts in found.items()
    ]
    summary = {f"{row['class']}_flagged_percent": row["flagged_percent"] for row in rows}
    readable = [each for label in found.keys() - {"noisy"} for each in found[label]]
    return Scores(summary | {"unjudged_percent": percent([not each for each in readable])}, rows)


EVALUATION = Evaluation("handheld", lambda folder: bool(_labelled(folder)), _run)
