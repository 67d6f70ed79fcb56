"""MPU-6050: three axes of acceleration, over I2C."""

from array import array

import micropython
from micropython import const

from ucardio.drivers.base import RUNNING, Driver, views
from ucardio.drivers.i2c import Registers
from ucardio.events import BUS_ERROR, NO_SENSOR, OVERFLOW
from ucardio.viper import ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_SMPLRT_DIV = const(0x19)
_CONFIG = const(0x1A)
_ACCEL_CONFIG = const(0x1C)
_FIFO_EN = const(0x23)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_PWR_MGMT_2 = const(0x6C)
_FIFO_COUNT = const(0x72)
_FIFO_DATA = const(0x74)
_WHO_AM_I = const(0x75)

_RESET = const(0x80)
# Awake, with no thermometer, and timed by the X gyroscope: its own oscillator is up to 15 % off.
_AWAKE = const(0x09)
_OTHER_GYROSCOPES_OFF = const(0x03)
_LOW_PASS = const(4)  # 21 Hz. With a wider one, its noise drowns most chests
_ACCELERATION = const(0x08)
_FIFO_ON = const(0x40)
_FIFO_RESET = const(0x04)

_FIFO_BYTES = const(1024)
_FRAME_BYTES = const(6)
_DEPTH = const(166)  # frames; a fuller FIFO could overrun while it is read
_BURST = const(32)


@micropython.viper
def _unpack(data: ptr8, samples: ptr16, put: int, end: int) -> int:
    """Append the big-endian words in `end` bytes at `put`; return where they end."""
    at = 0
    while at < end:
        samples[put] = ((data[at] << 8 | data[at + 1]) ^ 0x8000) - 0x8000
        put += 1
        at += 2
    return put


class Mpu6050(Driver):
    channels = ("X", "Y", "Z")
    unit = "g"
    delay_us = 8500

    def __init__(
        self, i2c: "I2C", address: int = 0x68, rate_hz: int = 250, range_g: int = 2
    ) -> None:
        super().__init__(rate_hz, _DEPTH)
        self.per_count = (range_g, 1 << 15)
        self._range = (2, 4, 8, 16).index(range_g) << 3
        self._registers = Registers(i2c, address)
        self._count = bytearray(2)
        self._data = bytearray(_BURST * _FRAME_BYTES)
        self._bursts = views(self._data, _FRAME_BYTES)

    def start(self, step: int) -> int:
        registers = self._registers
        if step == 0:
            return 100  # after power
        if step == 1:
            if registers.get(_WHO_AM_I) != 0x68:
                return -NO_SENSOR
            registers.put(_PWR_MGMT_1, _RESET)
            return 100
        if step == 2:
            registers.put(_PWR_MGMT_1, _AWAKE)
            registers.put(_PWR_MGMT_2, _OTHER_GYROSCOPES_OFF)
            registers.put(_CONFIG, _LOW_PASS)
            registers.put(_SMPLRT_DIV, 1000 // self.rate_hz - 1)
            registers.put(_ACCEL_CONFIG, self._range)
            registers.put(_FIFO_EN, _ACCELERATION)
            return 50  # for the gyroscope, and so the clock
        if registers.get(_PWR_MGMT_1) != _AWAKE or registers.get(_CONFIG) != _LOW_PASS:
            return -BUS_ERROR
        self._empty()
        return RUNNING

    def read(self, samples: "array[int]") -> int:
        count = self._count
        self._registers.read(_FIFO_COUNT, count)
        held = count[0] << 8 | count[1]
        if held > _FIFO_BYTES:
            return -BUS_ERROR
        if (frames := held // _FRAME_BYTES) > _DEPTH:
            self._empty()  # it is overwritten byte by byte, so it no longer starts with X
            return -OVERFLOW
        put = 0
        while frames:
            part = frames if frames < _BURST else _BURST
            self._registers.read(_FIFO_DATA, self._bursts[part])
            put = _unpack(self._data, samples, put, part * _FRAME_BYTES)
            frames -= part
        return put // 3

    def _empty(self) -> None:
        registers = self._registers
        registers.put(_USER_CTRL, 0)  # the FIFO can be reset only while it is off
        registers.put(_USER_CTRL, _FIFO_RESET)
        registers.put(_USER_CTRL, _FIFO_ON)
