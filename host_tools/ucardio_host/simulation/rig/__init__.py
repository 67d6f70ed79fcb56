"""An emulated Pico with a stock image, and the sensor models on its pins."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ucardio_host.common.errors import FirmwareError
from ucardio_host.engines.emulator import running_pico
from ucardio_host.simulation.scenario import Scenario

MARKER_PIN = 28  # a spare one. The rig notes the time and the cycles run at each of its edges
MARKS_FILE = "marks.txt"
REJECTIONS_FILE = "rejections.txt"


@dataclass(frozen=True)
class Rig:
    port: str
    folder: Path  # holds the scenario's settings.json, for flashing

    def busy_percent(self) -> float:
        """How much of the marker's last pulse the processor was awake for, interrupts included."""
        lines = (self.folder / MARKS_FILE).read_text().splitlines()
        (began_s, first), (ended_s, last) = (map(float, line.split()) for line in lines[-2:])
        return 100 * (last - first) / 125e6 / (ended_s - began_s)


@contextmanager
def running_rig(scenario: Scenario) -> Iterator[Rig]:
    """The patients' time is the emulator's, which starts with it. Only their own faults apply."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario.write(folder)
        with running_pico(program=(f"{__name__}.wiring", name)) as port:
            yield Rig(port, folder)
        if (folder / REJECTIONS_FILE).exists():
            raise FirmwareError((folder / REJECTIONS_FILE).read_text().splitlines()[0])
