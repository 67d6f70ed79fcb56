"""MAX30102: the infrared pulse wave, over I2C."""

from array import array

import micropython
from micropython import const

from ucardio.drivers.base import RUNNING, Driver, views
from ucardio.drivers.i2c import Registers
from ucardio.events import BUS_ERROR, CLIPPED, LEAD_OFF, NO_SENSOR, NOISE, OVERFLOW
from ucardio.viper import ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_STATUS = const(0x00)
_WRITE_POINTER = const(0x04)
_LOST = const(0x05)
_READ_POINTER = const(0x06)
_FIFO_DATA = const(0x07)
_FIFO_CONFIG = const(0x08)
_MODE = const(0x09)
_SPO2_CONFIG = const(0x0A)
_FIRST_LED = const(0x0C)
_PART_ID = const(0xFF)

_POWERED_UP = const(0x01)
_AMBIENT_LIGHT = const(0x20)
_RESET = const(0x40)
_BOTH_LEDS = const(0x03)
_CONVERSION = const(0x4F)  # 8192 nA full scale, 400 Hz, 18 bits
_CONVERSION_HZ = const(400)

_DEPTH = const(32)
_NO_SKIN = const(0x0800)  # of 0x3FFFF: little light comes back


@micropython.viper
def _unpack(data: ptr8, samples: ptr16, count: int, at: int) -> int:
    """The top 16 bits of one LED's light, negated: blood absorbs it, so the pulse points up."""
    for i in range(count):
        light = (data[at] & 3) << 16 | data[at + 1] << 8 | data[at + 2]
        if light < _NO_SKIN:
            return 0 - int(LEAD_OFF)
        if light == 0x3FFFF:
            return 0 - int(CLIPPED)
        samples[i] = 0x7FFF - (light >> 2)
        at += 6
    return count


class Max30102(Driver):
    """Some cheap modules have their LEDs `swapped`: then the first is the infrared one."""

    channels = ("PPG",)
    unit = "nA"
    per_count = (1, 8)
    settle_ms = 500

    def __init__(
        self, i2c: "I2C", address: int = 0x57, rate_hz: int = 50, led_ma: int = 7,
        swapped: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(rate_hz, _DEPTH)
        self._averaging_code = 2 + (100, 50).index(rate_hz)
        self.delay_us = ((1 << self._averaging_code) - 1) * 500_000 // _CONVERSION_HZ
        self._current = 5 * led_ma
        self._led = 0 if swapped else 1
        self._registers = Registers(i2c, address)
        self._status = bytearray(_READ_POINTER + 1)
        self._data = bytearray(6 * _DEPTH)
        self._bursts = views(self._data, 6)

    def start(self, step: int) -> int:
        registers = self._registers
        if step == 0:
            if registers.get(_PART_ID) != 0x15:
                return -NO_SENSOR
            registers.put(_MODE, _RESET)
            return 100
        if registers.get(_MODE) & _RESET:
            return -BUS_ERROR
        registers.get(_STATUS)  # clears the power-up flag
        registers.put(_FIFO_CONFIG, self._averaging_code << 5)
        registers.put(_SPO2_CONFIG, _CONVERSION)
        registers.put(_FIRST_LED + self._led, self._current)
        self._empty()
        registers.put(_MODE, _BOTH_LEDS)
        return RUNNING if registers.get(_SPO2_CONFIG) == _CONVERSION else -BUS_ERROR

    def read(self, samples: "array[int]") -> int:
        status = self._status
        self._registers.read(_STATUS, status)
        if status[_STATUS] & _POWERED_UP:  # its settings are gone
            return -NO_SENSOR
        count = (status[_WRITE_POINTER] - status[_READ_POINTER]) % _DEPTH
        # Equal pointers mean empty or full. One that is nearly full could lose a sample before it
        # is read, and reading clears the count of those.
        if status[_LOST] or count == _DEPTH - 1:
            self._empty()
            return -OVERFLOW
        if count:
            self._registers.read(_FIFO_DATA, self._bursts[count])
        if status[_STATUS] & _AMBIENT_LIGHT:
            return -NOISE
        return _unpack(self._data, samples, count, 3 * self._led)

    def _empty(self) -> None:
        for register in range(_WRITE_POINTER, _READ_POINTER + 1):
            self._registers.put(register, 0)
