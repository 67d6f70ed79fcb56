"""Seeded inputs for `conform` and `bench`."""

from collections.abc import Iterator

import numpy as np

from ucardio_host.analysis.method import Case
from ucardio_host.methods.alternans.results import implied
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Input
from ucardio_host.simulation.patient import alternans, ecg, erratic, rhythm

# Chosen from many, for the conditions that they turn and the changed lines that they catch
_SEEDS = (21, 30, 33, 46, 49, 89, 104, 212, 220, 247, 254, 281)
_ERRATIC_S = 12

_REFUSAL = "only a window that is refused fails this, and a case has to run"
UNREACHABLE = {
    "alternans_spectrum._own_pulse: 2 <= len(parts) <= 32": _REFUSAL,
    "alternans_spectrum._own_pulse: "
    "all((len(part) < 4 and part.isdigit() for part in parts))": _REFUSAL,
    "alternans_spectrum._own_pulse: len(part) < 4": _REFUSAL,
    "alternans_spectrum._own_pulse: 10 <= max(heights) <= 100": _REFUSAL,
}


def _case(name: str, prepared: Input, **settings: object) -> Case:
    detectors = {"ecg": {}, "alternans": implied(prepared) | settings}
    return Case(name, prepared.source, detectors)


def _patient(truth: rhythm.Rhythm, rate_hz: float, gap_s: float | None = None) -> Input:
    values = alternans.added(ecg.waveform(truth, rate_hz), rate_hz, truth.times_s, 80)
    if gap_s:
        values[round(gap_s * rate_hz) :][:20] = np.nan
    return ecg_input(values, rate_hz)


def _any_settings(chance: erratic.Chance) -> dict[str, object]:
    """Short blocks, and each other setting either drawn or left at its default."""
    drawn = {
        "mode": chance.one_of("normal", "noisy", "real_time"),
        "t_end_ms": chance.whole(300, 600),
        "window": chance.one_of("hann", "triangular", "10,0", "100,0,0,7", "100," * 31 + "5"),
        "duty_percent": chance.whole(5, 45),
        "delays": chance.whole(1, 8),
        "delay_ms": chance.whole(1, 60),
        "emd": True,
        "threshold_percent": round(chance.size(10, 300)),
    }
    return {
        "block_beats": chance.one_of(8, 8, 9, 10, 15, 16, 18, 32),
        "nanovolts_a_count": round(chance.size(100, 20_000)) if chance.happens(0.85) else 0,
        **{name: value for name, value in drawn.items() if chance.happens(0.3)},
    }


def erratic_case(seed: int) -> Case:
    """The T wave alternates, and so may each of the things that can mimic it."""
    chance = erratic.Chance(seed)
    timing, size, baseline, p_wave, t_wave = (
        chance.size(0.001, most) * chance.happens(odds)
        for most, odds in ((0.08, 0.3), (0.3, 0.3), (0.2, 0.3), (0.1, 0.3), (0.6, 0.9))
    )
    period_s, jitter = chance.size(0.28, 1.1), chance.size(0.002, 0.12)
    odd = chance.one_of(0, 0, 0.05, 0.2)
    time_s = np.arange(round(_ERRATIC_S * erratic.RATE_HZ)) / erratic.RATE_HZ
    values = chance.draw.normal(0, chance.size(0.0005, 0.08), len(time_s))
    at_s, turn = chance.size(0.1, 0.5), 1
    while at_s < _ERRATIC_S:
        after_s = time_s - at_s
        qrs = erratic.wave(after_s, 0.012) * (-1 if chance.happens(odd) else 1)
        st_t = (0.3 + turn * t_wave) * erratic.wave(after_s - 0.28 * period_s**0.5, 0.05)
        values += (1 + turn * size) * (qrs + st_t) + turn * baseline * erratic.wave(after_s, 0.2)
        values += (0.1 + turn * p_wave) * erratic.wave(after_s + 0.17, 0.022)
        beats = 2 if chance.happens(odd / 2) else 1  # a missed one ends the block
        at_s += beats * period_s * (chance.size(1 - jitter, 1 + jitter) + turn * timing)
        turn = -turn
    source = erratic.recorded(chance, chance.size(50, 60_000) * values, chance.one_of(0, 0, 0, 1))
    return Case(
        f"alternans, erratic {seed}", source, {"ecg": {}, "alternans": _any_settings(chance)}
    )


