"""How well alternans amplitudes rank records whose `true_twa_uv` a `truth.csv` gives."""

import csv
import math
from pathlib import Path
from statistics import median

from ucardio_host import readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.common.errors import UserError
from ucardio_host.signals import signals
from ucardio_host.signals.recording import Channel

_TRUTH = "true_twa_uv"


def _rows(folder: Path) -> list[dict[str, str]]:
    if not (path := folder / "truth.csv").is_file():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return [row for row in csv.DictReader(file) if row.get(_TRUTH) and row.get("record")]


def _true_uv(row: dict[str, str]) -> float:
    try:
        return float(row[_TRUTH])
    except ValueError:
        raise UserError(f"{_TRUTH} of {row['record']} is not a number: mend truth.csv") from None


def _amplitude_uv(trial: Trial, lead: Channel) -> float:
    """The median over blocks, with 0 for any in which alternans is not present."""
    blocks = trial.analyze("ecg", signals()["ecg"].prepare([lead]), ["alternans"])["alternans"]
    amplitudes = [b["verdict"] == "present" and b["amplitude_uv"] for b in blocks]
    return median([float(amplitude or 0) for amplitude in amplitudes] or [0])


def _score(trial: Trial, row: dict[str, str]) -> Result:
    leads = readers.read(trial.folder / f"{row['record']}.hea").channels
    found_uv = max(_amplitude_uv(trial, lead) for lead in leads)
    return {"record": row["record"], "true_uv": _true_uv(row), "found_uv": found_uv}


def _run(trial: Trial) -> Scores:
    from scipy.stats import kendalltau

    rows = trial.each(_score, sorted(_rows(trial.folder), key=_true_uv))
    tau = kendalltau([row["true_uv"] for row in rows], [row["found_uv"] for row in rows]).statistic
    return Scores({"records": len(rows), "kendall_tau": None if math.isnan(tau) else tau}, rows)


EVALUATION = Evaluation("alternans-ranking", lambda folder: bool(_rows(folder)), _run)
