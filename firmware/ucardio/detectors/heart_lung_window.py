"""The last 32 s of the pulse, and a window of it: checked, at 16 Hz, detrended and weighted."""

from array import array

import micropython
from micropython import const

from ucardio.detectors.heart_lung_tables import LOW_PASS
from ucardio.dsp.lines import Series
from ucardio.dsp.sine import SINE
from ucardio.events import CLIPPED, FLAT
from ucardio.viper import ptr16, zeros

RATE_HZ = const(64)
_MASK = const(2047)
_FLAT_RANGE = const(8)


@micropython.viper
def _store(ring: ptr16, at: int, samples: ptr16, first: int, count: int) -> object:
    """With a bias of 2**15."""
    for i in range(count):
        ring[(at + i) & _MASK] = (samples[first + i] + 0x8000) & 0xFFFF


@micropython.viper
def _highest(ring: ptr16, at: int, end: int, flip: int) -> int:
    """Or the lowest, if `flip` is 0xFFFF."""
    most = 0
    while at < end:
        value = ring[at & _MASK] ^ flip
        if value > most:
            most = value
        at += 1
    return most ^ flip


@micropython.viper
def _cut_off(ring: ptr16, at: int, length: int, flip: int, rail: int, extent: int) -> bool:
    """Whether the pulse often rests on a rail, and meets it at a corner both coming and going."""
    near = (rail ^ flip) - (extent >> 8)
    far = (rail ^ flip) - (extent >> 5)
    resting = arrivals = departures = 0
    for i in range(at + 2, at + length - 3):
        if ring[i & _MASK] ^ flip >= near and ring[(i + 1) & _MASK] ^ flip >= near:
            resting += 1
            if ring[(i - 2) & _MASK] ^ flip < far:
                arrivals += 1
            if ring[(i + 3) & _MASK] ^ flip < far:
                departures += 1
    return resting > length >> 5 and arrivals >= 4 and departures >= 4


@micropython.viper
def _decimate(
    ring: ptr16, taps: ptr16, out: ptr16, at: int, length: int, centre: int, shift: int
) -> object:
    """The taps' sizes add up to under 1.4 * 2**12, so a sum is under 2**28.

    The filter would reach past the ends, where Hann is nearly 0, so values are repeated there.
    """
    for n in range(length):
        first = at - 15 + 4 * (4 if n < 4 else length - 5 if n > length - 5 else n)
        total = 0
        for i in range(31):
            total += (ring[(first + i) & _MASK] - centre) * (taps[i] - 0x100)
        out[n] = total >> shift


@micropython.viper
def _detrend_and_weigh(wave: ptr16, sine: ptr16, length: int) -> object:
    """Take away the line through the means of both halves. From +-1.4 * 2**13 to twice that."""
    half = length >> 1
    first = second = 0
    for n in range(half):
        first += ((wave[n] & 0xFFFF) ^ 0x8000) - 0x8000
        second += ((wave[n + half] & 0xFFFF) ^ 0x8000) - 0x8000
    first //= half
    rise = second // half - first
    resolution = 0x40000 // length
    for n in range(length):
        value = ((wave[n] & 0xFFFF) ^ 0x8000) - 0x8000
        value -= first + rise * (4 * n - length) // (2 * length)
        weight = (0x8000 - sine[((n * resolution + 0x10080) >> 8) & 1023]) >> 1
        wave[n] = (value * weight + 0x2000) >> 14


class History:
    def __init__(self) -> None:
        self._ring = zeros("H", _MASK + 1)
        self._end = 0
        self.gain = 0  # the last window was in counts times 2**gain

    def add(self, samples: "array[int]", first: int, count: int) -> None:
        _store(self._ring, self._end, samples, first, count)
        self._end = (self._end + count) & _MASK

    def window(self, wave: Series, samples: int) -> int:
        """Fill `wave` from the newest samples, or return the reason why they are no pulse."""
        ring = self._ring
        at = (self._end - samples) & _MASK
        low, high = _highest(ring, at, at + samples, 0xFFFF), _highest(ring, at, at + samples, 0)
        extent = high - low
        if extent < _FLAT_RANGE:
            return FLAT
        if _cut_off(ring, at, samples, 0, high, extent) or _cut_off(
            ring, at, samples, 0xFFFF, low, extent
        ):
            return CLIPPED
        gain = 14
        while extent:
            extent >>= 1
            gain -= 1
        self.gain = gain
        wave.length = samples >> 2
        _decimate(ring, LOW_PASS, wave.values, at, wave.length, (low + high) >> 1, 12 - gain)
        _detrend_and_weigh(wave.values, SINE, wave.length)
        return 0
