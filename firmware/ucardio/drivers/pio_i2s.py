"""An I2S input for an rp2 that needs no interrupt and no CPU, in place of `machine.I2S`.

A state machine keeps the top 16 bits of each left slot. One DMA channel writes them into a ring,
and a second sends the first back to its start. So the flash can be written meanwhile.
"""

from array import array
from time import ticks_diff, ticks_ms

import micropython
import rp2
from micropython import const

from ucardio.viper import ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin
    from rp2.asm_pio import in_, jmp, label, nop, pins, x, x_dec
    from rp2.asm_pio import set as set

_STEPS_A_FRAME = const(128)
_PIO0_RX_REQUEST = const(4)
_HALFWORD = const(1)
_WRITE_ADDRESS_AND_START = const(11)  # among a channel's registers
_TICK_DOUBT_MS = const(2)


def _program() -> None:
    """The side-set bits are WS, then SCK. A slot's first bit comes one clock after WS changes."""
    nop().side(0b00)
    nop().side(0b01)
    set(x, 15).side(0b00)
    label("kept")
    in_(pins, 1).side(0b01)
    jmp(x_dec, "kept").side(0b00)
    set(x, 13).side(0b01)
    label("rest")
    nop().side(0b00)
    jmp(x_dec, "rest").side(0b01)
    set(x, 30).side(0b10)
    nop().side(0b11)
    label("right")
    nop().side(0b10)
    jmp(x_dec, "right").side(0b11)


@micropython.viper
def _unroll(ring: ptr16, at: int, out: ptr16, count: int, size: int) -> object:
    for i in range(count):
        out[i] = ring[at]
        at += 1
        if at == size:
            at = 0


class PioI2s:
    """Takes state machine `number` (0 to 3), and two DMA channels. WS must be the pin after SCK."""

    def __init__(self, number: int, rate_hz: int, frames: int, sck: "Pin", sd: "Pin") -> None:
        self._ring = zeros("h", frames)
        self._frames = frames
        self._lap_ms = 1000 * frames // rate_hz - _TICK_DOUBT_MS
        self._oldest = 0
        both_low: Any = (rp2.PIO.OUT_LOW, rp2.PIO.OUT_LOW)
        assemble: Any = rp2.asm_pio(sideset_init=both_low, autopush=True, push_thresh=16)
        self._program = assemble(_program)
        sd.init(sd.IN, sd.PULL_DOWN)  # so that a missing microphone reads as constant
        self._machine: Any = rp2.StateMachine(
            number, self._program, freq=_STEPS_A_FRAME * rate_hz, sideset_base=sck, in_base=sd
        )
        writer: Any = rp2.DMA()
        rewinder: Any = rp2.DMA()
        self._writer, self._rewinder = writer, rewinder
        paced = writer.pack_ctrl(
            size=_HALFWORD,
            inc_read=False,
            treq_sel=_PIO0_RX_REQUEST + number,
            chain_to=rewinder.channel,
        )
        writer.config(read=self._machine, write=self._ring, count=frames, ctrl=paced)
        self._start = array("I", (writer.write,))
        rewinder.config(
            read=self._start,
            write=writer.registers[_WRITE_ADDRESS_AND_START:],
            count=1,
            ctrl=rewinder.pack_ctrl(inc_read=False, inc_write=False),
            trigger=True,
        )
        self._read_ms = ticks_ms()
        self._machine.active(1)

    def readinto(self, samples: "array[int]", length: int) -> int:
        """Returns the bytes read, which are all `length` of them if the ring may have lapped."""
        frames, oldest = self._frames, self._oldest
        self._oldest = (frames - self._writer.count) % frames
        count = (self._oldest - oldest) % frames
        _unroll(self._ring, oldest, samples, count, frames)
        last_ms, self._read_ms = self._read_ms, ticks_ms()
        return 2 * count if ticks_diff(self._read_ms, last_ms) < self._lap_ms else length

    def deinit(self) -> None:
        self._machine.active(0)
        self._rewinder.close()
        self._writer.close()
        rp2.PIO(0).remove_program(self._program)
