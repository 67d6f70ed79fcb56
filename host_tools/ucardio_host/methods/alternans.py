"""T-wave alternans from an ECG."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

import numpy as np

from ucardio_host.methods import Case, Findings, Lines, Method, Result, reason_name, scaled
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Input
from ucardio_host.simulation.patient import alternans, ecg, rhythm
from ucardio_ref.detectors.alternans_block import BLOCK, MODES, WAVEFORM, Block, threshold_centi
from ucardio_ref.detectors.alternans_spectrum import FIRST_MS, STEP_MS
from ucardio_ref.events import UNKNOWN, Event

_NANOVOLTS = {"mV": 1e6, "uV": 1e3}
_LARGEST_COUNT_NV = 1_000_000


def _implied(prepared: Input) -> dict[str, object]:
    nanovolts = round(prepared.per_count * _NANOVOLTS.get(prepared.unit or "", 0))
    return {"nanovolts_a_count": nanovolts if nanovolts <= _LARGEST_COUNT_NV else 0}


def _block(findings: Findings, event: Event, points: list[int]) -> Result:
    block = Block(*event.values)
    percent = findings.detectors["alternans"].get("threshold_percent", 100)
    assert isinstance(percent, int)
    measured = block.ratio_centi != UNKNOWN
    return {
        "start_s": findings.seconds(event.time_ms - block.span_ms),
        "end_s": findings.seconds(event.time_ms),
        "verdict": "unreadable" if block.reason else "present" if block.present else "absent",
        **({"reason": reason_name(block.reason)} if block.reason else {}),
        "ratio": scaled(block.ratio_centi, 100),
        "threshold": threshold_centi(block.beats, percent) / 100 if measured else None,
        "amplitude_uv": scaled(block.amplitude_centi_uv, 100),
        "noise_uv": scaled(block.noise_centi_uv, 100),
        "peak_ms": block.peak_ms if block.present else None,
        "beats": block.beats,
        "heart_rate_bpm": round(60_000 * block.beats / block.span_ms, 1),
        "mode": MODES[block.mode] if measured else None,
        "period_ms": block.period_ms if measured else None,
        "waveform": _waveform(points, block.noise_centi_uv != UNKNOWN) if points else None,
    }


def _waveform(points: list[int], calibrated: bool) -> Result:
    divisor = 100 if calibrated else max(1, *map(abs, points))
    return {
        "first_ms": FIRST_MS,
        "step_ms": STEP_MS,
        "unit": "uV" if calibrated else None,
        "values": [round(point / divisor, 2) for point in points],
    }


def _describe(findings: Findings) -> Result:
    blocks = []
    points: list[int] = []
    for event in findings.of_kind(BLOCK, WAVEFORM):
        if event.kind == WAVEFORM:
            _, count, *values = event.values
            points += values[:count]
        else:
            blocks.append(_block(findings, event, points))
            points = []
    return {"alternans": blocks}


def _summarise(result: Result) -> Lines:
    blocks = result["alternans"]
    verdicts = Counter(block["verdict"] for block in blocks)
    reasons = ", ".join(sorted({b["reason"].replace("_", " ") for b in blocks if "reason" in b}))
    if not (judged := verdicts["present"] + verdicts["absent"]):
        return [("Alternans", f"unreadable: {reasons or 'too few beats'}")]
    text = f"absent in {judged} of {judged} blocks"
    if present := [block for block in blocks if block["verdict"] == "present"]:
        text = f"present in {len(present)} of {judged} blocks"
        if present[0]["amplitude_uv"] is not None:
            text += f", median {median(block['amplitude_uv'] for block in present):.1f} uV"
        if 50 * len(present) <= judged:
            text += " (no more than chance gives)"
    if reasons:
        text += f"; {verdicts['unreadable']} more unreadable ({reasons})"
    return [("Alternans", text)]


def _case(name: str, prepared: Input, **settings: object) -> Case:
    detectors = {"ecg": {}, "alternans": _implied(prepared) | settings}
    return Case(name, prepared.source, detectors)


def _patient(truth: rhythm.Rhythm, rate_hz: float, gap_s: float | None = None) -> Input:
    values = alternans.added(ecg.waveform(truth, rate_hz), rate_hz, truth.times_s, 80)
    if gap_s:
        values[round(gap_s * rate_hz) :][:20] = np.nan
    return ecg_input(values, rate_hz)


def _cases() -> Iterator[Case]:
    yield _case("alternans", _patient(rhythm.ectopic(33, bpm=100, every=20), 250))
    steady = _patient(rhythm.normal(15, bpm=90), 125)
    yield _case(
        "alternans, EMD", steady, block_beats=12, emd=True, purity_percent=40, window="hann"
    )
    yield _case(
        "alternans, noisy mode",
        steady,
        block_beats=9,
        mode="noisy",
        window="hamming",
        duty_percent=45,
        delays=1,
        threshold_percent=1000,
        max_noise_uv=1,
    )
    yield _case(
        "alternans, real time",
        steady,
        block_beats=8,
        mode="real_time",
        period_ms=650,
        window="kaiser",
        delays=8,
        delay_ms=20,
    )
    yield _case(
        "alternans, own window, no unit",
        steady,
        nanovolts_a_count=0,
        block_beats=16,
        mode="normal",
        window="20,100,60",
        t_end_ms=600,
    )
    uneven = _patient(rhythm.normal(20, bpm=80, sinus_arrhythmia=0.15), 125, gap_s=11)
    yield _case("alternans, uneven", uneven, block_beats=10, window="triangular", duty_percent=5)


def _bench(slow: bool) -> Case:
    return _case("alternans", _patient(rhythm.normal(60 if slow else 1800, bpm=105), 250))


METHOD = Method("alternans", 4, ("ecg",), _describe, _summarise, _cases, _bench, implied=_implied)
