"""An I2S MEMS microphone, such as the INMP441 or ICS-43434, with its L/R pin low."""

import select
from array import array

import micropython
from micropython import const

from ucardio.drivers.base import RUNNING, Driver
from ucardio.events import NO_SENSOR, OVERFLOW
from ucardio.viper import ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BUFFER_MS = const(150)
_CHUNK = const(64)  # frames; DMA delivers them, and drops them, this many at a time or fewer


def buffer_bytes(rate_hz: int) -> int:
    """The `ibuf` to open the input with. It holds 8 bytes a frame, whatever the format."""
    return 8 * rate_hz * _BUFFER_MS // 1000


@micropython.viper
def _is_constant(samples: ptr16, count: int) -> bool:
    at = 1
    while at < count and samples[at] == samples[0]:
        at += 1
    return at == count


class Microphone(Driver):
    """`i2s` is a 16-bit mono input at `rate_hz`, a `QueuedI2s`, or with `pio`, a `PioI2s`.

    A count is that of -26 dBFS at 94 dB SPL.
    """

    channels = ("PCG",)
    wakeful = True
    unit = "Pa"
    per_count = (1, 1161)
    settle_ms = 600  # it starts 2**18 clocks after the first

    def __init__(self, i2s: "Any", rate_hz: int = 8000, pio: bool = False) -> None:
        super().__init__(rate_hz, buffer_bytes(rate_hz) // 8)
        self.delay_us = 17_200_000 // rate_hz + getattr(i2s, "delay_us", 0)
        self._i2s = i2s
        self._read = i2s.readinto
        if not getattr(i2s, "never_waits", pio):
            poll = select.poll()
            poll.register(i2s, select.POLLIN)
            poll.poll(0)  # from now on, a read returns what is there and does not wait

    def start(self, step: int) -> int:
        return RUNNING

    def read(self, samples: "array[int]") -> int:
        count: int = (self._read(samples, 2 * self.capacity) or 0) >> 1
        if count > _CHUNK and _is_constant(samples, count):  # a real one always has some noise
            return -NO_SENSOR
        return -OVERFLOW if count > self.capacity - _CHUNK else count  # no flag tells of it

    def close(self) -> None:
        self._i2s.deinit()
