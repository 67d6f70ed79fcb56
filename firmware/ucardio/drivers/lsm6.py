"""What ST's LSM6 accelerometers share. Their FIFOs differ, though the addresses overlap."""

from array import array

import micropython
from micropython import const

from ucardio.drivers.base import Driver, views
from ucardio.drivers.i2c import Registers
from ucardio.viper import ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

FIFO_MODE = const(0x0A)
WHO_AM_I = const(0x0F)
CTRL1_XL = const(0x10)
CTRL3_C = const(0x12)
FIFO_STATUS = const(0x3A)

RESET = const(0x01)
WHOLE_SAMPLES = const(0x44)  # block data update, and address increment
CONTINUOUS = const(0x06)
OVERRUN = const(0x40)

_BURST = const(32)
_ACCELERATION = const(2)  # a tag's source


@micropython.viper
def _unpack(data: ptr8, samples: ptr16, put: int, end: int, tag_bytes: int) -> int:
    """Append the X, Y and Z of each record in `end` bytes at `put`; return where they end."""
    at = 0
    while at < end:
        if tag_bytes and data[at] >> 3 != _ACCELERATION:
            at += 7
            continue
        at += tag_bytes
        for _ in range(3):
            samples[put] = ((data[at + 1] << 8 | data[at]) ^ 0x8000) - 0x8000
            put += 1
            at += 2
    return put


class Lsm6(Driver):
    channels = ("X", "Y", "Z")
    unit = "g"

    def __init__(
        self, i2c: "I2C", address: int, rate_hz: int, range_g: int, capacity: int, tag_bytes: int
    ) -> None:
        super().__init__(rate_hz, capacity)
        self.per_count = (61 * range_g // 2, 1_000_000)
        self._rate_code = 4 + (104, 208, 416, 833).index(rate_hz)
        self._control = self._rate_code << 4 | (2, 16, 4, 8).index(range_g) << 2
        self._registers = Registers(i2c, address)
        self._tag_bytes = tag_bytes
        self._data = bytearray(_BURST * (6 + tag_bytes))
        self._bursts = views(self._data, 6 + tag_bytes)

    def _fetch(self, register: int, records: int, samples: "array[int]") -> int:
        put = 0
        while records:
            part = records if records < _BURST else _BURST
            self._registers.read(register, self._bursts[part])
            put = _unpack(self._data, samples, put, part * (6 + self._tag_bytes), self._tag_bytes)
            records -= part
        return put // 3
