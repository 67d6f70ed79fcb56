"""LSM6DS3TR-C: three axes of acceleration, over I2C. It cannot tell its own clock's error."""

from array import array

from micropython import const

from ucardio.drivers.base import RUNNING
from ucardio.drivers.lsm6 import (
    CONTINUOUS,
    CTRL1_XL,
    CTRL3_C,
    FIFO_MODE,
    FIFO_STATUS,
    OVERRUN,
    RESET,
    WHO_AM_I,
    WHOLE_SAMPLES,
    Lsm6,
)
from ucardio.events import BUS_ERROR, NO_SENSOR, OVERFLOW

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_FIFO_CTRL3 = const(0x08)
_CTRL2_G = const(0x11)
_FIFO_DATA = const(0x3E)

_DEPTH = const(682)


class Lsm6ds3trc(Lsm6):
    def __init__(
        self, i2c: "I2C", address: int = 0x6A, rate_hz: int = 416, range_g: int = 2
    ) -> None:
        super().__init__(i2c, address, rate_hz, range_g, _DEPTH, tag_bytes=0)
        self._status = bytearray(4)
        self._bypassed = True

    def start(self, step: int) -> int:
        registers = self._registers
        if step == 0:
            return 15  # after power
        if step == 1:
            if registers.get(WHO_AM_I) != 0x6A:
                return -NO_SENSOR
            registers.put(FIFO_MODE, 0)  # it may still be streaming, and settings change in bypass
            registers.put(_CTRL2_G, 0)  # the state that ST asks for before a reset
            registers.put(CTRL1_XL, 0x60)
            registers.put(CTRL3_C, RESET)
            return 1
        if registers.get(CTRL3_C) & RESET:
            return -BUS_ERROR
        registers.put(CTRL3_C, WHOLE_SAMPLES)
        registers.put(CTRL1_XL, self._control)
        registers.put(_FIFO_CTRL3, 1)  # every sample of acceleration, and nothing else
        self._stream()
        return RUNNING

    def read(self, samples: "array[int]") -> int:
        if self._bypassed:
            self._stream()
            return -OVERFLOW
        status = self._status
        self._registers.read(FIFO_STATUS, status)
        frames = ((status[1] & 7) << 8 | status[0]) // 3
        # After an overrun the count reads 0. A cut read leaves the FIFO starting on Y or Z.
        if status[1] & OVERRUN or frames > _DEPTH - 4 or status[2] | status[3] & 3:
            self._registers.put(FIFO_MODE, 0)
            self._bypassed = True  # until the next call, as it takes time to empty
            return -OVERFLOW
        return self._fetch(_FIFO_DATA, frames, samples)

    def _stream(self) -> None:
        self._registers.put(FIFO_MODE, self._rate_code << 3 | CONTINUOUS)
        self._bypassed = False
