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
        (began_s, first, _), (ended_s, last, _) = self._marks()[-2:]
        return 100 * (last - first) / 125e6 / (ended_s - began_s)

    def longest_round_ms(self) -> float:
        """The longest that it went, in that pulse, without a millisecond's sleep. Good to 0.1."""
        return round(1000 * self._marks()[-1][2], 1)

    def _marks(self) -> list[list[float]]:
        lines = (self.folder / MARKS_FILE).read_text().splitlines()
        return [list(map(float, line.split())) for line in lines]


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
