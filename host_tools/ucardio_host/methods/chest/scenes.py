"""Short recordings in which everything that the chest detector weighs is drawn at random."""

import numpy as np
from numpy.random import Generator

from ucardio_host.analysis.method import Case
from ucardio_host.signals.recording import Floats, split_at_gaps
from ucardio_host.simulation.patient import chest, ecg, rhythm
from ucardio_ref.events import TIME_WRAP_MS
from ucardio_ref.source import Source

_RATE_HZ = 100
_SECONDS = 24
_ECG_COUNTS_A_MV = 1000


def scene(seed: int) -> Case:
    """Any rhythm, sensor and noise, with three mishaps, across the wrap of the event clock."""
    random = np.random.default_rng(seed)
    rhythms = (rhythm.normal, rhythm.ectopic, rhythm.fibrillating)
    truth = rhythms[random.integers(3)](_SECONDS, 36 * 5.5 ** random.random(), seed=seed)
    axes = int(random.integers(1, 4))
    moved = chest.waveform(truth, _RATE_HZ, 0.0004 * 12 ** random.random(), seed)[:, -axes:]
    moved -= moved.mean(axis=0)
    for _ in range(3):
        _mishap(moved[random.integers(len(moved)) :], random)
    micro_g = int(random.choice([2, 15, 61, 61, 244, 976]))
    counts = 1e6 * moved / micro_g
    settings: dict[str, object] = {
        "axes": axes,
        "micro_g_a_count": micro_g,
        "axis": ("norm", "x", "y", "z")[random.integers(axes + 1)],
        "amplitude": ("peak", "peak_to_peak", "rms")[random.integers(3)],
    }
    if random.random() < 0.2:
        counts = np.column_stack([counts, _ECG_COUNTS_A_MV * ecg.waveform(truth, _RATE_HZ)])
        settings["intervals"] = "ecg"
    samples = np.rint(np.nan_to_num(counts)).clip(-32768, 32767).astype(np.int16)
    stretches = split_at_gaps(samples, np.isfinite(moved[:, 0]))
    start_ms = TIME_WRAP_MS - int(random.integers(1000 * _SECONDS))
    return Case(
        f"chest, scene {seed}", Source(1000 * _RATE_HZ, stretches, start_ms), {"chest": settings}
    )


def _mishap(rest: Floats, random: Generator) -> None:
    """Spoil the start of what is left of a recording. Those that grow sweep across a threshold."""
    part = rest[: random.integers(_RATE_HZ, 8 * _RATE_HZ)]
    growing = np.linspace(0, 1, len(part))[:, None]
    match random.choice(["sway", "swell", "fade", "noise", "stop", "turn", "gap", "two gaps"]):
        case "sway":
            part += 0.09 * growing * np.sin(np.arange(len(part)) / 12)[:, None]
        case "swell":
            part *= 1 + 2 * growing
        case "fade":
            part *= 1 - growing
        case "noise":
            part += 0.008 * growing * random.normal(size=part.shape)
        case "stop":
            part *= random.choice([0, 0.02])
        case "turn":
            rest[:] = -np.roll(rest, 1, axis=1)
        case "gap":
            part[:20] = np.nan
        case _:
            part[:20] = part[20 + random.choice([1, 30, 70]) :][:20] = np.nan
