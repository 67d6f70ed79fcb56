"""What `ucardio demo` shows: synthetic patients, and the truth about each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import beat_times
from ucardio_host.analysis.method import Result
from ucardio_host.analysis.scoring import match
from ucardio_host.engines import Engine, Unix, Wasm
from ucardio_host.signals import Signal
from ucardio_host.signals.recording import Channel, Floats, Input, Recording
from ucardio_host.simulation.patient import alternans, chest, ecg, pulse, rhythm, sound, thorax
from ucardio_host.simulation.simulator import simulate


@dataclass(frozen=True)
class Scene:
    title: str
    signal: str
    part: str | None  # that senses it; images and intervals have none
    unit: str | None
    rate_hz: float | None  # intervals have none
    values: Callable[[], Floats]
    truth: str
    beats_s: Floats | None = None

    def record(self, engine: Engine, folder: Path) -> tuple[Signal, Input, str]:
        """Through a simulated board, on the engines that can run one. Also says which way."""
        values = self.values()
        if self.part and self.rate_hz and isinstance(engine, Unix | Wasm):
            header = simulate(engine, self.signal, values, self.rate_hz, folder, part=self.part)
            way = f"{self.part} model, driver, loop, frames, recorder; {engine.name} engine"
            return *analysis.prepare(readers.read(header)), way
        arrays = dict(zip("xyz", values.T, strict=True)) if values.ndim == 2 else {"": values}
        channels = [
            Channel(n or self.signal, self.unit, self.rate_hz, a.copy) for n, a in arrays.items()
        ]
        return *analysis.prepare(
            Recording(self.title, channels), self.signal
        ), f"{engine.name} engine"

    def judge(self, result: Result) -> str:
        if self.beats_s is None:
            return self.truth
        found = match(self.beats_s, beat_times(result))
        false = found.found - found.hits
        return f"{self.truth}; {found.hits} of {found.true} beats found, {false} false"


def scenes(seed: int) -> Iterator[Scene]:
    beats = rhythm.ectopic(360, every=110, seed=seed)
    yield Scene(
        "ECG", "ecg", "max30003", "mV", 500, partial(_alternating_ecg, beats, seed),
        "40 µV of alternans from 3:00", beats.times_s,
    )  # fmt: skip
    yield Scene(
        "A day's intervals", "rr", None, "ms", None,
        lambda: rhythm.day(9, seed).intervals_ms.round(), "9 hours of sinus rhythm",
    )  # fmt: skip
    for name, beats, truth in (
        ("normal", rhythm.normal(70, seed=seed), "no fibrillation"),
        ("fibrillating", rhythm.fibrillating(100, seed=seed), "fibrillation"),
        ("ectopic", rhythm.ectopic(70, seed=seed), "premature beats, no fibrillation"),
    ):
        moved = partial(chest.waveform, beats, 500, seed=seed)
        yield Scene(f"Chest, {name}", "chest", "lsm6dsox", "g", 500, moved, truth, beats.times_s)
    beats = rhythm.normal(25, 66, seed=seed)
    heard = partial(sound.waveform, beats, 4000, seed=seed)
    yield Scene(
        "Heart sound", "heart-sound", "microphone", "Pa", 4000, heard, "66 bpm", beats.times_s
    )
    beats = rhythm.normal(60, 78, sinus_arrhythmia=0.01, seed=seed)
    truth = "78 bpm, 15 breaths a minute, 12 % variation"
    pressure = partial(pulse.waveform, beats, 250, "pressure", 0.06, 15, seed=seed)
    yield Scene("Arterial pressure", "pulse", "adc", "mmHg", 250, pressure, truth)
    light = partial(pulse.waveform, beats, 250, "ppg", 0.06, 15, seed=seed)
    yield Scene("Pulse at the finger", "pulse", "max30102", None, 250, light, truth)
    yield Scene(
        "Impedance images", "eit", None, None, 25,
        lambda: thorax.thorax(40, 25, 77, 14, 0.1, seed=seed).images,
        "77 bpm, 14 breaths a minute, factor 0.1",
    )  # fmt: skip


def _alternating_ecg(beats: rhythm.Rhythm, seed: int) -> Floats:
    plain = ecg.waveform(beats, 500, seed=seed)
    return alternans.added(plain, 500, np.extract(beats.times_s > 180, beats.times_s), 40)
