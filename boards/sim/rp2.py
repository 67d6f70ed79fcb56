"""As much of MicroPython's `rp2` as `pio_i2s` uses. No PIO program runs here: the emulator's do."""

import math

from boards.sim import machine
from boards.sim.part import expect
from boards.sim.world import outside

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def asm_pio(**options: "Any") -> "Any":
    return lambda program: program


class PIO:
    OUT_LOW = 2

    def __init__(self, number: int) -> None:
        pass

    def remove_program(self, program: "Any") -> None:
        pass


class StateMachine:
    """Clocks the microphone, at 128 steps a frame."""

    def __init__(
        self, number: int, program: "Any", freq: int, sideset_base: "Any", in_base: "Any"
    ) -> None:
        self._microphone = machine.microphone_on(number, {"sck": sideset_base, "sd": in_base})
        self._rate_hz = freq // 128
        self._began_s = 0.0
        self._clocked = 0

    def active(self, on: int) -> None:
        self._began_s = machine.world.time_s
        if on and self._microphone:
            self._microphone.clock(self._rate_hz)

    def pushed(self) -> "list[int]":
        """The samples since the last call."""
        due = math.floor((machine.world.time_s - self._began_s) * self._rate_hz) - self._clocked
        self._clocked += due
        slots = self._microphone.slots(due) if self._microphone else bytes(4 * due)
        return [machine.top_half(slots, i) for i in range(due)]


class DMA:
    """One that reads a state machine goes round its buffer for ever."""

    channel = write = 0
    registers = (0,) * 16

    def pack_ctrl(self, **fields: int) -> int:
        return 0

    def config(self, read: "Any", write: "Any", count: int, **others: int) -> None:
        expect(count <= len(write), "the DMA would run past its buffer")
        self._source, self._ring, self._length = read, write, count
        self._at = 0

    @property
    @outside
    def count(self) -> "Any":
        for sample in self._source.pushed():
            self._ring[self._at] = sample
            self._at = (self._at + 1) % self._length
        return self._length - self._at

    def close(self) -> None:
        pass
