"""Rates and pulse-pressure variation against a `reference.csv` of windows.

Beside them stands the patent as written: its rule one, and the lower side band alone.
"""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial
from ucardio_host.analysis.method import Result
from ucardio_host.common.errors import UserError
from ucardio_host.signals import signals
from ucardio_host.signals.pulse import kind_of
from ucardio_host.signals.recording import Floats, Input

Row = dict[str, str]

_COLUMNS = {"record", "start_s", "end_s", "hr_bpm", "rr_bpm"}


@dataclass(frozen=True)
class Pair:
    """A window of the truth, and the nearest that each variant reported."""

    truth: Row
    ours: Result
    rule_one: Result
    one_side: Result

    def holds(self, flag: str) -> bool:
        return self.truth.get(flag, "1") == "1"

    @property
    def measured(self) -> bool:
        return bool(self.ours["verdict"] == "measured")


def _rows(folder: Path) -> list[Row]:
    if not (path := folder / "reference.csv").is_file():
        return []
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        table = csv.DictReader(file, restval="")
        return list(table) if set(table.fieldnames or ()) >= _COLUMNS else []


def _number(row: Row, column: str) -> float:
    try:
        return float(row.get(column) or "nan")
    except ValueError:
        raise UserError(f"reference.csv has {row[column]} in {column}: give a number") from None


def _nearest(windows: list[Result], row: Row) -> Result:
    middle = _number(row, "start_s") + _number(row, "end_s")
    return min(windows, key=lambda window: abs(window["start_s"] + window["end_s"] - middle))


def _pairs(trial: Trial, prepared: Input, rows: list[Row]) -> list[Pair]:
    variants = [
        replace(trial, assignments=[*trial.assignments, *extra]).analyze("pulse", prepared)
        for extra in ((), ("rule=heart_first",), ("side_band=lower",))
    ]
    return [Pair(row, *(_nearest(v["heart_lung"], row) for v in variants)) for row in rows]


def _percent(hits: list[bool]) -> float | None:
    return 100 * sum(hits) / len(hits) if hits else None


def _rates(pairs: list[Pair], variant: str = "ours") -> Result:
    """Of the regular windows that were answered. A rate that is null counts as wrong."""

    def within(key: str, column: str, flag: str, bpm: int) -> float | None:
        scored = [(getattr(p, variant), p.truth) for p in pairs if p.holds(flag)]
        return _percent(
            [
                abs((window[key] or np.nan) - _number(truth, column)) <= bpm
                for window, truth in scored
                if window["verdict"] == "measured" and truth.get("beats_regular", "1") == "1"
            ]
        )

    return {
        "heart_within_3_percent": within("heart_rate_bpm", "hr_bpm", "hr_ok", 3),
        "breath_within_2_percent": within("breath_rate_bpm", "rr_bpm", "rr_ok", 2),
    }


def _agreement(name: str, found: list[float | None], true: list[float]) -> Result:
    both: Floats = np.array([found, true], dtype=np.float64)
    both = both[:, np.isfinite(both).all(axis=0)]
    spread = both.shape[1] > 2 and np.ptp(both[0]) and np.ptp(both[1])
    return {
        f"{name}_r": float(np.corrcoef(both[0], both[1])[0, 1]) if spread else None,
        f"{name}_median_error": float(np.median(abs(both[0] - both[1]))) if both.size else None,
    }


def _scores(pairs: list[Pair]) -> Result:
    regular = [pair for pair in pairs if pair.holds("beats_regular")]
    return {
        "windows": len(pairs),
        "unreadable_percent": _percent([not pair.measured for pair in pairs]),
        "regular_answered_percent": _percent([pair.measured for pair in regular]),
        **_rates(pairs),
    }


