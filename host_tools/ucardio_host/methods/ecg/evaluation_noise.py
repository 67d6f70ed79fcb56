"""Records of noise with no ECG in them, a minute at a time: any beat is false."""

from pathlib import Path

import numpy as np

from ucardio_host import readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import rate_of

_NOISES = ("bw", "em", "ma")


def _headers(folder: Path) -> list[Path]:
    return [header for name in _NOISES if (header := folder / f"{name}.hea").is_file()]


def _run(trial: Trial) -> Scores:
    rows: list[Result] = []
    for header in _headers(trial.folder):
        counts = []
        for channel in readers.read(header).channels:
            values, rate_hz = channel.read().astype(np.float64), rate_of([channel])
            minute = round(60 * rate_hz)
            for end in range(minute, len(values) + 1, minute):
                prepared = ecg_input(values[end - minute : end], rate_hz, channel.unit)
                counts.append(len(trial.analyze("ecg", prepared, ["ecg"])["beats"]))
        with_beats = sum(map(bool, counts))
        rows.append({"record": header.stem, "minutes": len(counts), "with_beats": with_beats})
    return Scores({f"{row['record']}_minutes_with_beats": row["with_beats"] for row in rows}, rows)


EVALUATION = Evaluation("noise", lambda folder: bool(_headers(folder)), _run)
