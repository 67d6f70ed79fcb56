"""RMSSD in pieces of 5 minutes, against that of the beats that are labelled normal."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import percent
from ucardio_host.methods.ecg.evaluation import BEAT_SYMBOLS, annotated_headers, load, marks
from ucardio_host.signals.ecg import ecg_input

_PIECE_S = 300
_FEWEST_CHANGES = 30
_TOLERANCE = 0.1
_NORMAL = list("NLR")
_NO_SINUS = ("(AFIB", "(AFL")


def _errors(trial: Trial, header: Path) -> Iterator[tuple[bool, float]]:
    """Whether each piece holds an ectopic beat, and its relative error."""
    record = load(header)
    times_s, symbols, notes = marks(header)
    labels = [i for i, note in enumerate(notes) if note.startswith("(")]
    atrial = np.array([False, *(notes[i].startswith(_NO_SINUS) for i in labels)])
    length = round(_PIECE_S * record.rate_hz)
    for piece in range(len(record.ecg) // length):
        inside = np.isin(symbols, BEAT_SYMBOLS) & (times_s // _PIECE_S == piece)
        beats_s, normal = times_s[inside], np.isin(symbols[inside], _NORMAL)
        changes_s = np.diff(beats_s, 2)[normal[:-2] & normal[1:-1] & normal[2:]]
        if len(changes_s) < _FEWEST_CHANGES or atrial[times_s[labels].searchsorted(beats_s)].any():
            continue
        prepared = ecg_input(record.ecg[piece * length :][:length], record.rate_hz, record.unit)
        found_ms = trial.analyze("ecg", prepared, ["hrv"])["hrv"]["rmssd_ms"] or 0
        true_ms = max(1000 * float(np.sqrt(np.mean(changes_s**2))), 0.001)
        yield not normal.all(), abs(found_ms / true_ms - 1)


def _row(errors: list[tuple[bool, float]]) -> Result:
    ectopic = [error for has_ectopy, error in errors if has_ectopy]
    clean = [error for has_ectopy, error in errors if not has_ectopy]
    return {
        "ectopic_pieces": len(ectopic),
        "within_a_tenth_percent": percent([error <= _TOLERANCE for error in ectopic]),
        "clean_pieces": len(clean),
        "clean_median_error_percent": 100 * median(clean) if clean else None,
    }


def _run(trial: Trial) -> Scores:
    records = {h.stem: list(_errors(trial, h)) for h in annotated_headers(trial.folder)}
    pooled = _row([error for errors in records.values() for error in errors])
    return Scores(pooled, [{"record": name, **_row(errors)} for name, errors in records.items()])


EVALUATION = Evaluation("hrv", lambda folder: bool(annotated_headers(folder)), _run, False)