def _variation(pairs: list[Pair]) -> Result:
    pairs = [pair for pair in pairs if pair.truth.get("ppv_ok") == "1"]
    if not pairs:
        return {}
    ours = [pair.ours["variation_percent"] for pair in pairs]
    estimates = {
        "": ours,
        "both_side_bands_": [p.ours["factor"] and 200 * p.ours["factor"] for p in pairs],
        "one_side_band_": [p.one_side["factor"] and 200 * p.one_side["factor"] for p in pairs],
    }
    scores: Result = {
        "ppv_windows": len(pairs),
        "ppv_answered_percent": _percent([value is not None for value in ours]),
    }
    for column, name in (("ppv_pct", "ppv"), ("monitor_ppv",) * 2, ("monitor_svv",) * 2):
        if column in pairs[0].truth:
            for prefix, found in estimates.items():
                true = [_number(pair.truth, column) for pair in pairs]
                scores |= _agreement(prefix + name, found, true)
    return scores


def _by_record(folder: Path, suffix: str) -> dict[Path, list[Row]]:
    records: dict[Path, list[Row]] = {}
    for row in _rows(folder):
        records.setdefault(folder / (row["record"] + suffix), []).append(row)
    return {path: rows for path, rows in records.items() if path.is_file()}


def _record_pairs(trial: Trial, task: tuple[Path, list[Row], str]) -> list[Pair]:
    header, rows, kind = task
    channels = [channel for channel in readers.read(header).channels if kind_of(channel) == kind]
    return _pairs(trial, signals()["pulse"].prepare(channels[:1]), rows) if channels else []


def pulse_pairs(trial: Trial, kind: str) -> dict[str, list[Pair]]:
    """For each record that has a channel of this kind."""
    records = _by_record(trial.folder, ".hea")
    found = trial.each(_record_pairs, [(*record, kind) for record in records.items()])
    return {header.stem: pairs for header, pairs in zip(records, found, strict=True) if pairs}


def summary_of(pairs: list[Pair]) -> Result:
    rule_one = {f"rule_one_{key}": value for key, value in _rates(pairs, "rule_one").items()}
    return _scores(pairs) | rule_one | _variation(pairs)


def _run_pulses(trial: Trial) -> Scores:
    summary: Result = {}
    records = []
    for kind in ("pressure", "ppg"):
        found = pulse_pairs(trial, kind)
        records += [{"record": name, "pulse": kind, **_scores(p)} for name, p in found.items()]
        if pooled := [pair for pairs in found.values() for pair in pairs]:
            summary |= {f"{kind}_{key}": value for key, value in summary_of(pooled).items()}
    if not records:
        raise UserError(f"no record in {trial.folder} has a channel named like ABP or PPG")
    return Scores(summary, records)


def _run_images(trial: Trial) -> Scores:
    records = []
    for path, rows in _by_record(trial.folder, ".npz").items():
        result = trial.analyze("eit", analysis.prepare(readers.read(path), "eit")[1])
        for row in rows:
            window, image = _nearest(result["heart_lung"], row), result["eit"]
            records.append(
                {
                    "record": path.stem,
                    "true_heart_bpm": _number(row, "hr_bpm"),
                    "heart_bpm": image["heart_rate_bpm"],
                    "true_breath_bpm": _number(row, "rr_bpm"),
                    "breath_bpm": image["breath_rate_bpm"],
                    "region_pixels": len(image["pixels"]),
                    "factor": window["factor"],
                    "unreadable": window["reason"],
                }
            )
    summary = {
        f"{rate}_within_{bpm}_percent": _percent(
            [abs((r[f"{rate}_bpm"] or np.nan) - r[f"true_{rate}_bpm"]) <= bpm for r in records]
        )
        for rate, bpm in (("heart", 3), ("breath", 2))
    }
    summary["region_measured_percent"] = _percent([not r["unreadable"] for r in records])
    return Scores(summary, records)


def _recognises(folder: Path) -> bool:
    return bool(_by_record(folder, ".npz") or _by_record(folder, ".hea"))


def _run(trial: Trial) -> Scores:
    return _run_images(trial) if _by_record(trial.folder, ".npz") else _run_pulses(trial)


EVALUATION = Evaluation("heart_lung", _recognises, _run)
