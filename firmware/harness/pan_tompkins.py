"""The baseline of `ucardio bench`: Pan and Tompkins (1985) in floats, written for speed.

A block is one loop over local variables, with no call a sample.
"""

import math
from array import array

from ucardio.detectors.base import Detector
from ucardio.events import BEAT, EventQueue

_DELAY_MS = 110


def _butterworth(cutoff_hz: float, rate_hz: float) -> "tuple[float, float]":
    """The feedback of a second-order section, which a high-pass and a low-pass share."""
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    norm = 1 / (1 + math.sqrt(2) * k + k * k)
    return 2 * (k * k - 1) * norm, (1 - math.sqrt(2) * k + k * k) * norm


class PanTompkins(Detector):
    """5 to 15 Hz band, derivative, square, 150 ms sum, two adaptive levels and a search back."""

    def __init__(self, rate_mhz: int) -> None:
        super().__init__(EventQueue(8))
        self._rate_hz = rate_hz = rate_mhz / 1000
        # Every level is relative, so the filters' gains and the mean's divisor are left out.
        self._feedback = _butterworth(5, rate_hz) + _butterworth(15, rate_hz)
        self._squares = [0.0] * round(0.15 * rate_hz)
        self._floats: tuple[float, ...] = (0.0,) * 8
        self._counts = (0, 0, 0, 0)
        self._refractory = round(0.2 * rate_hz)
        self._signal = self._noise = self._missed = 0.0
        self._beat_n = self._missed_n = 0
        self._period = rate_hz

    def feed(self, samples: "array[int]", count: int, first: int = 0) -> None:
        high_1, high_2, low_1, low_2 = self._feedback
        h1, h2, y1, y2, y3, y4, total, top = self._floats
        n, top_n, x1, x2 = self._counts
        squares, refractory = self._squares, self._refractory
        length = len(squares)
        for i in range(first, first + count):
            x = samples[i]
            high = (x - x1 - x1 + x2) - high_1 * h1 - high_2 * h2
            low = high + h1 + h1 + h2 - low_1 * y1 - low_2 * y2
            slope = 2 * (low - y4) + y1 - y3
            x2, x1 = x1, x
            h2, h1 = h1, high
            y4, y3, y2 = y3, y2, y1
            y1 = low
            square = slope * slope
            n += 1
            total += square - squares[n % length]
            squares[n % length] = square
            if total > top:
                top, top_n = total, n
            elif n - top_n > refractory:
                self._peak(top, top_n)
                top = 0.0
        self._floats = (h1, h2, y1, y2, y3, y4, total, top)
        self._counts = (n, top_n, x1, x2)
        if self._missed and n - self._beat_n > 1.66 * self._period:
            self._beat(self._missed, self._missed_n, 0.25)

    def _peak(self, height: float, n: int) -> None:
        threshold = self._noise + 0.25 * (self._signal - self._noise)
        if height > threshold and n - self._beat_n > self._refractory:
            self._beat(height, n, 0.125)
            return
        self._noise += 0.125 * (height - self._noise)
        if height > max(0.5 * threshold, self._missed) and n - self._beat_n > self._refractory:
            self._missed = height
            self._missed_n = n

    def _beat(self, height: float, n: int, weight: float) -> None:
        self._signal += weight * (height - self._signal)
        self._period += 0.125 * (n - self._beat_n - self._period)
        self._beat_n = n
        self._missed = 0.0
        self.events.put(BEAT, max(0, int(1000 * n / self._rate_hz) - _DELAY_MS))
