"""The port that the REPL uses, and the `sys` module that the firmware finds it in."""

import math
import sys

from boards.sim.profiles import Profile
from boards.sim.world import World, outside

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from boards.sim.part import Spans

_UART_FIFO_BYTES = 128
_SYSTEM_TICKS_HZ = 100
_NEW_RUN = 0x12
_NUDGE = 0x14  # which a recorder sends when it hears nothing


class System:
    """Stands in for `sys`."""

    def __init__(self, platform: str, output: "Output", keys: "Keys") -> None:
        self.platform, self.stdout, self.stdin = platform, output, keys

    def __getattr__(self, name: str) -> "Any":
        return getattr(sys, name)


class Output:
    """What reaches the host goes to a file. The host does not read in the spans of `deaf`."""

    def __init__(self, world: World, profile: Profile, deaf: "Spans", path: str) -> None:
        self.file: Any = open(path, "wb")
        self.write = self._write_slowly if profile.uart_baud else self.file.write
        self.buffer = self
        self._world = world
        self._profile = profile
        self._deaf = deaf
        self._empty_s = world.time_s  # when the UART will have sent all
        self._given_up = False

    def ready(self) -> bool:
        return bool(self._profile.uart_baud) or self._is_read()

    def _is_read(self) -> bool:
        for span in self._deaf:  # noqa: SIM110 (a generator would allocate)
            if span[0] <= self._world.time_s < span[1]:
                return False
        return True

    @outside
    def _write_slowly(self, data: bytearray, start: int, length: int) -> int:
        world, profile = self._world, self._profile
        byte_s = 10 / profile.uart_baud
        self._empty_s = max(self._empty_s, world.time_s) + length * byte_s
        if (room_s := self._empty_s - _UART_FIFO_BYTES * byte_s) > world.time_s:
            world.stall(self._waking_s(room_s) - world.time_s)
        if self._is_read():
            self._given_up = False
            self.file.write(data, start, length)
        elif not self._given_up:
            self._given_up = profile.usb_gives_up
            world.idle(profile.usb_stall_s)
        return length

    def _waking_s(self, after_s: float) -> float:
        """A write that waits looks again only at an interrupt, or at the system's next tick."""
        clocks = [(i.due_s, i.rate_hz()) for i in self._world.interrupts if i.due_s is not None]
        clocks = [clock for clock in clocks if clock[1]] + [(0.0, _SYSTEM_TICKS_HZ)]
        return min(due_s + math.ceil((after_s - due_s) * hz) / hz for due_s, hz in clocks)


class Keys:
    """What a recorder sends: requests for a new run, and a nudge when it reads again."""

    def __init__(self, world: World, new_runs_s: "list[float]", deaf: "Spans") -> None:
        self.buffer = self
        self._world = world
        self._keys = sorted([(s, _NEW_RUN) for s in new_runs_s] + [(s[1], _NUDGE) for s in deaf])
        self._next = 0

    def ready(self) -> bool:
        return self._next < len(self._keys) and self._keys[self._next][0] <= self._world.time_s

    def readinto(self, buffer: bytearray) -> int:
        buffer[0] = self._keys[self._next][1]
        self._next += 1
        return 1
