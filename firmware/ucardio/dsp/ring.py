"""A history of int16 samples, held with a bias of 2**15 so that viper can read it unsigned."""

import micropython
from micropython import const

from ucardio.viper import ptr16

RING_MASK = const(1023)


@micropython.viper
def store(ring: ptr16, at: int, samples: ptr16, first: int, count: int) -> object:
    while count:
        count -= 1
        ring[(at + count) & RING_MASK] = (samples[first + count] + 0x8000) & 0xFFFF