def _extreme(
    name: str, r_wave: float, t_wave: float, alternation: float, *, level: float = 0,
    noise: float = 0, uneven_s: float = 0, seed: int = 0, **settings: object,
) -> Case:  # fmt: skip
    """One block at 100 bpm, with sizes in counts."""
    turns = (-1) ** np.arange(11)
    beats_s = 0.4 + 0.6 * np.arange(11) + uneven_s / 4 * turns
    after_s = np.arange(7 * erratic.RATE_HZ)[:, None] / erratic.RATE_HZ - beats_s
    st_t = (t_wave + alternation / 2 * turns) * erratic.wave(after_s - 0.22, 0.06)
    chance = erratic.Chance(seed)
    counts = (r_wave * erratic.wave(after_s, 0.012) + st_t).sum(axis=1)
    counts += chance.draw.normal(level, noise, len(counts))
    detectors = {"ecg": {}, "alternans": {"block_beats": 8, "threshold_percent": 10, **settings}}
    return Case(f"alternans, {name}", erratic.recorded(chance, counts, 0), detectors)


def cases() -> Iterator[Case]:
    yield _case("alternans", _patient(rhythm.ectopic(33, bpm=100, every=20), 250))
    hurried = ecg.waveform(rhythm.normal(20, bpm=150, sinus_arrhythmia=0.01), 100)
    hurried[600:1400] = np.nan
    yield _case("alternans, overdue", ecg_input(hurried, 100), block_beats=8, emd=True, delays=8)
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
    parted = _patient(rhythm.normal(17, bpm=100), 125, gap_s=6.5)
    yield _case("alternans, on both sides of a gap", parted, block_beats=8)
    paused = _patient(rhythm.from_intervals(25, np.repeat([0.6, 4, 0.6], [17, 1, 20])), 125)
    yield _case("alternans, a pause", paused, block_beats=10)
    sliding = _patient(rhythm.normal(12, bpm=150), 125)
    yield _case("alternans, sliding", sliding, block_beats=9, mode="real_time", emd=True)
    yield _extreme("poor beats", 1000, 300, 100, noise=130)
    yield _extreme("under a count", 100, 30, 0.6, noise=0.3)
    yield _extreme("T waves too tall", 60_000, 40_000, 900, level=-30_000)
    yield _extreme("T waves too deep", -60_000, -40_000, 900, level=30_000)
    yield _extreme("intervals that alternate a little", 1000, 0, 100, uneven_s=0.07)
    yield _extreme("intervals that alternate too much", 1000, 0, 100, uneven_s=0.075)
    for percent in (12, 13):  # on either side of its ratio
        yield _extreme(f"at {percent} %", 100, 30, 0.7, noise=0.3, threshold_percent=percent)
    for seed in (2, 83):  # an amplitude of just over twice its noise, and one just under
        yield _extreme(f"faint {seed}", 1000, 300, 12, noise=12, seed=seed)
    yield _extreme("EMD of a few counts", 100, 30, 0.6, noise=1, seed=2, emd=True, purity_percent=0)
    yield _extreme(
        "noise that overflows", 60_000, 0, 0, level=-25_000, noise=5000, seed=6,
        emd=True, purity_percent=60, t_end_ms=400,
    )  # fmt: skip
    brief = _patient(rhythm.from_intervals(4.85, np.array([1] * 9 + [2]) / 3), 125)
    yield _case("alternans, every beat found at the end", brief, block_beats=8, duty_percent=5)
    yield from map(erratic_case, _SEEDS)


def bench(slow: bool) -> Case:
    return _case("alternans", _patient(rhythm.normal(60 if slow else 1800, bpm=105), 250))
