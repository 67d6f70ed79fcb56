"""Patient -> sensor models -> drivers -> loop -> frames -> recorder, with no hardware."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.device.configuration import Configuration, Settings, configure, rules
from ucardio_host.engines import Engine
from ucardio_host.engines.unix import Unix
from ucardio_host.engines.wasm import Wasm
from ucardio_host.link.recorder import Recorder
from ucardio_host.methods import methods
from ucardio_host.patient import chest, ecg, pulse, rhythm, sound
from ucardio_host.signals.recording import Floats

Spans = Sequence[tuple[float, float]]  # start and end, in the patient's seconds

USUAL_PARTS = {
    "ecg": "max30003", "chest": "lsm6dsox", "heart-sound": "microphone", "pulse": "max30102",
}  # fmt: skip
_MOST_VALUES = 800_000  # in the 8 MB heap of the unix engine
_TAIL_S = 0.35  # for the last samples to pass the part's filter and FIFO


@dataclass(frozen=True)
class Patient:
    """What one part senses, repeated for as long as it runs, and what goes wrong with that part.

    An ECG is in mV, the chest is three columns in g, heart sound is in Pa, pressure is in mmHg,
    and a PPG is the percentage of the light that the pulse absorbs.
    """

    values: Floats
    rate_hz: float
    clock_ppm: float = 0  # by which the part's clock is fast
    faults: Mapping[str, Spans] = field(default_factory=dict)  # unplugged, bus_error, lead_off

    @property
    def duration_s(self) -> float:
        return len(self.values) / self.rate_hz


@dataclass(frozen=True)
class Scenario:
    """A part that is in the settings and has no patient is not plugged in."""

    configuration: Configuration
    patients: Mapping[str, Patient]  # by part
    duration_s: float | None = None  # by default, that of the shortest patient
    first_tick_ms: int = 0  # `ticks_ms` at boot
    stalls: Spans = ()  # of the processor, with its interrupts off
    deaf: Spans = ()  # in which the host does not read
    new_runs_s: Sequence[float] = ()  # when a recorder asks for one

    def write(self, folder: Path) -> None:
        """As `boards.sim.scenario` reads it, with the device's own files."""
        parts = {}
        if sum(np.size(patient.values) for patient in self.patients.values()) > _MOST_VALUES:
            raise UserError(f"a simulation holds {_MOST_VALUES} values: shorten it, as it repeats")
        for part, patient in self.patients.items():
            signal = self.configuration.settings["sensors"][part]["signal"]
            values = np.asarray(patient.values, "<f4").reshape(len(patient.values), -1)
            channels = 3 if signal == "chest" else 1
            if values.shape[1] != channels or not np.isfinite(values).all():
                raise UserError(f"the patient of the {part} needs {channels} finite channel(s)")
            values.tofile(folder / f"{part}.f32")
            parts[part] = {
                "signal": signal,
                "rate_hz": patient.rate_hz,
                "channels": channels,
                "clock_ppm": patient.clock_ppm,
                "faults": dict(patient.faults),
            }
        shortest_s = min((patient.duration_s for patient in self.patients.values()), default=0)
        description = {
            "parts": parts,
            "duration_s": self.duration_s or shortest_s + _TAIL_S,
            "first_tick_ms": self.first_tick_ms,
            "stalls": self.stalls,
            "deaf": self.deaf,
            "new_runs_s": self.new_runs_s,
        }
        (folder / "scenario.json").write_text(json.dumps(description))
        for name, text in self.configuration.files().items():
            (folder / name).write_text(text)


def with_all_detectors(signal: str) -> Settings:
    """A sensor's settings that run every detector of its signal."""
    chain = [name for name in rules()["CHAINS"][signal] if name in methods()]
    return {"signal": signal, "detectors": {name: {} for name in chain}}


def everything_at_once() -> Settings:
    """One sensor of each signal, with every detector running once, and events alone sent."""
    overlap = {"keep_intervals": 2000}  # a Pico has no room left for the usual store
    sensors = {
        "max30003": {"detectors": {"hrv": {}, "alternans": {}, "overlap": overlap}},
        "adxl355": {"detectors": {"fibrillation": {}}},  # SPI takes a tenth of the time of I2C
        "microphone": {"detectors": {}, "pio": True},
        "max30102": {},
    }
    return {"sensors": sensors, "usb": {"raw": False}}


def healthy_patients(configuration: Configuration, duration_s: float) -> dict[str, Patient]:
    """One heart in normal rhythm, as each of the sensors sees it."""
    heart = rhythm.normal(duration_s)
    sensors = configuration.settings["sensors"]
    return {part: sensing(heart, sensors[part]["signal"], part) for part in sensors}


def sensing(heart: rhythm.Rhythm, signal: str, part: str) -> Patient:
    """The synthetic patient's signal, in the unit of this part's model."""
    if signal == "ecg":
        return Patient(ecg.waveform(heart, 1000), 1000)
    if signal == "pulse":
        return Patient(pulse.waveform(heart, 250, "pressure" if part == "adc" else "ppg"), 250)
    if signal == "chest":
        return Patient(chest.waveform(heart, 1000), 1000)
    return Patient(sound.waveform(heart, 2000), 2000)


def run(engine: Engine, scenario: Scenario, folder: Path) -> tuple[bytes, str]:
    """Run the firmware with `folder` as its file system. Gives its frames, and what it printed."""
    if not isinstance(engine, Unix | Wasm):
        raise UserError(
            f"the simulated board cannot run on {engine.name}: use --engine unix or wasm"
        )
    scenario.write(folder)
    printed = engine.execute("from boards.sim.main import main; main()", folder)
    if "Traceback" in printed:
        raise FirmwareError(printed.strip())
    return (folder / "usb.bin").read_bytes(), printed


def record(engine: Engine, scenario: Scenario, out: Path, name: str = "simulated") -> list[Path]:
    """The header of each sensor's WFDB record, written in `out`."""
    with tempfile.TemporaryDirectory() as folder:
        frames, printed = run(engine, scenario, Path(folder))
    recorder = Recorder(out, name)
    recorder.feed(frames)
    recorder.close()
    if not recorder.records:
        raise FirmwareError(printed.strip() or "it sent nothing")
    return recorder.records


def simulate(
    engine: Engine, signal: str, values: Floats, rate_hz: float, out: Path,
    name: str = "simulated", part: str | None = None,
) -> Path:  # fmt: skip
    """Record one patient with a Pico that runs all the signal's detectors. See `Patient`."""
    part = part or USUAL_PARTS[signal]
    configuration = configure("pico", {"sensors": {part: with_all_detectors(signal)}})
    return record(engine, Scenario(configuration, {part: Patient(values, rate_hz)}), out, name)[0]
