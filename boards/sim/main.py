"""Runs the firmware's own `start` in the current folder, on the simulated board.

What it sends over USB goes to usb.bin. Patient time is zero when the monitor's is.
"""

import sys

from boards.sim import machine, rp2
from boards.sim.fittings import make_fittings
from boards.sim.scenario import make_parts, read_json
from boards.sim.world import ResetError, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WARM_UP_S = 2.0
_READY = ((),)
_NEW_RUN = 0x12


class _Port:
    """The USB serial port, standing in for `sys`, its `stdin` and `stdout`, and their buffers."""

    def __init__(self, world: World, deaf: "Any", new_runs_s: "list[float]", path: str) -> None:
        self.file: Any = open(path, "wb")
        self.write = self.file.write
        self.stdout = self.buffer = self
        self.stdin = _Keys(world, new_runs_s)
        self._world = world
        self._deaf = deaf

    def ready(self) -> bool:
        for span in self._deaf:  # noqa: SIM110 (a generator would allocate)
            if span[0] <= self._world.time_s < span[1]:
                return False
        return True


class _Keys:
    def __init__(self, world: World, new_runs_s: "list[float]") -> None:
        self.buffer = self
        self._world = world
        self._times_s = new_runs_s
        self._next = 0

    def ready(self) -> bool:
        return self._next < len(self._times_s) and self._times_s[self._next] <= self._world.time_s

    def readinto(self, buffer: bytearray) -> int:
        self._next += 1
        buffer[0] = _NEW_RUN
        return 1


class _Poll:
    """Watches one stream that has `ready`."""

    def register(self, stream: "Any", condition: int) -> None:
        self._stream = stream

    def ipoll(self, timeout_ms: int) -> "tuple[Any, ...]":
        return _READY if self._stream.ready() else ()

    poll = ipoll


class _Select:
    POLLIN, POLLOUT = 1, 4
    poll = _Poll


def main() -> None:
    try:
        _run()
    except (Exception, ResetError) as error:
        sys.print_exception(error)


def build(scenario: "Any", board: "Any") -> World:
    """The world, with a `machine` in it that the firmware will import."""
    world = World(-WARM_UP_S, scenario["duration_s"], scenario["first_tick_ms"], scenario["stalls"])
    machine.wire(world, board, make_parts(".", world.now_s))
    machine.fittings.update(make_fittings(world, board, scenario))
    stand_ins: Any = {"machine": machine, "rp2": rp2, "time": world, "select": _Select}
    sys.modules.update(stand_ins)
    return world


def plug_in(world: World, scenario: "Any", folder: str = ".") -> _Port:
    from ucardio.link import usb

    path = folder + "/usb.bin" if scenario["plugged"] else "/dev/null"
    port = _Port(world, scenario["deaf"], scenario["new_runs_s"], path)
    setattr(usb, "sys", port)  # noqa: B010
    if read_json(folder + "/settings.json").get("network"):
        from boards.sim.wifi import fit_wifi

        fit_wifi(world, scenario)
    return port


def forget_firmware() -> None:
    for name in list(sys.modules):
        if name.split(".")[0] == "ucardio":
            del sys.modules[name]


def _run() -> None:
    scenario = read_json("scenario.json")
    port = plug_in(build(scenario, read_json("board.json")), scenario)
    from ucardio.start import start

    try:
        start()
    except KeyboardInterrupt:
        pass
    finally:
        port.file.close()
