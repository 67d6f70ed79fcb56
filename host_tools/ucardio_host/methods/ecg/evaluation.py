"""ECG beats against WFDB beat annotations, beside sleepecg where it is installed."""

import importlib.util
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from ucardio_host import readers
from ucardio_host.analysis.evaluation import Evaluation, Scores, Trial, beat_times
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import Match, f1, match
from ucardio_host.common.errors import UserError
from ucardio_host.signals import signals
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Floats, rate_of

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class Annotated:
    """A record's first lead, and its true beats outside ventricular flutter."""

    ecg: Floats
    rate_hz: float
    unit: str | None
    beats_s: Floats
    flutter_s: list[tuple[float, float]]

    def score(self, found_s: Floats) -> Match:
        return match(self._outside_flutter(self.beats_s), self._outside_flutter(found_s))

    def _outside_flutter(self, times_s: Floats) -> Floats:
        for start, end in self.flutter_s:
            times_s = times_s[(times_s < start) | (times_s > end)]
        return times_s


def annotated_headers(folder: Path) -> list[Path]:
    """Headers of the records that have an ECG, its samples and `.atr` annotations."""
    return [
        header
        for header in sorted(folder.glob("*.hea"))
        if header.with_suffix(".atr").is_file()
        and header.with_suffix(".dat").is_file()
        and signals()["ecg"].recognise(readers.read(header).channels)
    ]


def load(header: Path) -> Annotated:
    import wfdb

    (lead,) = signals()["ecg"].recognise(readers.read(header).channels)
    rate_hz = rate_of([lead])
    try:
        notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    except Exception as error:  # wfdb raises every kind
        raise UserError(f"{header.with_suffix('.atr')} is damaged: {error}") from error
    times_s, symbols = notes.sample / (notes.fs or rate_hz), np.array(notes.symbol)
    ends = [*times_s[symbols == "]"], np.inf]
    flutter = [(start, min(e for e in ends if e > start)) for start in times_s[symbols == "["]]
    beats_s = times_s[np.isin(symbols, _BEAT_SYMBOLS)]
    return Annotated(lead.read().astype(np.float64), rate_hz, lead.unit, beats_s, flutter)


def with_noise(record: Annotated, noise_header: Path, snr_db: float) -> Floats:
    """The ratio is that of the two variances, over the whole record."""
    channel = readers.read(noise_header).channels[0]
    noise = channel.read()
    positions = np.arange(len(record.ecg)) * rate_of([channel]) / record.rate_hz % len(noise)
    noise = np.interp(positions, np.arange(len(noise)), noise - noise.mean())
    gain = np.nanstd(record.ecg) / np.std(noise) / 10 ** (snr_db / 20)
    noisy: Floats = record.ecg + gain * noise
    return noisy


def _run(trial: Trial) -> Scores:
    ours: dict[str, Match] = {}
    peer = []
    for header in annotated_headers(trial.folder):
        record = load(header)
        ecg = with_noise(record, trial.noise, trial.snr_db) if trial.noise else record.ecg
        result = trial.analyze("ecg", ecg_input(ecg, record.rate_hz, record.unit), ["ecg"])
        ours[header.stem] = record.score(beat_times(result))
        if importlib.util.find_spec("sleepecg"):
            from sleepecg import detect_heartbeats

            found = detect_heartbeats(np.nan_to_num(ecg), record.rate_hz)
            peer.append(record.score(found / record.rate_hz))
    summary = _pooled(list(ours.values()))
    if peer:
        summary |= {f"sleepecg_{key}": _pooled(peer)[key] for key in ("f1_percent", "jitter_ms")}
    return Scores(summary, [{"record": name, **_pooled([found])} for name, found in ours.items()])


def _pooled(matches: list[Match]) -> Result:
    hits = sum(m.hits for m in matches)
    true = sum(m.true for m in matches)
    found = sum(m.found for m in matches)
    jitters = [m.jitter_ms for m in matches if m.jitter_ms is not None]
    return {
        "beats": true,
        "missed": true - hits,
        "false": found - hits,
        "f1_percent": 100 * f1(hits, true, found),
        "jitter_ms": median(jitters) if jitters else None,
    }


EVALUATION = Evaluation("beats", lambda folder: bool(annotated_headers(folder)), _run)
