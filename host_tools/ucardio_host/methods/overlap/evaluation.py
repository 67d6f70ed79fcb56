"""The overlap index of day-long interval lists, against a direct count and by clinical group.

The folder has `subjects.csv`, with columns `record`, `group` and `sum_of_intervals_ticks`, and
for each record a `.txt` of intervals in 1/128 s.
"""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.common.errors import UserError
from ucardio_host.methods.overlap import METHOD
from ucardio_host.methods.overlap.results import settings_of
from ucardio_host.signals import signals
from ucardio_host.signals.rr import rr_input

_TICK_MS = 1000 / 128
_DAY_MS = 24 * 3_600_000
_COLUMNS = {"record", "group", "sum_of_intervals_ticks"}
_COUNTS = ("overlapping", "isolated", "max_overlap")


def direct_count(intervals_ms: Sequence[int], n: int = 300, cell_ms: int = 1) -> tuple[int, ...]:
    """u, v and w from a table of every occupied cell, which a board has no room for."""
    windows = np.lib.stride_tricks.sliding_window_view(np.asarray(intervals_ms, np.int64), n + 1)
    sums = windows.sum(axis=1)
    y, x = sums // (n + 1), (sums - (n + 1) * windows[:, 0]) // n
    counts = Counter(zip((y // cell_ms).tolist(), (x // cell_ms).tolist(), strict=True)).values()
    isolated = sum(count == 1 for count in counts)
    return len(windows) - isolated, isolated, max(counts)


def _subjects(folder: Path) -> list[dict[str, Any]]:
    if not (path := folder / "subjects.csv").is_file():
        return []
    rows = csv.DictReader(path.read_text("utf-8-sig", "replace").splitlines())
    return list(rows) if set(rows.fieldnames or ()) >= _COLUMNS else []


def _score(trial: Trial, subject: dict[str, Any]) -> Result:
    path = trial.folder / f"{subject['record']}.txt"
    try:
        intervals_ms = np.loadtxt(path, ndmin=1) * _TICK_MS
    except (OSError, ValueError) as error:
        raise UserError(f"{path} must hold one interval a line: {error}") from error
    findings = analysis.detect(
        trial.engine, signals()["rr"], rr_input(intervals_ms), trial.assignments, ["overlap"]
    )
    found = METHOD.describe(findings)["overlap"]
    chosen = settings_of(findings)
    whole = np.rint(intervals_ms).astype(int).tolist()
    kept = [ms for ms in whole if chosen["shortest_ms"] <= ms <= chosen["longest_ms"]]
    if chosen["span"] == "latest":
        kept = kept[-chosen["keep_intervals"] :]
    elif chosen["span"] == "day":
        kept = kept[len(kept) - int((np.cumsum(kept[::-1]) <= _DAY_MS).sum()) :]
    n = chosen["window_n"]
    expected = direct_count(kept, n, chosen["cell_ms"]) if len(kept) > n else (None,) * 3
    return {
        "record": subject["record"],
        "group": subject["group"],
        **{key: found[key] for key in ("intervals", *_COUNTS, "index", "resolution_ms")},
        "equals_direct_count": tuple(found[key] for key in _COUNTS) == expected,
    }


def _run(trial: Trial) -> Scores:
    rows = trial.each(_score, _subjects(trial.folder))
    summary: Result = {
        "records": len(rows),
        "equal_to_direct_count": sum(row["equals_direct_count"] for row in rows),
    }
    groups: dict[str, list[float]] = {}
    for row in rows:
        if row["index"] is not None:
            groups.setdefault(row["group"], []).append(row["index"])
    summary |= {f"median_index_{group}": median(indices) for group, indices in groups.items()}
    return Scores(summary, rows)


EVALUATION = Evaluation("overlap", lambda folder: bool(_subjects(folder)), _run)
