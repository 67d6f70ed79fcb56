"""The floor of `ucardio bench`: Pan and Tompkins' integer filters alone, which judge nothing."""

from array import array

import micropython
from micropython import const

from ucardio.detectors.base import Detector
from ucardio.events import EventQueue
from ucardio.viper import ptr16, ptr32, zeros

# Rings of 32, then single values
_INPUTS = const(0)
_LOWS = const(32)
_BANDS = const(64)
_SQUARES = const(96)
_NEWEST = const(128)
_SUM = const(129)
_LOW = const(130)
_MEAN = const(131)
_ENERGY = const(132)


@micropython.viper
def _filter(state: ptr32, samples: ptr16, at: int, count: int) -> object:
    """Low-pass, high-pass, derivative, square and sum. What it keeps is from 0 to 2**30."""
    n, total, low = state[_NEWEST], state[_SUM] - (1 << 20), state[_LOW]
    mean, energy = state[_MEAN], state[_ENERGY]
    for i in range(at, at + count):
        n = (n + 1) & 31
        value = (samples[i] + 0x8000) & 0xFFFF
        total += value - (state[(n - 6) & 31] << 1) + state[(n - 12) & 31]
        state[_INPUTS + n] = value
        low += total
        mean += low - state[_LOWS + n]
        state[_LOWS + n] = low
        band = (state[_LOWS + ((n - 16) & 31)] - (mean >> 5) >> 10) + 4096
        state[_BANDS + n] = band
        slope = (band - state[_BANDS + ((n - 4) & 31)] << 1) + state[_BANDS + ((n - 1) & 31)]
        slope = slope - state[_BANDS + ((n - 3) & 31)] >> 3
        energy += slope * slope - state[_SQUARES + n]
        state[_SQUARES + n] = slope * slope
    state[_NEWEST], state[_SUM], state[_LOW] = n, total + (1 << 20), low
    state[_MEAN], state[_ENERGY] = mean, energy


class FrontEnd(Detector):
    def __init__(self) -> None:
        super().__init__(EventQueue(1))
        self._state = zeros("i", _ENERGY + 1)
        self._state[_SUM] = 1 << 20

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        _filter(self._state, samples, first, count)
