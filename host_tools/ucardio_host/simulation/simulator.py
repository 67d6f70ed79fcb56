"""Patient -> sensor models -> drivers -> loop -> frames -> recorder, with no hardware."""

import tempfile
from pathlib import Path

from ucardio_host.common.errors import FirmwareError, UserError
from ucardio_host.device.configuration import configure
from ucardio_host.engines import Engine
from ucardio_host.engines.unix import Unix
from ucardio_host.engines.wasm import Wasm
from ucardio_host.link.recorder import Recorder
from ucardio_host.signals.recording import Floats
from ucardio_host.simulation.presets import USUAL_PARTS, with_all_detectors
from ucardio_host.simulation.scenario import Patient, Scenario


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
