"""Accuracy against a database's truth. A method's `evaluation*.py` defines an `EVALUATION`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ucardio_host import analysis
from ucardio_host.analysis.method import METHODS, Result
from ucardio_host.common.discovery import discover_within
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Engine
from ucardio_host.signals import signals
from ucardio_host.signals.recording import Floats, Input


@dataclass(frozen=True)
class Trial:
    """What `ucardio evaluate` was asked."""

    folder: Path
    engine: Engine
    assignments: Sequence[str] = ()
    noise: Path | None = None  # a record to add to each ECG
    snr_db: float = 6

    def analyze(self, signal: str, prepared: Input, only: Sequence[str] = ()) -> Result:
        chosen = signals()[signal]
        return analysis.describe(
            analysis.detect(self.engine, chosen, prepared, self.assignments, only)
        )


@dataclass(frozen=True)
class Scores:
    summary: Result  # figures by name
    records: list[Result]  # rows with the same keys


@dataclass(frozen=True)
class Evaluation:
    name: str  # for --method
    recognises: Callable[[Path], bool]  # whether a folder holds its kind of truth
    run: Callable[[Trial], Scores]
    by_default: bool = True  # or only when it is named


def choose(folder: Path, name: str | None) -> list[Evaluation]:
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder: give the folder of a database")
    known = sorted(discover_within(METHODS, "evaluation", Evaluation), key=lambda e: e.name)
    fitting = [evaluation for evaluation in known if evaluation.recognises(folder)]
    if not fitting:
        raise UserError(f"{folder} holds no annotations that can be scored: try `ucardio data`")
    chosen = [e for e in fitting if (e.name == name if name else e.by_default)]
    if not chosen:
        raise UserError(f"{folder} can be scored with --method {'|'.join(e.name for e in fitting)}")
    return chosen


def beat_times(result: Result) -> Floats:
    return np.array([beat["time_s"] for beat in result["beats"]], dtype=np.float64)
