"""ADXL355: three axes of acceleration with little noise. SPI mode 0; it upsets a shared I2C bus."""

from array import array

import micropython
from micropython import const

from ucardio.drivers.base import RUNNING, Driver, views
from ucardio.drivers.spi import Registers
from ucardio.events import BUS_ERROR, NO_SENSOR, OVERFLOW
from ucardio.viper import ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import SPI, Pin

_DEVID_AD = const(0x00)
_PARTID = const(0x02)
_STATUS = const(0x04)  # FIFO_ENTRIES follows it
_FIFO_DATA = const(0x11)
_FILTER = const(0x28)
_RANGE = const(0x2C)
_POWER_CTL = const(0x2D)

_OVERRUN = const(0x04)
_NVM_BUSY = const(0x10)
_STANDBY = const(0x01)
_ENTRIES = const(96)  # of one axis each


@micropython.viper
def _unpack(data: ptr8, samples: ptr16, entries: int) -> bool:
    """The top 16 of each entry's 20 bits, if they run X, Y, Z and none is marked empty."""
    axis = 0
    for entry in range(entries):
        at = 3 * entry
        if data[at + 2] & 3 != (0 if axis else 1):
            return False
        samples[entry] = ((data[at] << 8 | data[at + 1]) ^ 0x8000) - 0x8000
        axis = axis + 1 if axis < 2 else 0
    return True


class Adxl355(Driver):
    channels = ("X", "Y", "Z")
    unit = "g"

    def __init__(self, spi: "SPI", select: "Pin", rate_hz: int = 250, range_g: int = 2) -> None:
        super().__init__(rate_hz, _ENTRIES // 3)
        self.per_count = (range_g, 32_000)
        self._rate_code = 3 + (500, 250, 125).index(rate_hz)
        self._range_code = 1 + (2, 4, 8).index(range_g)
        self._registers = Registers(spi, select, 1)
        self._status = bytearray(2)
        self._data = bytearray(3 * _ENTRIES)
        self._bursts = views(self._data, 9)
        self._entry = bytearray(3)

    def start(self, step: int) -> int:
        """There is no reset: that can spoil the trim, and only a fresh power-up could show it."""
        registers = self._registers
        if registers.get(_DEVID_AD) != 0xAD or registers.get(_PARTID) != 0xED:
            return -NO_SENSOR
        if step == 0:
            return 10
        if registers.get(_STATUS) & _NVM_BUSY:
            return -BUS_ERROR
        registers.put(_POWER_CTL, _STANDBY)
        registers.put(_FILTER, self._rate_code)
        registers.put(_RANGE, registers.get(_RANGE) & 0xFC | self._range_code)
        if registers.get(_FILTER) != self._rate_code:
            return -BUS_ERROR
        self._empty()
        registers.put(_POWER_CTL, 0)
        return RUNNING

    def read(self, samples: "array[int]") -> int:
        status = self._status
        self._registers.read(_STATUS, status)
        if status[1] > _ENTRIES:
            return -BUS_ERROR
        frames = status[1] // 3
        # A full one could overrun while it is read.
        if not status[0] & _OVERRUN and status[1] < _ENTRIES:
            if frames:
                self._registers.read(_FIFO_DATA, self._bursts[frames])
            if _unpack(self._data, samples, 3 * frames):
                return frames
        self._empty()
        return -OVERFLOW

    def _empty(self) -> None:
        """Read until an entry is marked empty. The next is then an X, whatever was left over."""
        self._registers.read(_FIFO_DATA, self._data)
        for _ in range(_ENTRIES // 4):
            self._registers.read(_FIFO_DATA, self._entry)
            if self._entry[2] & 2:
                break
        self._registers.get(_STATUS)  # clears the overrun
