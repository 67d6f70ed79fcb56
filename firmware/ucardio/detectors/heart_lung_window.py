"""The last 32 s of the pulse, and a window of it: checked, at 16 Hz, detrended and weighted."""

from array import array

import micropython
from micropython import const

from ucardio.dsp.lines import TURN, Series
from ucardio.dsp.ring import RING_MASK, store
from ucardio.dsp.sine import SINE
from ucardio.events import CLIPPED, FLAT
from ucardio.viper import ptr16, ptr32, zeros

_FLAT_RANGE = const(8)
_AGAIN_AND_AGAIN = const(3)

# Distances from a rail, as shifts of the pulse's extent
_ON_SHIFT = const(9)
_FAR_SHIFT = const(5)

# Two bits a sample: 1 on the rail, 2 far from it
_MIDDLE_TWO = const(0b00_11_11_00)
_RESTING = const(0b00_01_01_00)
_TOUCHING = const(0b10_01_10)

# Slots of a survey. The first two are the sums of the window's halves.
_LOW = const(2)
_HIGH = const(3)


@micropython.viper
def _survey(ring: ptr16, out: ptr32, at: int, count: int) -> object:
    mask = int(RING_MASK)
    low = high = ring[at & mask]
    out[0] = out[1] = 0
    for i in range(count):
        value = ring[(at + i) & mask]
        out[2 * i // count] += value
        low = value if value < low else low
        high = value if value > high else high
    out[_LOW] = low
    out[_HIGH] = high


@micropython.viper
def _cut_off(ring: ptr16, at: int, count: int, rail: int, extent: int) -> bool:
    """Whether the pulse rests on a rail, and meets it at a corner both coming and going.

    A smooth peak can do that for two samples, but not again and again for different times.
    """
    mask = int(RING_MASK)
    visits = arrivals = departures = 0
    recent = 0  # the last four samples
    for i in range(count):
        distance = ring[(at + i) & mask] - rail
        if distance < 0:
            distance = 0 - distance
        recent = recent << 2 & 255
        recent |= (
            1 if distance <= extent >> _ON_SHIFT else 2 if distance > extent >> _FAR_SHIFT else 0
        )
        if recent & _MIDDLE_TWO == _RESTING and i > 2:
            visits += 1
            arrivals += recent >> 7
            departures += recent >> 1 & 1
        elif recent >> 2 == _TOUCHING:
            visits += 1
    return (
        arrivals >= _AGAIN_AND_AGAIN
        and departures >= _AGAIN_AND_AGAIN
        and visits >= arrivals + _AGAIN_AND_AGAIN
    )


@micropython.viper
def _weigh(
    ring: ptr16, sine: ptr16, out: ptr16, at: int, length: int, first: int, rise: int, gain: int
) -> object:
    """Halve the rate, take away the trend, scale by 2**gain and apply Hann.

    The trend is `first` a quarter of the way in, and `rise` more at three quarters, in 8ths of a
    count. Sums are under 2**27 and results under 1.3 * 2**14. The filter would reach past the
    ends, where Hann is nearly 0, so values are repeated there.
    """
    mask = int(RING_MASK)
    resolution = int(TURN) // length
    for n in range(length):
        i = at + 2 * (3 if n < 3 else length - 3 if n > length - 3 else n)
        value = 512 * ring[i & mask] - 128 * (first + rise * (4 * n - length) // (2 * length))
        for away in range(1, 7, 2):  # Lagrange's half-band filter, of order 5
            tap = 300 if away == 1 else -50 if away == 3 else 6
            value += tap * (ring[(i - away) & mask] + ring[(i + away) & mask])
        root = sine[n * resolution >> 9]
        out[n] = ((value >> (10 - gain)) * (root * root >> 14) + 0x2000) >> 14


class History:
    """Samples at 32 Hz."""

    def __init__(self) -> None:
        self._ring = zeros("H", RING_MASK + 1)
        self._survey = zeros("i", 4)
        self._end = 0
        self.gain = 0  # the last window was in counts times 2**gain

    def add(self, samples: "array[int]", first: int, count: int) -> None:
        store(self._ring, self._end, samples, first, count)
        self._end = (self._end + count) & RING_MASK

    def window(self, wave: Series, count: int) -> int:
        """Fill `wave` from the newest samples, or return the reason why they are no pulse."""
        ring, at = self._ring, self._end - count
        _survey(ring, self._survey, at, count)
        first, second, low, high = self._survey
        extent = high - low
        if extent < _FLAT_RANGE:
            return FLAT
        if _cut_off(ring, at, count, low, extent) or _cut_off(ring, at, count, high, extent):
            return CLIPPED
        self.gain = 14
        while extent >> (14 - self.gain):
            self.gain -= 1
        wave.length = length = count >> 1
        first, second = 8 * first // length, 8 * second // length
        _weigh(ring, SINE, wave.values, at, length, first, second - first, self.gain)
        return 0
