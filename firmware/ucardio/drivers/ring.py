"""A FIFO in RAM, which an interrupt handler fills, for parts that have none."""

from array import array

import micropython
from micropython import const

from ucardio.drivers.base import Driver
from ucardio.events import OVERFLOW
from ucardio.viper import ptr16, ptr32, zeros

_SIZE = const(256)

# Slots of the state
TROUBLE = const(0)  # a reason, which the next `read` reports and clears
_HEAD = const(1)
_TAIL = const(2)
_LAST_US = const(3)
_LATE_US = const(4)
_SLOTS = const(6)  # the last is spare, for the driver


@micropython.viper
def store(state: ptr32, ring: ptr16, value: int, now_us: int) -> object:
    """Add a value of 0 to 65535. Only the time shows that an interrupt was missed."""
    head = state[_HEAD]
    ring[head] = value
    state[_HEAD] = head = (head + 1) & (_SIZE - 1)
    late = (now_us - state[_LAST_US]) & 0x3FFFFFFF > state[_LATE_US]
    state[_LAST_US] = now_us
    if late or head == state[_TAIL]:
        state[TROUBLE] = int(OVERFLOW)


@micropython.viper
def _drain(state: ptr32, ring: ptr16, samples: ptr16) -> int:
    head = state[_HEAD]
    tail = state[_TAIL]
    count = 0
    while tail != head:
        samples[count] = ring[tail] - 0x8000
        count += 1
        tail = (tail + 1) & (_SIZE - 1)
    state[_TAIL] = tail
    trouble = state[TROUBLE]
    if trouble:
        state[TROUBLE] = 0
        return 0 - trouble
    return count


class RingDriver(Driver):
    """A subclass's handler calls `store` with each sample plus 0x8000."""

    wakeful = True

    def __init__(self, rate_hz: int) -> None:
        super().__init__(rate_hz, _SIZE - 1)
        self._ring = zeros("H", _SIZE)
        self._state = zeros("i", _SLOTS)
        self._state[_LATE_US] = 1_750_000 // rate_hz

    def read(self, samples: "array[int]") -> int:
        return _drain(self._state, self._ring, samples)
