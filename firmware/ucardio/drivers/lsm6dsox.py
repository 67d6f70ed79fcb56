"""LSM6DSOX: three axes of acceleration, over I2C. INT1 must have no pull-up."""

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

_FIFO_CTRL3 = const(0x09)
_INT1_CTRL = const(0x0D)
_CTRL9_XL = const(0x18)
_FREQ_FINE = const(0x63)
_FIFO_DATA = const(0x78)

_NO_I3C = const(0x02)
_DEPTH = const(512)


class Lsm6dsox(Lsm6):
    def __init__(
        self, i2c: "I2C", address: int = 0x6A, rate_hz: int = 416, range_g: int = 2
    ) -> None:
        super().__init__(i2c, address, rate_hz, range_g, _DEPTH, tag_bytes=1)
        self._status = bytearray(2)

    def start(self, step: int) -> int:
        registers = self._registers
        if step == 0:
            return 10  # after power
        if step == 1:
            if registers.get(WHO_AM_I) != 0x6C:
                return -NO_SENSOR
            registers.put(_INT1_CTRL, 0)  # high during a reset, it would switch the part to I3C
            registers.put(CTRL3_C, RESET)
            return 50
        if registers.get(CTRL3_C) & RESET:
            return -BUS_ERROR
        registers.put(_CTRL9_XL, registers.get(_CTRL9_XL) | _NO_I3C)
        registers.put(CTRL3_C, WHOLE_SAMPLES)
        registers.put(_FIFO_CTRL3, self._rate_code)
        registers.put(FIFO_MODE, CONTINUOUS)
        registers.put(CTRL1_XL, self._control)
        error = (registers.get(_FREQ_FINE) ^ 0x80) - 0x80  # in steps of 0.15 %
        self.rate_mhz = (6_667_000 + 20_001 * error // 2) >> 10 - self._rate_code
        return RUNNING

    def read(self, samples: "array[int]") -> int:
        status = self._status
        self._registers.read(FIFO_STATUS, status)
        words = (status[1] & 3) << 8 | status[0]
        if words > _DEPTH:
            return -BUS_ERROR
        # One that is nearly full could overrun while it is read.
        if status[1] & OVERRUN or words > _DEPTH - 4:
            self._registers.put(FIFO_MODE, 0)
            self._registers.put(FIFO_MODE, CONTINUOUS)
            return -OVERFLOW
        return self._fetch(_FIFO_DATA, words, samples)
